#include "apps/report/series.hpp"

#include <cmath>

namespace plait::app {

void Series::Stretch::include(const Point& point) {
  if (point.y < lowest.y) lowest = point;
  if (point.y >= highest.y) highest = point;
}

void Series::add(double x, double y) {
  if (!std::isfinite(x) || !std::isfinite(y)) return;
  if (in_last_ < per_stretch_) {
    ++in_last_;
    return stretches_.back().include({x, y});
  }
  if (2 * stretches_.size() == max_points) {
    for (std::size_t i = 0; i < stretches_.size(); i += 2) {
      Stretch joined = stretches_[i];
      joined.include(stretches_[i + 1].lowest);
      joined.include(stretches_[i + 1].highest);
      stretches_[i / 2] = joined;
    }
    stretches_.resize(stretches_.size() / 2);
    per_stretch_ *= 2;
  }
  stretches_.push_back({{x, y}, {x, y}});
  in_last_ = 1;
}

std::vector<Series::Point> Series::points() const {
  std::vector<Point> points;
  for (const auto& [lowest, highest] : stretches_) {
    points.push_back(lowest.x <= highest.x ? lowest : highest);
    if (lowest.x != highest.x) points.push_back(lowest.x < highest.x ? highest : lowest);
  }
  return points;
}

}  // namespace plait::app
