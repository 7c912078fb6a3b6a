#include "plugins/common/inertial/filter.hpp"

#include <numeric>

#include <Eigen/Cholesky>

namespace plait {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// A way much shorter than this is no measure of the scale.
constexpr double scale_baseline = 1;

/// Wilson and Hilferty's approximation.
double chi_squared_quantile(Eigen::Index rows) {
  constexpr double normal_quantile = 2.576;
  const double spread = 2.0 / (9 * static_cast<double>(rows));
  return static_cast<double>(rows) * std::pow(1 - spread + normal_quantile * std::sqrt(spread), 3);
}

/// One measurement that says the same as many, with no more rows than columns.
Measurement compress(std::span<const Measurement> measurements, Eigen::Index size) {
  MatrixXd information = MatrixXd::Zero(size, size);
  VectorXd pull = VectorXd::Zero(size);
  for (const Measurement& each : measurements) {
    information(each.columns, each.columns) += MatrixXd(each.J.transpose() * each.J);
    pull(each.columns) += VectorXd(each.J.transpose() * each.residual);
  }
  Measurement joined;
  for (int i = 0; i < size; ++i) {
    if (information(i, i) > 0) joined.columns.push_back(i);
  }
  // Cholesky's factor with pivoting, to the rank. Scaling to a unit diagonal gives the rank a
  // meaning.
  const VectorXd scale = information.diagonal()(joined.columns).cwiseSqrt();
  const MatrixXd A = MatrixXd(information(joined.columns, joined.columns))
                         .cwiseQuotient(scale * scale.transpose());
  VectorXd b = VectorXd(pull(joined.columns)).cwiseQuotient(scale);
  VectorXd left = A.diagonal();
  MatrixXd L(A.rows(), A.rows());
  joined.residual.resize(A.rows());
  Eigen::Index rank = 0;
  for (Eigen::Index pivot = 0; rank < A.rows() && left.maxCoeff(&pivot) > 1e-10; ++rank) {
    const double root = std::sqrt(left[pivot]);
    L.col(rank) = (A.col(pivot) - L.leftCols(rank) * L.row(pivot).head(rank).transpose()) / root;
    joined.residual[rank] = b[pivot] / root;
    b -= joined.residual[rank] * L.col(rank);
    left -= L.col(rank).cwiseAbs2();
  }
  joined.J = L.leftCols(rank).transpose() * scale.asDiagonal();
  joined.residual.conservativeResize(rank);
  return joined;
}

}  // namespace

void Dependence::append(int first, const MatrixXd& block) {
  if (columns.empty()) J.resize(block.rows(), 0);
  for (int i = 0; i < block.cols(); ++i) {
    const auto at = std::ranges::find(columns, first + i) - columns.begin();
    if (at == std::ssize(columns)) {
      columns.push_back(first + i);
      J.conservativeResize(Eigen::NoChange, at + 1);
      J.col(at).setZero();
    }
    J.col(at) += block.col(i);
  }
}

MatrixXd InertialFilter::covariance(const Dependence& of) const {
  return of.J * MatrixXd(P_(of.columns, of.columns)) * of.J.transpose();
}

Dependence InertialFilter::motion_error(const PoseInState& from, const PoseInState& to) {
  using Block = Eigen::Matrix<double, 6, 3>;
  const Matrix3 R = to.pose.rotation_matrix().transpose();
  const Matrix3 zero = Matrix3::Zero();
  Dependence error;
  error.append(to.position_at, (Block() << R, zero).finished());
  error.append(to.attitude_at, (Block() << zero, R).finished());
  error.append(from.position_at, (Block() << -R, zero).finished());
  error.append(
      from.attitude_at,
      (Block() << R * so3::hat(to.pose.translation() - from.pose.translation()), -R).finished());
  return error;
}

Estimate InertialFilter::motion(const PoseInState& from, const PoseInState& to) const {
  const Matrix6 product = covariance(motion_error(from, to));
  return {from.pose.inverse() * to.pose, (product + product.transpose()) / 2};
}

void InertialFilter::propagate(std::span<const inertial::ImuStep> steps, Stamp to_ns) {
  constexpr int n = inertial::NavState::size;
  inertial::NavState::Matrix own = P_.topLeftCorner<n, n>();
  inertial::NavState::Matrix whole = inertial::NavState::Matrix::Identity();
  for (const inertial::ImuStep& step : steps) {
    inertial::NavState::Matrix F;
    state_ = state_.after(step, &F);
    own = F * own * F.transpose() + inertial::process_noise(step, noise_);
    whole = F * whole;
  }
  const Eigen::Index rest = P_.rows() - n;
  P_.topLeftCorner<n, n>() = (own + own.transpose()) / 2;
  P_.topRightCorner(n, rest) = whole * P_.topRightCorner(n, rest);
  P_.bottomLeftCorner(rest, n) = P_.topRightCorner(n, rest).transpose();
  stamp_ns_ = to_ns;
}

