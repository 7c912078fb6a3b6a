#pragma once

#include <filesystem>
#include <optional>

#include <plait/plait.hpp>

#include "plugins/common/files/result_file.hpp"

namespace plait::output {

class KittiNode {
 public:
  static constexpr About about{"kitti", Role::sink,
                               "Writes a KITTI odometry sequence: sequences/00 and poses/00.txt"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);

 private:
  void write_calibration() const;

  Input<Cloud> cloud_;
  Input<Image> left_;
  Input<Image> right_;
  Input<Pose> truth_;
  Input<Rig> rig_;

  std::filesystem::path sequence_;
  std::filesystem::path poses_folder_;
  std::optional<ResultFile> times_;
  std::optional<ResultFile> poses_;
  std::size_t frame_ = 0;
  Stamp first_ns_ = 0;
  SE3 T_first_world_;
};

}  // namespace plait::output
