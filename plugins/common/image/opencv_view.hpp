// For source files only: it brings OpenCV in.
#pragma once

#include <opencv2/core.hpp>

#include "plugins/common/image/grey_image.hpp"

namespace plait {

/// Shares the pixels. OpenCV has no constant image, so the caller must keep to the constness.
inline cv::Mat as_mat(const GreyImage& image) {
  // OpenCV's own threads would come on top of the engine's, which our loops use instead.
  [[maybe_unused]] static const bool is_serial = (cv::setNumThreads(0), true);
  return {image.height, image.width, CV_8UC1, const_cast<std::uint8_t*>(image.pixels.data())};
}

}  // namespace plait
