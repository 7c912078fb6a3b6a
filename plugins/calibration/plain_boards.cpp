#include <opencv2/imgproc.hpp>

#include <plait/registration/least_squares.hpp>

#include "plugins/calibration/image_boards.hpp"
#include "plugins/common/image/opencv_view.hpp"

namespace plait::calibration {
namespace {

using Quad = std::array<Vector2, 4>;
using Channels = std::vector<GreyImage>;

/// In the small copy.
constexpr double min_side_px = 16;

/// Grey, and of a colour image also red against green and yellow against blue.
Channels opponent_channels(const Image& image, const Camera& camera) {
  Channels channels{to_grey(image, camera)};
  if (image.format != PixelFormat::rgb8) return channels;
  channels.resize(3, channels[0]);
  for (std::size_t i = 0; i < channels[0].pixels.size(); ++i) {
    const std::uint8_t* rgb = &image.bytes[3 * i];
    channels[1].pixels[i] = cv::saturate_cast<std::uint8_t>(128 + rgb[0] - rgb[1]);
    channels[2].pixels[i] = cv::saturate_cast<std::uint8_t>(128 + (rgb[0] + rgb[1]) / 2 - rgb[2]);
  }
  return channels;
}

bool is_same_quad(const Quad& a, const Quad& b, double tolerance) {
  return std::ranges::all_of(a, [&](const Vector2& p) {
    return std::ranges::any_of(b, [&](const Vector2& q) { return (p - q).norm() < tolerance; });
  });
}

/// Clockwise, if the outline is nearly that of four corners.
std::optional<Quad> as_quad(const std::vector<cv::Point>& outline) {
  const double area = cv::contourArea(outline);
  if (area < 2 * min_side_px * min_side_px) return std::nullopt;
  std::vector<cv::Point> hull;
  std::vector<cv::Point> corners;
  cv::convexHull(outline, hull);
  cv::approxPolyDP(hull, corners, 0.035 * cv::arcLength(hull, true), true);
  if (corners.size() != 4 || std::abs(area / cv::contourArea(corners) - 1) > 0.15)
    return std::nullopt;
  if (cv::contourArea(corners, true) < 0) std::reverse(corners.begin(), corners.end());
  Quad quad;
  for (std::size_t i = 0; i < 4; ++i) {
    if (cv::norm(corners[i] - corners[(i + 1) % 4]) < min_side_px) return std::nullopt;
    quad.at(i) = Vector2(corners[i].x, corners[i].y);
  }
  return quad;
}

/// Moves each corner to the strongest Harris response near it. False if one has none.
bool snap_to_harris(const cv::Mat& response, Quad& quad) {
  constexpr int reach = 3;
  for (Vector2& corner : quad) {
    const cv::Rect window(static_cast<int>(corner.x()) - reach,
                          static_cast<int>(corner.y()) - reach, 2 * reach + 1, 2 * reach + 1);
    if ((window & cv::Rect({}, response.size())) != window) return false;
    double strongest = 0;
    cv::Point at;
    cv::minMaxLoc(response(window), nullptr, &strongest, nullptr, &at);
    if (strongest <= 0) return false;
    corner = Vector2(window.x + at.x, window.y + at.y);
  }
  return true;
}

/// The regions above any threshold and within any band, so that the board's own shade need not be
/// known.
std::vector<Quad> rough_quads(const GreyImage& channel, int shrink) {
  constexpr int band = 28;
  cv::Mat small;
  cv::Mat response;
  cv::resize(as_mat(channel), small, {}, 1.0 / shrink, 1.0 / shrink, cv::INTER_AREA);
  cv::cornerHarris(small, response, 3, 3, 0.04);
  cv::medianBlur(small, small, 3);
  std::vector<Quad> quads;
  for (int trial = 0; trial < 80; ++trial) {
    const int darkest = 10 + 6 * (trial / 2);
    cv::Mat region;
    cv::inRange(small, darkest, trial % 2 == 0 ? 255 : darkest + band, region);
    // Cuts the threads that tie a board to things of its shade behind it.
    cv::morphologyEx(region, region, cv::MORPH_OPEN,
                     cv::getStructuringElement(cv::MORPH_ELLIPSE, {5, 5}));
    std::vector<std::vector<cv::Point>> outlines;
    cv::findContours(region, outlines, cv::RETR_LIST, cv::CHAIN_APPROX_SIMPLE);
    for (const std::vector<cv::Point>& outline : outlines) {
      std::optional<Quad> quad = as_quad(outline);
      if (!quad || !snap_to_harris(response, *quad)) continue;
      for (Vector2& corner : *quad) corner = (corner.array() + 0.5) * shrink - 0.5;
      if (std::ranges::none_of(
              quads, [&](const Quad& known) { return is_same_quad(known, *quad, 2 * shrink); }))
        quads.push_back(*quad);
    }
  }
  return quads;
}

/// The middle of the steepest change from the colour on one side of an edge to that on the other.
std::optional<Vector2> find_edge(const Channels& image, const Vector2& near, const Vector2& across,
                                 int reach) {
  if (!image[0].contains(near, reach + 4)) return std::nullopt;
  const Vector2 along(-across.y(), across.x());
  const auto colour = [&](double offset) {
    Vector3 sum = Vector3::Zero();
    for (const double aside : {-1.0, 0.0, 1.0}) {
      const Eigen::Vector2f at = (near + offset * across + aside * along).cast<float>();
      for (int i = 0; const GreyImage& channel : image) sum[i++] += channel.at(at.x(), at.y());
    }
    return sum;
  };
  const Vector3 change = colour(reach) - colour(-reach);
  const auto slope = [&](int offset) {
    return change.dot(colour(offset + 1) - colour(offset - 1));
  };
  int steepest = -reach;
  for (int offset = 1 - reach; offset <= reach; ++offset) {
    if (slope(offset) > slope(steepest)) steepest = offset;
  }
  const double bend = slope(steepest - 1) - 2 * slope(steepest) + slope(steepest + 1);
  if (std::abs(steepest) == reach || bend >= 0) return std::nullopt;
  return near + (steepest + (slope(steepest - 1) - slope(steepest + 1)) / (2 * bend)) * across;
}

/// The plane through the camera that holds an edge, by its normal, if most of the edge is straight.
/// Under distortion it is straight only among the rays.
std::optional<Vector3> fit_edge(const Channels& image, const Camera& camera, const Vector3& from,
                                const Vector3& to, int reach) {
  constexpr int samples = 60;
  std::vector<Vector3> rays;
  const Vector3 normal = from.cross(to);
  for (int i = 0; i < samples; ++i) {
    const std::optional<Vector2> near =
        camera.project(from + (0.08 + 0.84 * i / (samples - 1)) * (to - from));
    const std::optional<Vector2> pixel =
        near ? find_edge(image, *near, normal.head<2>().normalized(), reach) : std::nullopt;
    if (const auto ray = pixel ? camera.unproject(*pixel) : std::nullopt) rays.push_back(*ray);
  }
  Vector3 line = normal / normal.head<2>().norm();
  for (int round = 0; round < 12; ++round) {
    const registration::CauchyLoss loss{std::max(0.5, reach * std::pow(0.7, round)) / camera.fx};
    Matrix3 H = Matrix3::Zero();
    for (const Vector3& ray : rays)
      H += loss.weight(std::pow(line.dot(ray), 2)) * ray * ray.transpose();
    // One step of inverse iteration towards the least eigenvector.
    line = (H + 1e-14 * Matrix3::Identity()).inverse() * line;
    line /= line.head<2>().norm();
  }
  const auto on_line = std::ranges::count_if(
      rays, [&](const Vector3& ray) { return std::abs(line.dot(ray)) * camera.fx < 0.25 * reach; });
  return on_line > samples / 2 ? std::optional(line) : std::nullopt;
}

/// Harris's response peaks a little within a corner. The edges meet exactly at it.
std::optional<Quad> refine_by_edges(const Channels& image, const Camera& camera, const Quad& quad,
                                    int reach) {
  std::array<Vector3, 4> lines;
  for (std::size_t i = 0; i < 4; ++i) {
    const std::optional<Vector3> from = camera.unproject(quad.at(i));
    const std::optional<Vector3> to = camera.unproject(quad.at((i + 1) % 4));
    const std::optional<Vector3> line =
        from && to ? fit_edge(image, camera, *from, *to, reach) : std::nullopt;
    if (!line) return std::nullopt;
    lines.at(i) = *line;
  }
  Quad refined;
  for (std::size_t i = 0; i < 4; ++i) {
    const Vector3 ray = lines.at((i + 3) % 4).cross(lines.at(i));
    const std::optional<Vector2> pixel = camera.project(ray / ray.z());
    if (!pixel || (*pixel - quad.at(i)).norm() > 3 * reach) return std::nullopt;
    refined.at(i) = *pixel;
  }
  return refined;
}

}  // namespace

std::vector<ImageBoard> find_plain_boards(const Image& image, const Camera& camera) {
  std::vector<ImageBoard> boards;
  const Channels channels = opponent_channels(image, camera);
  for (const GreyImage& channel : channels) {
    const int shrink = std::max(channel.width / 640, 1);
    for (const Quad& rough : rough_quads(channel, shrink)) {
      std::optional<Quad> quad = refine_by_edges(channels, camera, rough, 5 * shrink);
      if (quad) quad = refine_by_edges(channels, camera, *quad, 3 * shrink);
      if (quad && std::ranges::none_of(boards, [&](const ImageBoard& known) {
            return is_same_quad(known.corners, *quad, 2 * shrink);
          }))
        boards.push_back({*quad});
    }
  }
  return boards;
}

}  // namespace plait::calibration
