#include "framework/isolation/remote_node.hpp"

#include <array>

#include <fmt/format.h>
#include <sys/mman.h>
#include <sys/socket.h>

namespace plait::engine {

RemoteNode::~RemoteNode() {
  if (!child_ || !channel_) return;
  // It gets the time to destroy its node, which may close files.
  channel_->deadline = Clock::now() + std::chrono::seconds(5);
  try {
    channel_->send(Frame(FrameKind::done));
    child_->wait(std::chrono::seconds(5));
  } catch (const ChannelError&) {
    child_.reset();
  }
}

void RemoteNode::launch() {
  std::array<int, 2> ends{-1, -1};
  socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data());
  Descriptor near(ends[0], "cannot make a socket");
  const Descriptor far(ends[1], "cannot make a socket");
  Descriptor ours(memfd_create("plait", MFD_CLOEXEC), "cannot make shared memory");
  Descriptor theirs(memfd_create("plait", MFD_CLOEXEC), "cannot make shared memory");
  constexpr int first = first_channel_descriptor;
  child_.emplace(
      std::vector<std::string>{own_executable(), serve_node_word, setup.name},
      ChildProcess::Options{
          {{first, far.get()}, {first + 1, ours.get()}, {first + 2, theirs.get()}}, true});
  channel_.emplace(std::move(near), std::move(ours), std::move(theirs));
  observer_.on_log(setup.index, false, fmt::format("runs in process {}", child_->id()));
}

void RemoteNode::create() {
  exchange("cannot start", [&] {
    launch();
    Frame request(FrameKind::create);
    request.put(threads_)
        .put(setup.name)
        .put(setup.type->name)
        .put(setup.type->library_file)
        .put(setup.file_prefix)
        .put(setup.params.size());
    for (std::size_t i = 0; const ParamValue& value : setup.params) {
      request.put(setup.type->params[i++].name)
          .put(value.integer)
          .put(value.number)
          .put(value.text)
          .put(value.numbers.size());
      for (const double number : value.numbers) request.put(number);
    }
    request.put(setup.inputs.size());
    for (const std::vector<NodeSetup::Feed>& input : setup.inputs) {
      request.put(input.size());
      for (const NodeSetup::Feed& feed : input) request.put(feed.name);
    }
    request.put(setup.wired.size());
    for (const bool is_wired : setup.wired) request.put(is_wired);
    return request;
  });
}

void RemoteNode::call(const Task& task) {
  std::string when = task.is_finish() ? "failed while finishing" : "failed";
  if (!task.is_finish() && task.stamp_ns != stamp_start)
    when += " at stamp " + format_stamp(task.stamp_ns);
  exchange(when, [&] {
    Frame request(FrameKind::call);
    request.put(task.stamp_ns);
    for (const std::vector<NodeSetup::Feed>& input : setup.inputs) {
      for (const NodeSetup::Feed& feed : input) {
        request.put(feed.view->size());
        for (const auto& [stamp_ns, message] : *feed.view)
          channel_->put_payload(
              request.put(stamp_ns).put(message->type.name).put(message->type.version), *message);
      }
    }
    return request;
  });
}

template <class MakeRequest>
void RemoteNode::exchange(const std::string& when, const MakeRequest& make_request) {
  // Loading its libraries can take longer than any one call may.
  const double seconds = channel_ ? time_limit_ : std::max(time_limit_, 60.0);
  try {
    const Frame request = make_request();
    channel_->deadline = Clock::now() + std::chrono::nanoseconds(to_nanoseconds(seconds));
    channel_->send(request);
    for (;;) {
      Frame frame = channel_->receive();
      const auto kind = frame.get<FrameKind>();
      if (kind == FrameKind::done) return read_outcome(frame);
      pass_on(kind, frame);
      if (Clock::now() > channel_->deadline) throw ChannelError(true);
    }
  } catch (const ChannelError& error) {
    const std::optional<int> status = child_->wait(std::chrono::seconds(error.is_timeout ? 0 : 2));
    failure = setup.failure(
        when,
        status ? "its process " + describe_end(*status)
               : fmt::format("it did not return within its time_limit of {} s", seconds),
        false);
  } catch (const std::exception& error) {
    failure = setup.failure(when, error.what(), dynamic_cast<const InputError*>(&error) != nullptr);
  }
  child_.reset();
}

void RemoteNode::pass_on(FrameKind kind, Frame& frame) {
  const std::size_t node = setup.index;
  const std::string_view first = frame.text();
  switch (kind) {
    case FrameKind::log:
      return observer_.on_log(node, frame.flag(), first);
    case FrameKind::progress:
      return observer_.on_progress(node, frame.get<double>());
    case FrameKind::result:
      return observer_.on_result(node, first, frame.text());
    case FrameKind::picture:
      return observer_.on_picture(node, first, frame.text());
    case FrameKind::drops:
      return observer_.on_drops(node, first, frame.get<std::uint64_t>());
    case FrameKind::path:
      return channel_->send(
          Frame(FrameKind::path).put(observer_.result_path(node, std::string(first))));
    case FrameKind::plot: {
      const std::string_view line = frame.text();
      const auto stamp_ns = frame.get<Stamp>();
      return observer_.on_plot(node, first, line, stamp_ns, frame.get<double>());
    }
    case FrameKind::row: {
      std::vector<std::string> cells;
      for (std::size_t left = frame.count(); left > 0; --left) cells.emplace_back(frame.text());
      return observer_.on_row(node, first, cells);
    }
    default:
      throw std::runtime_error("its process sent nonsense");
  }
}

void RemoteNode::read_outcome(Frame& frame) {
  if (frame.flag()) {
    failure = {std::string(frame.text()), std::string(frame.text()), frame.flag()};
    return;
  }
  is_live = frame.flag();
  outbox.is_last = frame.flag();
  outbox.age_ns = frame.get<Stamp>();
  for (std::size_t port = 0; port < absences.size(); ++port) {
    outbox.bounds_ns[port] = frame.get<Stamp>();
    emitted[port] = frame.get<std::uint64_t>();
    if (frame.flag()) absences[port] = frame.text();
  }
  for (std::size_t left = frame.count(); left > 0; --left) {
    const std::size_t port = frame.count();
    const auto stamp_ns = frame.get<Stamp>();
    const MessageType& type = setup.type->outputs.at(port).type;
    outbox.letters.push_back(
        {port,
         Held::adopt({stamp_ns, channel_->get_payload(frame, {type.name.c_str(), type.version})})});
  }
}

}  // namespace plait::engine