int InertialFilter::append(const Dependence& origin, const MatrixXd& noise) {
  const Eigen::Index at = P_.rows();
  const Eigen::Index count = noise.rows();
  const MatrixXd cross = MatrixXd(P_(Eigen::all, origin.columns)) * origin.J.transpose();
  const MatrixXd own = covariance(origin) + noise;
  P_.conservativeResize(at + count, at + count);
  P_.topRightCorner(at, count) = cross;
  P_.bottomLeftCorner(count, at) = cross.transpose();
  P_.bottomRightCorner(count, count) = (own + own.transpose()) / 2;
  return static_cast<int>(at);
}

Dependence InertialFilter::error_of(const PoseInState& pose) {
  Dependence error;
  error.append(pose.position_at, Matrix6::Identity().leftCols<3>());
  error.append(pose.attitude_at, Matrix6::Identity().rightCols<3>());
  return error;
}

void InertialFilter::clone() {
  set_clone(stamp_ns_, state_.pose(), error_of(pose()), Matrix6::Zero());
}

void InertialFilter::set_clone(Stamp key, const SE3& pose, const Dependence& origin,
                               const Matrix6& noise) {
  const int at = append(origin, noise);
  clones_[key] = {pose, at, at + 3};
}

void InertialFilter::set_landmark(std::uint64_t id, const Vector3& value,
                                  std::optional<Stamp> anchor_ns, const Dependence& origin,
                                  const Matrix3& noise) {
  landmarks_[id] = {value, anchor_ns, append(origin, noise)};
}

void InertialFilter::keep_only(const std::function<bool(Stamp)>& wants_clone,
                               const std::function<bool(std::uint64_t)>& wants_landmark) {
  std::erase_if(clones_, [&](const auto& entry) { return !wants_clone(entry.first); });
  std::erase_if(landmarks_, [&](const auto& entry) { return !wants_landmark(entry.first); });
  std::vector<int> kept(inertial::NavState::size);
  std::iota(kept.begin(), kept.end(), 0);
  const auto keep = [&](int& at) {
    kept.insert(kept.end(), {at, at + 1, at + 2});
    at = static_cast<int>(kept.size()) - 3;
  };
  for (auto& [stamp_ns, clone] : clones_) {
    keep(clone.position_at);
    keep(clone.attitude_at);
  }
  for (auto& [id, landmark] : landmarks_) keep(landmark.at);
  P_ = MatrixXd(P_(kept, kept));
}

bool InertialFilter::is_plausible(const Measurement& measurement) const {
  const double limit = chi_squared_quantile(measurement.residual.size());
  return measurement.residual.squaredNorm() < limit || surprise(measurement) < limit;
}

double InertialFilter::surprise(const Measurement& measurement) const {
  const Eigen::Index rows = measurement.residual.size();
  const MatrixXd S = covariance(measurement) + MatrixXd::Identity(rows, rows);
  return measurement.residual.dot(S.llt().solve(measurement.residual));
}

std::vector<bool> InertialFilter::screen(std::span<const Measurement> measurements) const {
  std::vector<Eigen::Index> first{0};
  for (const Measurement& each : measurements) first.push_back(first.back() + each.residual.size());
  const Eigen::Index rows = first.back();
  MatrixXd cross(P_.rows(), rows);
  MatrixXd S(rows, rows);
  VectorXd residual(rows);
  for (std::size_t i = 0; const Measurement& each : measurements)
    cross.middleCols(first[i++], each.J.rows()) =
        MatrixXd(P_(Eigen::all, each.columns)) * each.J.transpose();
  for (std::size_t i = 0; const Measurement& each : measurements) {
    S.middleRows(first[i], each.J.rows()) = each.J * MatrixXd(cross(each.columns, Eigen::all));
    residual.segment(first[i++], each.J.rows()) = each.residual;
  }
  MatrixXd W =
      MatrixXd(S + MatrixXd::Identity(rows, rows)).llt().solve(MatrixXd::Identity(rows, rows));
  std::vector<bool> passes(measurements.size(), true);
  for (;;) {
    const VectorXd weighted = W * residual;
    std::optional<std::size_t> worst;
    double worst_excess = 1;
    for (std::size_t i = 0; i < passes.size(); ++i) {
      if (!passes[i]) continue;
      const Eigen::Index count = first[i + 1] - first[i];
      const VectorXd own = weighted.segment(first[i], count);
      const double excess =
          own.dot(MatrixXd(W.block(first[i], first[i], count, count)).llt().solve(own)) /
          chi_squared_quantile(count);
      if (!(excess <= worst_excess)) std::tie(worst, worst_excess) = std::pair(i, excess);
    }
    if (!worst) return passes;
    passes[*worst] = false;
    // The inverse of S without these rows is a Schur complement.
    const MatrixXd columns = W.middleCols(first[*worst], first[*worst + 1] - first[*worst]);
    W -= columns * MatrixXd(columns.middleRows(first[*worst], columns.cols()))
                       .llt()
                       .solve(MatrixXd(columns.transpose()));
  }
}

