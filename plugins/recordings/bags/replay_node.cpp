#include "plugins/recordings/bags/replay_node.hpp"

#include <fmt/format.h>

#include <plait/io/suggest.hpp>

#include "plugins/common/source/given_type.hpp"

namespace plait::recordings {

void ReplayNode::declare(Declaration& node) {
  node.path(path_, "path", "The recorder's file", {.required = true});
  node.param(topic_, "topic", "The stream in it", {.required = true});
  declare_given_type(node, type_, output_);
}

void ReplayNode::start(Context& context) {
  const std::vector<std::filesystem::path> files = bag_files(path_);
  if (files.empty()) throw InputError(path_ + ": no such MCAP file");
  bag_ = open_bag(files, Notes(context));
  std::vector<std::string> names;
  for (const Topic& topic : bag_->topics()) names.push_back(topic.name);
  const auto index = static_cast<std::size_t>(std::ranges::find(names, topic_) - names.begin());
  if (index == names.size())
    throw InputError(fmt::format("{} has no topic '{}'{}", path_, topic_, suggest(topic_, names)));
  if (bag_->topics()[index].type != type_)
    throw InputError(
        fmt::format("{}: {} holds {}, not {}", path_, topic_, bag_->topics()[index].type, type_));
  cursor_ = bag_->read(index);
  next_ = cursor_();
}

void ReplayNode::process(Context& context) {
  if (!next_) return context.done();
  output_.emit_bytes(next_->log_ns, next_->bytes);
  const Stamp played_ns = next_->log_ns;
  while ((next_ = cursor_()) && next_->log_ns <= played_ns)
    context.warn("passed over a message whose time repeats");
  if (next_) output_.advance(next_->log_ns);
}

}  // namespace plait::recordings
