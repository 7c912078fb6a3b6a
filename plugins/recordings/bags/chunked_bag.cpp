#include "plugins/recordings/bags/chunked_bag.hpp"

#include <fmt/format.h>

namespace plait::recordings {

void ChunkedBag::index(ChunkInfo info) {
  const Chunk chunk = load(info);
  for (const auto& [topic, message] : chunk.messages) {
    ++topics_[topic].count;
    info.first_ns = std::min(info.first_ns, message.log_ns);
    info.last_ns = std::max(info.last_ns, message.log_ns);
    if (std::ranges::count(info.topics, topic) == 0)
      info.topics.push_back(static_cast<std::uint32_t>(topic));
  }
  if (!chunk.messages.empty()) chunks_.push_back(std::move(info));
}

void ChunkedBag::finish_index() {
  std::ranges::stable_sort(chunks_, {}, &ChunkInfo::first_ns);
  Stamp last_of_any_ns = stamp_start;
  for (const ChunkInfo& chunk : chunks_) {
    first_log_ns_ = std::min(first_log_ns_, chunk.first_ns);
    if (chunk.topics.empty()) last_of_any_ns = std::max(last_of_any_ns, chunk.last_ns);
    for (const std::uint32_t topic : chunk.topics)
      topics_[topic].last_log_ns = std::max(topics_[topic].last_log_ns, chunk.last_ns);
  }
  for (Topic& topic : topics_) topic.last_log_ns = std::max(topic.last_log_ns, last_of_any_ns);
}

void ChunkedBag::report_unfinished(std::uint64_t whole_until, const std::string& cause) const {
  if (chunks_.empty() && !cause.empty())
    file_->fail(fmt::format("byte {}: {}", whole_until, cause));
  notes_.warn(
      whole_until >= file_->size()
          ? file_->name() + " was not closed, so its last messages may be missing"
          : fmt::format(
                "{} was not closed, or is cut short: its last {} bytes are lost. At byte {}, {}",
                file_->name(), file_->size() - whole_until, whole_until, cause));
}

std::shared_ptr<const ChunkedBag::Chunk> ChunkedBag::fetch(std::size_t chunk) {
  constexpr std::size_t most_bytes = 16U << 20U;
  constexpr std::size_t most_chunks = 64;
  for (const auto& [index, loaded] : recent_) {
    if (index == chunk) return loaded;
  }
  for (; recent_bytes_ > most_bytes || recent_.size() > most_chunks; recent_.pop_front())
    recent_bytes_ -= recent_.front().second->bytes.view.size();
  auto loaded = std::make_shared<Chunk>();
  try {
    *loaded = load(chunks_[chunk]);
  } catch (const InputError& error) {
    notes_.warn(fmt::format("{}: the chunk at byte {} is lost: {}", file_->name(),
                            chunks_[chunk].offset, error.what()));
  }
  // The parts of a split bag are done with in turn, and must not each keep their last chunks.
  if (chunk + 1 == chunks_.size()) {
    recent_.clear();
    recent_bytes_ = 0;
    return loaded;
  }
  if (chunks_[chunk].topics.size() == 1) return loaded;  // No other cursor will want it.
  recent_bytes_ += loaded->bytes.view.size();
  return recent_.emplace_back(chunk, std::move(loaded)).second;
}

/// A small message is copied, so that it does not keep its whole chunk alive.
static BagMessage owning(const BagMessage& message, const SharedBytes& chunk) {
  constexpr std::size_t small = 4096;
  if (message.bytes.size() >= small) return {message.log_ns, message.bytes, chunk.owner};
  const auto copy = std::make_shared<const std::string>(message.bytes);
  return {message.log_ns, *copy, copy};
}

MessageCursor ChunkedBag::read(std::size_t topic) {
  return [this, topic, next = std::size_t{0},
          waiting = std::multimap<Stamp, BagMessage>()]() mutable -> std::optional<BagMessage> {
    // Chunks that overlap for longer than this are not put in order.
    constexpr std::size_t most_chunks = 64;
    for (std::size_t loaded = 0;
         next < chunks_.size() &&
         (waiting.empty() ||
          (chunks_[next].first_ns < waiting.begin()->first && loaded < most_chunks));
         ++next) {
      if (!chunks_[next].topics.empty() && std::ranges::count(chunks_[next].topics, topic) == 0)
        continue;
      const std::shared_ptr<const Chunk> chunk = fetch(next);
      loaded += waiting.empty() ? 0 : 1;
      for (const auto& [its_topic, message] : chunk->messages) {
        if (its_topic == topic) waiting.emplace(message.log_ns, owning(message, chunk->bytes));
      }
    }
    if (waiting.empty()) return std::nullopt;
    return std::move(waiting.extract(waiting.begin()).mapped());
  };
}

void ChunkedBag::visit(const std::function<void(std::size_t, const BagMessage&)>& take) {
  for (std::size_t i = 0; i < chunks_.size(); ++i) {
    const std::shared_ptr<const Chunk> chunk = fetch(i);
    for (const auto& [topic, message] : chunk->messages) take(topic, message);
  }
}

}  // namespace plait::recordings
