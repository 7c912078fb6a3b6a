#pragma once

#include <cstdint>
#include <memory>
#include <utility>

#include <plait/abi.h>

namespace plait::engine {

/// With one reference, or null if there is no memory. The type's name must outlive the message.
plait_message* allocate_message(plait_type type, std::uint64_t size) noexcept;

/// Of a payload that lies elsewhere, and is let go with the message.
plait_message* wrap_message(plait_type type, std::shared_ptr<void> payload, std::uint64_t size);

void retain_message(const plait_message* message) noexcept;
void release_message(const plait_message* message) noexcept;

/// How many exist in this process.
std::size_t message_count() noexcept;

/// The memory that a message takes, with its bookkeeping.
std::size_t footprint(const plait_message* message) noexcept;

/// A message at a stamp that owns one reference.
class Held {
 public:
  /// Takes a reference of its own.
  explicit Held(plait_sample sample) : sample_(sample) { retain_message(sample.message); }

  /// Takes over the caller's.
  static Held adopt(plait_sample sample) {
    Held held(sample);
    release_message(sample.message);
    return held;
  }

  Held(const Held& other) : Held(other.sample_) {}
  Held(Held&& other) noexcept : sample_(other.release()) {}
  Held& operator=(Held other) noexcept {
    std::swap(sample_, other.sample_);
    return *this;
  }
  ~Held() {
    if (sample_.message != nullptr) release_message(sample_.message);
  }

  std::int64_t stamp_ns() const { return sample_.stamp_ns; }
  const plait_message* message() const { return sample_.message; }

  /// Hands the reference to the caller.
  plait_sample release() { return {sample_.stamp_ns, std::exchange(sample_.message, nullptr)}; }

 private:
  plait_sample sample_;
};

}  // namespace plait::engine
