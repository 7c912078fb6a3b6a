#pragma once

#include <string>

#include <plait/plait.hpp>

#include "plugins/calibration/extrinsic_solver.hpp"
#include "plugins/common/rig/rig_model.hpp"

namespace plait::calibration {

/// What all calibrators share: the rig that goes in, the better one that comes out, and its
/// results.
class CalibratorPorts {
 public:
  void declare(Declaration& node);

  /// In `process`: keeps the rig for `finish`.
  void keep_rig();

  /// Throws an InputError if no message came at all.
  const Rig& rig() const;
  SE3 prior(const std::string& a, const std::string& b) const;

  /// In `finish`. The rig holds from the start of time, so an estimator waits for it. `advice` says
  /// what to record for the axes that are held.
  void publish(const Context& context, const std::string& a, const std::string& b,
               const Solution& solution, bool has_time, const std::string& advice) const;

 private:
  Input<Rig> input_;
  Output<Rig> output_;
  Ref<const Rig> rig_;
};

/// Stores `reprojection_rms_px`, and adds it to the summary.
void report_reprojection(const Context& context, double rms_px, std::size_t pairs);

}  // namespace plait::calibration
