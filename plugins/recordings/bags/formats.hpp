#pragma once

#include "plugins/recordings/bags/bag.hpp"
#include "plugins/recordings/bags/bag_file.hpp"

namespace plait::recordings {

inline constexpr std::string_view mcap_magic = "\x89MCAP0\r\n";

/// MCAP's records, by the numbers of its specification.
enum class McapOp : std::uint8_t {
  header = 1,
  footer,
  schema,
  channel,
  message,
  chunk,
  message_index,
  chunk_index,
  statistics = 11,
  data_end = 15
};

/// The encoding of a channel that holds our payloads as they are. Its schema is named
/// "TYPE/VERSION".
inline constexpr std::string_view payload_encoding = "plait";

std::unique_ptr<Bag> open_ros1_bag(const std::shared_ptr<const BagFile>& file, const Notes& notes);
std::unique_ptr<Bag> open_mcap(const std::shared_ptr<const BagFile>& file, const Notes& notes);
std::unique_ptr<Bag> open_sqlite_bag(const std::shared_ptr<const BagFile>& file,
                                     const Notes& notes);

}  // namespace plait::recordings
