#pragma once

#include <random>

#include <doctest/doctest.h>

#include <plait/geometry/se3.hpp>

namespace plait::test {

class Random {
 public:
  explicit Random(unsigned seed = 1) : engine_(seed) {}

  double normal(double sigma = 1) { return sigma * normal_(engine_); }
  double uniform(double low, double high) {
    return std::uniform_real_distribution(low, high)(engine_);
  }

  template <int Rows, int Columns = 1>
  Eigen::Matrix<double, Rows, Columns> matrix(double sigma = 1) {
    Eigen::Matrix<double, Rows, Columns> values;
    for (int i = 0; i < values.size(); ++i) values.data()[i] = normal(sigma);
    return values;
  }

  SE3 pose(double translation = 1, double rotation = 0.7) {
    const Vector3 position = matrix<3>(translation);
    return {so3::exp(matrix<3>(rotation)), position};
  }

  Matrix6 covariance(double sigma = 1) {
    const Matrix6 root = matrix<6, 6>(sigma);
    return root * root.transpose() + 0.01 * sigma * sigma * Matrix6::Identity();
  }

 private:
  std::mt19937 engine_;
  std::normal_distribution<double> normal_;
};

/// Of `function` at zero, by central differences.
template <int Rows, int Columns, class Function>
Eigen::Matrix<double, Rows, Columns> numeric_jacobian(const Function& function) {
  using Step = Eigen::Matrix<double, Columns, 1>;
  constexpr double h = 1e-6;
  Eigen::Matrix<double, Rows, Columns> J;
  for (int i = 0; i < Columns; ++i) {
    using Value = Eigen::Matrix<double, Rows, 1>;
    J.col(i) =
        (Value(function(Step(h * Step::Unit(i)))) - Value(function(Step(-h * Step::Unit(i))))) /
        (2 * h);
  }
  return J;
}

inline double distance(const SE3& a, const SE3& b) { return (a.inverse() * b).log().norm(); }

inline SE3 shift(double x, double y = 0, double z = 0) {
  return {Quaternion::Identity(), {x, y, z}};
}

}  // namespace plait::test
