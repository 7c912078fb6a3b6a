#pragma once

#include <optional>
#include <stdexcept>
#include <string>

#include <fmt/format.h>

#include <plait/plait.hpp>

#include "plugins/common/files/pose_text.hpp"
#include "plugins/common/files/result_file.hpp"

namespace plait::output {

class TrajectoryNode {
 public:
  static constexpr About about{
      "trajectory", Role::sink,
      "Writes poses as they come, in TUM and KITTI formats, with their covariances"};

  void declare(Declaration& node) {
    node.input(pose_, "pose", "The poses to write");
    node.param(name_, "name", "Names the files NAME.tum, NAME.kitti and NAME_covariance.csv");
  }

  void start(Context& context) {
    tum_.emplace(context.result_path(name_ + ".tum"));
    kitti_.emplace(context.result_path(name_ + ".kitti"));
    covariances_.emplace(context.result_path(name_ + "_covariance.csv"));
    std::string header = "time,health";
    for_upper_triangle([&](int row, int column) {
      header += fmt::format(",{}_{}", axis_names.at(row), axis_names.at(column));
    });
    covariances_->append(header + ",weak_axes\n");
  }

  void process(Context& context) {
    const Estimate pose = pose_->estimate();
    if (!pose.transform.log().allFinite())
      throw std::runtime_error(pose_.edge_name(0) + " is not finite");
    std::string row =
        fmt::format("{},{}", format_stamp(context.stamp_ns()), to_string(pose.health));
    for_upper_triangle([&](int i, int j) { row += fmt::format(",{:.9e}", pose.covariance(i, j)); });
    tum_->append(tum_line(context.stamp_ns(), pose.transform));
    kitti_->append(kitti_line(pose.transform));
    covariances_->append(row + "," + name_axes(pose.weak_axes) + "\n");
  }

 private:
  template <class Visit>
  static void for_upper_triangle(const Visit& visit) {
    for (int row = 0; row < 6; ++row) {
      for (int column = row; column < 6; ++column) visit(row, column);
    }
  }

  Input<Pose> pose_;
  std::string name_ = "trajectory";
  std::optional<ResultFile> tum_;
  std::optional<ResultFile> kitti_;
  std::optional<ResultFile> covariances_;
};

}  // namespace plait::output
