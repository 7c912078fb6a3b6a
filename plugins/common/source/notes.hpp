#pragma once

#include <set>
#include <string>

#include <plait/context.hpp>

namespace plait {

/// Says what a reader infers or mends, each thing once.
class Notes {
 public:
  explicit Notes(const Context& context) : context_(&context) {}

  void info(const std::string& text) {
    if (said_.insert(text).second) context_->info(text);
  }
  void warn(const std::string& text) {
    if (said_.insert(text).second) context_->warn(text);
  }

 private:
  const Context* context_;
  std::set<std::string> said_;
};

}  // namespace plait
