#pragma once

#include <functional>
#include <string>
#include <vector>

#include <plait/plait.hpp>

#include "plugins/common/rig/rig_model.hpp"

namespace plait {

/// What every source of numbered messages has in common: the standard ports, the parameters behind
/// --rig, --from and --to, and playing its streams in stamp order.
class Player {
 public:
  /// One sensor's messages, numbered from zero and made on demand.
  struct Stream {
    std::string frame;
    std::size_t count = 0;
    std::function<Stamp(std::size_t index)> stamp_of;
    std::function<void(std::size_t index, Stamp stamp_ns)> emit;
  };

  /// In `declare`.
  void declare(Declaration& node);

  const SourceOutputs& ports() const { return ports_; }

  // In `start`: set the rig, then add a stream or a reason for each wired port, then `open`.

  /// Lays the user's rig file over the recording's rig, and returns the outcome.
  const RigModel& set_rig(const RigModel& recorded);

  /// For a camera whose calibration does not give its size.
  void set_image_size(const std::string& frame, std::uint32_t width, std::uint32_t height);

  /// A sensor of which the rig knows too little becomes absent instead.
  void add(const OutputPort& port, Stream stream);

  /// `pose_of` gives poses of the body of the rig as it was recorded.
  void add_truth(std::size_t count, std::function<Stamp(std::size_t)> stamp_of,
                 std::function<SE3(std::size_t)> pose_of);

  void set_absent(const OutputPort& port, const std::string& reason);

  /// Ports that got neither a stream nor a reason are absent, as "`what` has none".
  void open(const std::string& what);

  /// In `process`: emits the messages of the next stamp.
  void step(Context& context);

 private:
  struct Cursor {
    const OutputPort* port;
    Stream stream;
    Stamp offset_ns = 0;
    std::size_t index = 0;
    Stamp next_ns = stamp_start;
    std::size_t out_of_order = 0;
  };

  bool admit(const OutputPort& port, const std::string& frame);
  static Stamp stamp_at(const Cursor& cursor, std::size_t index);
  void seek(Cursor& cursor, Stamp earliest_ns) const;
  void choose_span();
  void report(const Context& context) const;

  SourceOutputs ports_;
  std::string rig_file_;
  bool assumes_origin_ = false;
  double from_ = 0;
  double to_ = 0;

  RigModel rig_;
  SE3 T_recorded_body_;
  std::vector<std::string> warnings_;  ///< Until the first step.
  std::vector<const OutputPort*> settled_;
  std::vector<Cursor> cursors_;
  Stamp first_ns_ = stamp_start;  ///< The span of the sensors' messages, for progress.
  Stamp last_ns_ = stamp_end;
  Stamp until_ns_ = stamp_end;
  bool has_begun_ = false;
};

}  // namespace plait