void InertialFilter::update(std::span<const Measurement> measurements) {
  const Measurement joined = compress(measurements, P_.rows());
  const Eigen::Index rows = joined.residual.size();
  if (rows == 0) return;
  const MatrixXd cross = joined.J * MatrixXd(P_(joined.columns, Eigen::all));
  const Eigen::LLT<MatrixXd> S(MatrixXd(cross(Eigen::all, joined.columns)) * joined.J.transpose() +
                               MatrixXd::Identity(rows, rows));
  const MatrixXd root = S.matrixL().solve(cross);
  const VectorXd error = root.transpose() * VectorXd(S.matrixL().solve(joined.residual));
  if (S.info() != Eigen::Success || !error.allFinite()) return;
  P_.selfadjointView<Eigen::Lower>().rankUpdate(root.transpose(), -1);
  P_.triangularView<Eigen::StrictlyUpper>() = P_.transpose();
  correct(error);
}

/// No sensor here tells the heading. An error of it moves each vector x of the world by psi x x, so
/// the direction that must stay unknown changes with the estimate. The covariance is carried along,
/// which makes this the right-invariant filter of Barrau and Bonnabel in ordinary coordinates.
/// Without that, each correction would pass for knowledge of the heading.
///
/// One camera does not tell the scale either, whose error stretches each vector. It is carried
/// along in the same way, with the error of the recent way as its measure.
void InertialFilter::correct(const VectorXd& error) {
  std::vector<std::pair<int, int>> vectors_and_attitudes{
      {inertial::NavState::position_at, inertial::NavState::attitude_at},
      {inertial::NavState::velocity_at, inertial::NavState::attitude_at}};
  // The group's own retraction: poses that turn together stay rigid also after a large correction.
  const auto shift = [&](int vector, int attitude) -> Vector3 {
    return so3::right_jacobian(-error.segment<3>(attitude)) * error.segment<3>(vector);
  };
  inertial::NavState::Error own = error.head<inertial::NavState::size>();
  for (const auto& [vector, attitude] : vectors_and_attitudes)
    own.segment<3>(vector) = shift(vector, attitude);
  state_ = state_.corrected(own);
  for (auto& [stamp_ns, clone] : clones_) {
    clone.pose = {so3::exp(error.segment<3>(clone.attitude_at)) * clone.pose.rotation(),
                  clone.pose.translation() + shift(clone.position_at, clone.attitude_at)};
    vectors_and_attitudes.emplace_back(clone.position_at, clone.attitude_at);
  }
  for (auto& [id, landmark] : landmarks_) {
    landmark.value += landmark.anchor_ns ? Vector3(error.segment<3>(landmark.at))
                                         : shift(landmark.at, inertial::NavState::attitude_at);
    if (!landmark.anchor_ns)
      vectors_and_attitudes.emplace_back(landmark.at, inertial::NavState::attitude_at);
  }
  VectorXd stretch = VectorXd::Zero(error.size());
  for (const auto& [vector, attitude] : vectors_and_attitudes)
    stretch.segment<3>(vector) = error.segment<3>(vector);
  for (const auto& [id, landmark] : landmarks_) {
    if (landmark.anchor_ns) stretch[landmark.at + 2] = -error[landmark.at + 2];
  }
  // The first clone is the origin of the trajectory, and the second the oldest of recent use.
  const PoseInState past = clones_.size() > 1 ? std::next(clones_.begin())->second : pose();
  const Vector3 way = state_.position - past.pose.translation();
  const Vector3 scale_by_way = way / (way.squaredNorm() + scale_baseline * scale_baseline);
  for (int side = 0; side < 2; ++side, P_.transposeInPlace()) {
    const VectorXd scale =
        (P_.middleCols<3>(inertial::NavState::position_at) - P_.middleCols<3>(past.position_at)) *
        scale_by_way;
    P_.noalias() += scale * stretch.transpose();
    for (const auto& [vector, attitude] : vectors_and_attitudes)
      P_.middleCols<3>(vector) +=
          P_.middleCols<3>(attitude).lazyProduct(so3::hat(error.segment<3>(vector)));
  }
}

}  // namespace plait
