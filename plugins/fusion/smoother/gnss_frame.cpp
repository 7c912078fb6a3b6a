#include "plugins/fusion/smoother/gnss_frame.hpp"

#include <GeographicLib/LocalCartesian.hpp>
#include <fmt/format.h>

namespace plait::fusion {

std::string GnssFrame::origin_as_json() const {
  return fmt::format(R"({{"latitude_deg": {}, "longitude_deg": {}, "altitude": {}}})",
                     origin_->latitude_deg, origin_->longitude_deg, origin_->altitude);
}

std::optional<PositionFix> GnssFrame::convert(Stamp stamp_ns, const Gnss& fix,
                                              const Vector3& p_imu_antenna) {
  const Vector3 unknown_sigmas(2, 2, 4);
  const Gnss before = std::exchange(last_, fix);
  const double seconds = origin_ ? to_seconds(stamp_ns - last_ns_) : correlation_time_;
  last_ns_ = stamp_ns;
  if (!(std::abs(fix.latitude_deg) <= 90) || !std::isfinite(fix.longitude_deg) ||
      (before.latitude_deg == fix.latitude_deg && before.longitude_deg == fix.longitude_deg))
    return std::nullopt;
  if (!origin_) {
    origin_ = fix;
    if (!std::isfinite(fix.altitude)) origin_->altitude = 0;
  }
  PositionFix local{stamp_ns, {}, fix.covariance.diagonal().cwiseSqrt(), p_imu_antenna};
  if (!(local.sigmas.array() > 0).all() || !local.sigmas.allFinite()) local.sigmas = unknown_sigmas;
  if (!std::isfinite(fix.altitude)) local.sigmas.z() = 1e4;
  if (seconds < correlation_time_) local.sigmas *= std::sqrt(correlation_time_ / seconds);
  GeographicLib::LocalCartesian(origin_->latitude_deg, origin_->longitude_deg, origin_->altitude)
      .Forward(fix.latitude_deg, fix.longitude_deg,
               std::isfinite(fix.altitude) ? fix.altitude : origin_->altitude, local.position.x(),
               local.position.y(), local.position.z());
  return local;
}

/// Procrustes's fit about the vertical, reweighted against outliers.
std::optional<GnssFrame::Alignment> GnssFrame::align(const PositionFix& fix,
                                                     const Vector3& p_world) {
  constexpr std::size_t most_pairs = 500;
  pairs_.emplace_back(fix, p_world);
  if (pairs_.size() > most_pairs) pairs_.pop_front();
  std::vector<double> trust(pairs_.size(), 1);
  Alignment found;
  for (int round = 0; round < 10; ++round) {
    const auto weight = [&](std::size_t i) {
      return trust[i] / pairs_[i].first.sigmas.head<2>().cwiseAbs2().mean();
    };
    double total = 0;
    Vector3 world_mean = found.centre = Vector3::Zero();
    for (std::size_t i = 0; i < pairs_.size(); ++i) {
      const double share = weight(i) / (total += weight(i));
      found.centre += share * (pairs_[i].first.position - found.centre);
      world_mean += share * (pairs_[i].second - world_mean);
    }
    Vector2 turn = Vector2::Zero();
    double spread = 0;
    for (std::size_t i = 0; i < pairs_.size(); ++i) {
      const Vector3 from = pairs_[i].second - world_mean;
      const Vector3 to = pairs_[i].first.position - found.centre;
      turn += weight(i) * Vector2(from.head<2>().dot(to.head<2>()), from.cross(to).z());
      spread += weight(i) * from.head<2>().squaredNorm();
    }
    const Quaternion heading = so3::exp({0, 0, std::atan2(turn.y(), turn.x())});
    found.T_enu_world = {heading, found.centre - heading * world_mean};
    found.variances = {1 / total, 1 / total, std::pow(fix.sigmas.z() / fix.sigmas.x(), 2) / total,
                       1 / spread};
    for (std::size_t i = 0; i < pairs_.size(); ++i) {
      const auto& [each, its_place] = pairs_[i];
      const double squared = (found.T_enu_world * its_place - each.position)
                                 .cwiseQuotient(each.sigmas)
                                 .head<2>()
                                 .squaredNorm();
      trust[i] = std::pow(1 + squared / 16, -2);
    }
  }
  // A body that stays in a small area gets no surer of it, so the demand eases.
  const double clear_heading = to_radians(1 + 4 * static_cast<double>(pairs_.size()) / most_pairs);
  return found.variances[3] < clear_heading * clear_heading ? std::optional(found) : std::nullopt;
}

}  // namespace plait::fusion
