#pragma once

#include <vector>

#include <plait/context.hpp>

#include "plugins/common/source/stream.hpp"
#include "plugins/common/source/stream_facts.hpp"

namespace plait {

/// Walks a stream so that its stamps strictly increase, whatever its clock did.
class StreamCursor {
 public:
  StreamCursor(Stream stream, Stamp offset_ns)
      : stream_(std::move(stream)), offset_ns_(offset_ns) {}

  const Stream& stream() const { return stream_; }
  const std::string& name() const { return stream_.name.empty() ? stream_.frame : stream_.name; }

  // Before `seek`. Both are `stamp_end` if it is empty.
  Stamp first_ns() const { return stamp_at(0); }
  Stamp last_ns() const;

  /// Moves to the first message at or after a stamp.
  void seek(Stamp earliest_ns);
  Stamp next_ns() const { return next_ns_; }

  /// Emits the next message and moves on. `bridges` are the shifts that have mended jumps of the
  /// clock so far. Streams share them, so that they stay in step.
  void play(std::vector<Stamp>& bridges);

  /// Warns of what was passed over or mended.
  void report(const Context& context) const;

  /// Of all messages from here on, as they are. This uses the stream up.
  StampStatistics survey() const;

 private:
  Stamp stamp_at(std::size_t index) const;
  void pass_over_until(Stamp earliest_ns);
  void bridge_jump(std::vector<Stamp>& bridges);

  Stream stream_;
  Stamp offset_ns_;
  Stamp bridge_ns_ = 0;
  std::size_t index_ = 0;
  Stamp next_ns_ = stamp_start;
  StampStatistics played_;
  std::size_t passed_over_ = 0;
  std::size_t jumps_ = 0;
};

}  // namespace plait
