#pragma once

#include <optional>

#include <plait/declaration.hpp>
#include <plait/messages.hpp>
#include <plait/ports.hpp>

#include "plugins/common/source/notes.hpp"
#include "plugins/common/source/point_times.hpp"

namespace plait {

enum class LengthUnit { m, cm, mm };

inline void declare_lidar_unit(Declaration& node, LengthUnit& unit) {
  node.choice(unit, "lidar_unit", "The unit of a LiDAR's coordinates", {"m", "cm", "mm"});
}

/// Decodes the clouds of one sensor, and learns its conventions from them. Faults are InputErrors
/// without a place, which the caller knows.
class PointDecoder {
 public:
  /// `name` is the stream's, for the notes.
  PointDecoder(std::string name, const Context& context, LengthUnit unit = LengthUnit::m)
      : name_(std::move(name)), context_(&context), notes_(context), unit_(unit) {}

  /// The time of the earliest point, if the points have dates.
  static std::optional<Stamp> first_date(const PointRecords& records);

  /// Leaves out the points that are not finite or are (0, 0, 0). `stamp_ns` is the cloud's stamp on
  /// the sensor's own clock. A map has none, and its points no times.
  Ref<Cloud> decode(const PointRecords& records, std::optional<Stamp> stamp_ns,
                    const Output<Cloud>& port);

  /// What was taken from the coordinates, where floats cannot hold them.
  Vector3 origin() const { return origin_.value_or(Vector3::Zero()); }
  std::string origin_warning() const;

 private:
  /// In the unit of the points' times.
  struct Clock {
    double stamp;
    double units_per_second;
  };
  using Axes = std::array<const PointField*, 3>;

  /// Nothing if the times are of no use.
  std::optional<Clock> infer_clock(const PointTimes& raw, std::size_t count, Stamp stamp_ns);
  double choose_time_unit(double span, Stamp stamp_ns);
  void read_points(const PointRecords& records, const Axes& axes, PointBlock block, Point* points);

  std::string name_;
  const Context* context_;
  Notes notes_;
  LengthUnit unit_;
  /// For relative times in s, ms, us and ns: how many clouds' spans have called for that unit.
  std::array<std::size_t, 4> time_unit_votes_{};
  std::optional<double> usual_span_s_;  ///< Of the last scan whose times were used.
  std::optional<Stamp> previous_ns_;
  std::size_t bad_time_count_ = 0;
  std::optional<Vector3> origin_;
};

}  // namespace plait
