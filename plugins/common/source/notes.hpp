#pragma once

#include <memory>
#include <set>
#include <string>

#include <plait/context.hpp>

namespace plait {

/// Says what a reader infers or mends. It and its copies say each thing once.
class Notes {
 public:
  explicit Notes(const Context& context) : context_(&context) {}

  void info(const std::string& text) const {
    if (is_new(text)) context_->info(text);
  }
  void warn(const std::string& text) const {
    if (is_new(text)) context_->warn(text);
  }

 private:
  bool is_new(const std::string& text) const {
    return said_->size() < 100 && said_->insert(text).second;
  }

  const Context* context_;
  std::shared_ptr<std::set<std::string>> said_ = std::make_shared<std::set<std::string>>();
};

/// Puts a place before the text of an InputError that a call throws.
template <class Call>
auto at_place(const std::string& place, const Call& call) {
  try {
    return call();
  } catch (const InputError& error) {
    throw InputError(place + ": " + error.what());
  }
}

}  // namespace plait
