#include "plugins/common/files/pose_text.hpp"

#include <fmt/format.h>

namespace plait {

std::string tum_line(Stamp stamp_ns, const SE3& pose) {
  const Vector3& t = pose.translation();
  const Quaternion& q = pose.rotation();
  return fmt::format("{} {:.9f} {:.9f} {:.9f} {:.9f} {:.9f} {:.9f} {:.9f}\n",
                     format_stamp(stamp_ns), t.x(), t.y(), t.z(), q.x(), q.y(), q.z(), q.w());
}

std::string kitti_line(const SE3& pose) {
  const Eigen::Matrix<double, 3, 4, Eigen::RowMajor> rows = pose.isometry().affine();
  return fmt::format("{:.9e}\n", fmt::join(rows.data(), rows.data() + rows.size(), " "));
}

}  // namespace plait
