// Clouds as drivers and files lay them out, and how they become a Cloud.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <plait/messages.hpp>
#include <plait/ports.hpp>

#include "plugins/common/source/notes.hpp"

namespace plait {

inline constexpr std::size_t max_cloud_points = 100'000'000;

/// The first eight have the numbers of ROS's PointField.
enum class Scalar { i8 = 1, u8, i16, u16, i32, u32, f32, f64, i64, u64 };

std::size_t size_of(Scalar type);

struct PointField {
  std::string name;
  Scalar type = Scalar::f32;
  std::size_t offset = 0;  ///< Of the first point's value.
  std::size_t stride = 0;  ///< From one point's value to the next one's.
};

/// Points in someone else's memory.
struct PointRecords {
  std::string_view bytes;
  std::size_t count = 0;
  std::vector<PointField> fields;
  bool is_big_endian = false;
};

/// "x f32, y f32, z f32, ring u16"
std::string describe_fields(const PointRecords& records);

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
  std::vector<float> read_times(const PointRecords& records, Stamp stamp_ns);
  void read_points(const PointRecords& records, Point* points);

  std::string name_;
  Notes notes_;
  double units_per_second_ = 1;    ///< Of relative times: the finest that any cloud has called for.
  std::optional<Vector3> origin_;  ///< Taken from coordinates that floats cannot hold.
};

}  // namespace plait
