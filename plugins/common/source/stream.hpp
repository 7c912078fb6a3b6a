#pragma once

#include <deque>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <string>

#include <plait/time.hpp>

namespace plait {

/// One sensor's messages, numbered from zero and made on demand.
struct Stream {
  std::string frame;
  std::size_t count = 0;
  std::function<Stamp(std::size_t index)> stamp_of;
  std::function<void(std::size_t index, Stamp stamp_ns)> emit;
  std::string name{};              ///< In the recording, if it has one there.
  std::optional<Stamp> last_ns{};  ///< About the last stamp, if `stamp_of` cannot go there at once.

  /// Of a reader that can only go forward. `next` gives an optional item with a `stamp_ns`.
  template <class Next, class Emit>
  static Stream sequential(std::string frame, std::string name, Stamp last_ns, Next next,
                           Emit emit) {
    // A player looks two messages ahead.
    constexpr std::size_t kept = 3;
    struct Window {
      Next next;
      std::deque<std::invoke_result_t<Next&>> items{};
      std::size_t first = 0;
    };
    const auto window = std::make_shared<Window>(Window{std::move(next)});
    const auto stamp_of = [window](std::size_t index) {
      while (index >= window->first + window->items.size()) {
        if (!window->items.empty() && !window->items.back()) return stamp_end;
        window->items.push_back(window->next());
        for (; window->items.size() > kept; ++window->first) window->items.pop_front();
      }
      const auto& item = window->items.at(index - window->first);
      return item ? item->stamp_ns : stamp_end;
    };
    return {std::move(frame),
            std::numeric_limits<std::size_t>::max(),
            stamp_of,
            [window, emit](std::size_t index, Stamp stamp_ns) {
              emit(*window->items.at(index - window->first), stamp_ns);
            },
            std::move(name),
            last_ns};
  }
};

}  // namespace plait
