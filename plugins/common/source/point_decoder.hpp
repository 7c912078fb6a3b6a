#pragma once

#include <optional>

#include <plait/messages.hpp>
#include <plait/ports.hpp>

#include "plugins/common/source/notes.hpp"
#include "plugins/common/source/point_times.hpp"

namespace plait {

/// Decodes the clouds of one sensor, and learns its conventions from them. Faults are InputErrors
/// without a place, which the caller knows.
class PointDecoder {
 public:
  /// `name` is the stream's, for the notes.
  PointDecoder(std::string name, const Context& context)
      : name_(std::move(name)), notes_(context) {}

  /// The time of the earliest point, if the points have dates.
  static std::optional<Stamp> first_date(const PointRecords& records);

  /// Leaves out the points that are not finite or are (0, 0, 0). `stamp_ns` is the cloud's stamp on
  /// the sensor's own clock. A map has none, and its points no times.
  Ref<Cloud> decode(const PointRecords& records, std::optional<Stamp> stamp_ns,
                    const Output<Cloud>& port);

 private:
  /// In the unit of the points' times.
  struct Clock {
    double stamp;
    double units_per_second;
  };
  using Axes = std::array<const PointField*, 3>;

  /// Nothing if the times are of no use.
  std::optional<Clock> infer_clock(const PointTimes& raw, std::size_t count, Stamp stamp_ns);
  void read_points(const PointRecords& records, const Axes& axes, PointBlock block, Point* points);

  std::string name_;
  Notes notes_;
  double units_per_second_ = 1;    ///< Of relative times: the finest that any cloud has called for.
  std::optional<Vector3> origin_;  ///< Taken from coordinates that floats cannot hold.
};

}  // namespace plait
