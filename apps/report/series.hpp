#pragma once

#include <cstddef>
#include <vector>

namespace plait::app {

/// A line of a chart in bounded memory. Of a long one, it keeps the lowest and the highest point
/// of each stretch, so that no spike is lost.
class Series {
 public:
  struct Point {
    double x;
    double y;
  };

  /// In order of x. A point that is not finite is ignored.
  void add(double x, double y);

  /// At most `max_points`.
  std::vector<Point> points() const;

  static constexpr std::size_t max_points = 1024;

 private:
  struct Stretch {
    Point lowest;
    Point highest;

    void include(const Point& point);
  };

  std::vector<Stretch> stretches_;
  std::size_t per_stretch_ = 1;
  std::size_t in_last_ = 1;
};

}  // namespace plait::app
