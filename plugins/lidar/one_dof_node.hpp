#pragma once

#include <optional>

#include <plait/plait.hpp>

#include "plugins/common/files/result_file.hpp"
#include "plugins/common/node/verified_outputs.hpp"
#include "plugins/lidar/one_dof_odometry.hpp"

namespace plait::lidar {

class OneDofNode {
 public:
  static constexpr About about{
      "one_dof_icp", Role::odometry,
      "Scales a camera's relative orientation by ICP, after Huang and Stachniss"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);
  void finish(Context& context) const;

 private:
  MotionHints hints_until(Stamp stamp_ns, const SE3& T_body_lidar);
  void write_costs(Stamp stamp_ns, const ScaleSearch& search, double scale);

  Input<Cloud> cloud_;
  Input<RelativeOrientation> orientation_;
  Input<Wheel> wheel_;
  Input<Rig> rig_;
  VerifiedOutputs outputs_;
  OneDofOptions options_;
  bool writes_costs_ = false;

  OneDofOdometry odometry_;
  registration::MotionTrack camera_track_;  ///< As if the camera moved at 1 m/s.
  std::optional<Name> camera_frame_;
  std::optional<ResultFile> costs_;
  bool was_falling_back_ = false;
  std::size_t fallbacks_ = 0;
};

}  // namespace plait::lidar
