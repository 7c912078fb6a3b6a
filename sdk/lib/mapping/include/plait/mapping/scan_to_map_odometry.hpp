#pragma once

#include <functional>
#include <optional>

#include <plait/cloud/body_filter.hpp>
#include <plait/mapping/gyro_aid.hpp>
#include <plait/mapping/motion_predictor.hpp>
#include <plait/mapping/scan_matcher.hpp>
#include <plait/registration/noise_model.hpp>

namespace plait::mapping {

struct OdometryOptions {
  cloud::RangeLimits range{.min = 0.2};
  double voxel_size = 0;    ///< In metres. Zero follows the scene.
  double loss_scale = 0.1;  ///< In metres, with voxels of 1 m: some three times a LiDAR's noise.
  /// The inflation makes the covariance of the motions consistent in simulation.
  registration::NoiseModel noise{.inflation = 1.8};
  Vector3 up = Vector3::UnitZ();  ///< In the sensor's frame. Only a hint, for searches.
};

/// A pose prior for the scan, from another sensor.
struct PosePrior {
  SE3 T_map_scan;
  std::optional<Vector6> twist;  ///< Per second, during the scan.
  double sigma_m;                ///< About how far this may put a point from its place.
};

/// A scan that has been registered, and is not yet in the map.
struct Registration {
  Stamp stamp_ns = 0;
  cloud::TimedPoints scan{};  ///< Downsampled. If `uses_gyro`, its rotation is taken out.
  bool uses_gyro = false;
  std::optional<double> scene_voxel_size{};  ///< Nothing if no point is within the range limits.
  ScanMatch match{};
  double variance = 0;  ///< Of a residual. The fit's H divided by it is the pose's information.
  Estimate pose{};      ///< T_map_scan. If it is `lost`, it is the prediction.
};

/// Scan-to-map odometry for any LiDAR. A scan whose fit cannot be verified is `lost`, and stays out
/// of the map. It starts a spare map, which takes over if several scans in a row fit only there.
class ScanToMapOdometry {
 public:
  explicit ScanToMapOdometry(OdometryOptions options = {}, Parallel parallel = {})
      : options_(std::move(options)), parallel_(parallel) {}

  /// Returns the sensor's motion since the previous scan.
  Estimate add(Stamp stamp_ns, const cloud::ScanView& scan,
               const std::optional<PosePrior>& prior = {});

  /// In place of the first `add`: finds the scan in a saved map, from a pose that may be metres
  /// off. Returns false if it does not fit there. The saved points must outlive the odometry.
  bool locate(Stamp stamp_ns, const cloud::ScanView& scan, std::span<const Point> saved,
              const SE3& T_map_rough);

  // The steps of `add`, for a filter that knows more than the scans do.

  /// Drops the map, and begins another with this scan at the identity. Without a twist, the scan is
  /// deskewed once the next has been found.
  void restart(Stamp stamp_ns, const cloud::ScanView& scan, const std::optional<Vector6>& twist);

  /// Predicts, fits, verifies and searches. It needs a map.
  Registration register_scan(Stamp stamp_ns, const cloud::ScanView& scan,
                             const std::optional<PosePrior>& prior = {});

  /// Adds a scan that is not lost to the map, at its `pose`. Returns the motion.
  Estimate accept(const Registration& registration);

  /// Null until a scan has had points.
  const LocalMap* map() const { return matcher_ ? &matcher_->map() : nullptr; }

  /// T_map_scan of the last scan, with the covariance of its fit.
  const Estimate& pose() const { return pose_; }

  /// Its samples should reach past each scan's end.
  GyroAid& gyro() { return gyro_; }
  const GyroAid& gyro() const { return gyro_; }
  const OdometryOptions& options() const { return options_; }
  const MotionPredictor& predictor() const { return predictor_; }
  const cloud::BodyFilter& body() const { return body_; }

  /// Gets the points that leave the map. Together with those still in it they are the whole map.
  std::function<void(const std::vector<Vector3>&)> on_forget;

 private:
  Registration preprocess(Stamp stamp_ns, const cloud::ScanView& scan);
  ScanPrediction predict(const Registration& registration,
                         const std::optional<PosePrior>& prior) const;
  void match(ScanMatcher& matcher, Registration& registration,
             const std::optional<PosePrior>& prior);
  Estimate continue_lost(Registration registration, const std::optional<PosePrior>& prior);
  void begin_map(Registration registration, const SE3& T_map_scan,
                 const std::optional<Vector6>& twist);
  ScanMatcher make_matcher(const Registration& registration) const;
  void refine_twist(ScanMatcher& matcher, Registration& registration, const Vector6& twist_sigmas);
  void deskew_first_scan(const Vector6& twist);
  void set_pose(Registration& registration, const ScanPrediction& prediction,
                double voxel_size) const;
  Estimate advance(const Registration& registration, bool continues_track);
  bool is_skewed(const ScanMatcher& matcher) const {
    return skewed_first_scan_ && &matcher == &*matcher_;
  }

  OdometryOptions options_;
  Parallel parallel_;
  cloud::BodyFilter body_;
  GyroAid gyro_;
  MotionPredictor predictor_;
  std::span<const Point> saved_;

  std::optional<ScanMatcher> matcher_;
  std::optional<cloud::TimedPoints> skewed_first_scan_;  ///< While the map holds only that.
  std::optional<ScanMatcher> spare_;
  int spare_match_count_ = 0;

  Stamp previous_ns_ = 0;
  Estimate pose_;
  std::optional<Vector3> sweep_turn_rate_;  ///< As fitted to the last scan.
};

}  // namespace plait::mapping
