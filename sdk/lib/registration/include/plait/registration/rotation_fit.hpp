#pragma once

#include <Eigen/SVD>

#include <plait/geometry/so3.hpp>

namespace plait::registration {

/// Kabsch's rotation R that brings vectors b nearest to their a, from the sum of a b^T.
inline Quaternion best_rotation(const Matrix3& correlation) {
  const Eigen::JacobiSVD<Matrix3> svd(correlation, Eigen::ComputeFullU | Eigen::ComputeFullV);
  const Vector3 signs(1, 1, (svd.matrixU() * svd.matrixV().transpose()).determinant());
  return Quaternion(Matrix3(svd.matrixU() * signs.asDiagonal() * svd.matrixV().transpose()));
}

}  // namespace plait::registration
