#pragma once

#include <plait/plait.hpp>

#include "plugins/recordings/bags/bag.hpp"

namespace plait::recordings {

class ReplayNode {
 public:
  static constexpr About about{
      "replay", Role::source,
      "Plays a stream that the recorder stored as it was, such as one of a third party's type"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);

 private:
  Output<AnyPayload> output_;
  std::string path_;
  std::string topic_;
  std::string type_;

  std::unique_ptr<Bag> bag_;
  MessageCursor cursor_;
  std::optional<BagMessage> next_;
};

}  // namespace plait::recordings
