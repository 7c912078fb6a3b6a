#pragma once

#include <map>
#include <optional>

#include <plait/plait.hpp>

#include "plugins/common/ros/encode.hpp"
#include "plugins/recordings/bags/mcap_writer.hpp"

namespace plait::recordings {

class RecorderNode {
 public:
  static constexpr About about{"recorder", Role::sink,
                               "Writes streams of any type to an MCAP file"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);
  void finish(Context& context);

 private:
  enum class Compression { none, lz4, zstd };

  void write(const McapWriter::Channel& channel, Stamp stamp_ns, std::string_view bytes);
  void write(const std::string& topic, Stamp stamp_ns, const ros::Encoded& message);
  void write_waiting(Stamp stamp_ns);
  void write_rig(const std::string& topic, Stamp stamp_ns, const Rig& rig);

  Input<AnyPayload> streams_;
  std::string name_ = "recording";
  Compression compression_ = Compression::none;

  std::optional<McapWriter> writer_;
  std::vector<std::string> topics_;  ///< Of each edge.
  std::map<std::string, std::uint16_t> channels_;
  /// By edge. Those that hold from the start of time wait for the first real stamp, as MCAP has no
  /// such time.
  std::vector<std::pair<std::size_t, Ref<const AnyPayload>>> waiting_;
};

}  // namespace plait::recordings
