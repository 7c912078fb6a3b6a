// What passes between the engine and an isolated node. Both are the same program, so the frames
// have no version.
#pragma once

#include <cstring>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>

#include "framework/isolation/shared_payloads.hpp"
#include "framework/runtime/observer.hpp"

namespace plait::engine {

enum class FrameKind : std::uint8_t {
  create,
  call,
  done,
  log,
  progress,
  result,
  plot,
  picture,
  row,
  drops,
  path
};

/// Plain values and texts, read in the order in which they were put.
class Frame {
 public:
  explicit Frame(FrameKind kind) { put(kind); }
  explicit Frame(std::string bytes) : bytes_(std::move(bytes)) {}

  template <class T>
  requires std::is_arithmetic_v<T> || std::is_enum_v<T> Frame& put(T value) {
    bytes_.append(reinterpret_cast<const char*>(&value), sizeof value);
    return *this;
  }
  Frame& put(std::string_view text) {
    put(text.size()).bytes_.append(text);
    return *this;
  }

  template <class T>
  T get() {
    T value{};
    std::memcpy(&value, take(sizeof value).data(), sizeof value);
    return value;
  }
  std::size_t count() { return get<std::size_t>(); }
  bool flag() { return get<std::uint8_t>() != 0; }
  std::string_view text() { return take(count()); }

  const std::string& bytes() const { return bytes_; }

 private:
  std::string_view take(std::size_t size) {
    if (size > bytes_.size() - at_) throw std::runtime_error("its process sent nonsense");
    return std::string_view(bytes_).substr((at_ += size) - size, size);
  }

  std::string bytes_;
  std::size_t at_ = 0;
};

/// The other side has gone, or has not answered in time.
class ChannelError : public std::runtime_error {
 public:
  explicit ChannelError(bool is_late)
      : std::runtime_error("the channel broke"), is_timeout(is_late) {}
  bool is_timeout;
};

/// One end of a socket for frames, with a file in memory for each side's large payloads.
class Channel {
 public:
  Channel(Descriptor socket, Descriptor own_memory, Descriptor their_memory)
      : socket_(std::move(socket)), own_(std::move(own_memory)), theirs_(std::move(their_memory)) {}

  /// Both wait no longer than this.
  Clock::time_point deadline = Clock::time_point::max();

  /// From any thread.
  void send(const Frame& frame);
  Frame receive();

  void put_payload(Frame& frame, const plait_message& message);

  /// With one reference. A large one stays in the sender's memory.
  plait_message* get_payload(Frame& frame, plait_type type);

 private:
  void wait_until_ready(short event) const;
  void read_exactly(char* bytes, std::size_t size) const;

  Descriptor socket_;
  std::mutex sending_;
  PayloadWriter own_;
  PayloadReader theirs_;
};

/// The child finds the socket, the engine's memory and its own at this descriptor and the next two.
inline constexpr int first_channel_descriptor = 3;

}  // namespace plait::engine
