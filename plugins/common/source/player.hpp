#pragma once

#include <map>
#include <string>
#include <vector>

#include <plait/plait.hpp>

#include "plugins/common/rig/rig_model.hpp"
#include "plugins/common/source/stream_cursor.hpp"

namespace plait {

/// What every source of recorded messages has in common: the standard ports, the parameters behind
/// --rig, --from and --to, and playing its streams in stamp order.
class Player {
 public:
  /// In `declare`.
  void declare(Declaration& node);

  const SourceOutputs& ports() const { return ports_; }

  // In `start`: set the rig, then add a stream or a reason for each wired port, then `open`.

  /// Lays the user's rig file over the recording's rig, and returns the outcome.
  const RigModel& set_rig(const RigModel& recorded);

  Stamp time_offset_ns(const std::string& frame) const { return rig_.time_offset_ns(frame); }

  /// Some calibration files do not give it.
  bool lacks_image_size(const std::string& frame) const {
    return rig_.cameras.contains(frame) && rig_.cameras.at(frame).width == 0;
  }
  void set_image_size(const std::string& frame, std::uint32_t width, std::uint32_t height);

  /// A sensor of which the rig knows too little becomes absent instead.
  void add(const OutputPort& port, Stream stream);

  /// Takes a pose of the body of the rig as it was recorded.
  void emit_truth(Stamp stamp_ns, const SE3& pose) const {
    ports_.truth.emit(stamp_ns, Pose({pose * T_recorded_body_}));
  }
  void add_truth(std::size_t count, std::function<Stamp(std::size_t)> stamp_of,
                 std::function<SE3(std::size_t)> pose_of);

  void set_absent(const OutputPort& port, const std::string& reason);

  /// Ports that got neither a stream nor a reason are absent, as "`what` has none". `clock_advice`
  /// ends the message about streams that never overlap.
  void open(const std::string& what, const std::string& clock_advice = "");

  /// In `process`: emits the messages of the next stamp.
  void step(Context& context);

  /// In a survey, only the first message of each stream is played. The results then describe the
  /// streams, with those that a format has listed here.
  bool is_survey() const { return is_survey_; }
  void list(StreamFacts facts) { facts_.push_back(std::move(facts)); }

 private:
  struct Playing {
    const OutputPort* port;
    StreamCursor cursor;
    bool is_admitted;
  };

  /// With their names and types.
  std::vector<std::tuple<const OutputPort*, const char*, const char*>> outputs() const;
  bool admit(const OutputPort& port, const std::string& frame);
  bool is_sensor(const Playing& playing) const {
    return playing.port != &ports_.truth && playing.is_admitted;
  }
  void check_overlap(const std::string& what, const std::string& clock_advice);
  void choose_span();
  void survey(const Context& context);

  SourceOutputs ports_;
  std::string rig_file_;
  bool assumes_origin_ = false;
  bool is_survey_ = false;
  double from_ = 0;
  double to_ = 0;
  std::map<std::string, double> offsets_;

  RigModel rig_;
  SE3 T_recorded_body_;
  std::vector<std::string> warnings_;  ///< Until the first step.
  std::vector<const OutputPort*> settled_;
  std::vector<Playing> playing_;
  std::vector<StreamFacts> facts_;
  std::vector<Stamp> bridges_{0};
  Stamp first_ns_ = stamp_start;  ///< The span of the sensors' messages, for progress.
  Stamp last_ns_ = stamp_end;
  Stamp until_ns_ = stamp_end - 1;
  bool has_begun_ = false;
};

}  // namespace plait
