#include "plugins/output/map_node.hpp"

#include "plugins/common/node/parameters.hpp"
#include "plugins/common/rig/rig_model.hpp"

namespace plait::output {

void MapNode::declare(Declaration& node) {
  node.input(cloud_, "cloud", "The scans", {.sensor = "lidar"});
  node.input(pose_, "pose", "The body's pose at each scan", {.timing = nearest(0.02)});
  declare_rig(node, rig_);
  node.param(name_, "name", "Names the file NAME.ply or NAME.pcd");
  node.choice(format_, "format", "The file's format", {"ply", "pcd"});
  node.param(voxel_size_, "voxel_size", "Keeps one point in each cube of this size",
             {.unit = "m", .min = 0.005, .max = 100});
  declare_range(node, range_);
}

void MapNode::start(Context& context) {
  file_.emplace(context.result_path(name_ + (format_ == CloudFormat::ply ? ".ply" : ".pcd")),
                format_);
}

void MapNode::process(Context& context) {
  if (!top_view_) top_view_.emplace(up_axis(*rig_), voxel_size_);
  PlacedScan placed{context.stamp_ns(), pose_->transform() * rig_->T_body(cloud_->frame),
                    cloud::voxel_downsample(cloud::ScanView::of(*cloud_), voxel_size_, range_)};
  if (previous_) {
    twist_ = (previous_->T_world_lidar.inverse() * placed.T_world_lidar).log() /
             to_seconds(placed.stamp_ns - previous_->stamp_ns);
    write(*previous_);
  }
  previous_ = std::move(placed);
}

void MapNode::finish(Context& context) {
  if (previous_) {
    write(*previous_);
    top_view_->show(context);
  }
  context.set_result("points", std::to_string(file_->size()));
}

void MapNode::write(const PlacedScan& placed) {
  const auto T_world_lidar = placed.T_world_lidar.isometry();
  const std::vector<Point> points = cloud::deskew(placed.scan.view(), twist_);
  std::vector<Point> fresh;
  for (const Point& point : points) {
    const Vector3 p_world = T_world_lidar * point.cast<double>();
    if (written_.insert(cloud::Voxel::of(p_world / voxel_size_)).second)
      fresh.emplace_back(p_world.cast<float>());
  }
  file_->append(fresh);
  top_view_->add(points, placed.T_world_lidar);

  // Forgetting what is out of reach keeps memory flat. A place seen again later is written again.
  const Vector3& here = placed.T_world_lidar.translation();
  if ((here - last_cleared_at_).norm() < range_.max / 4) return;
  last_cleared_at_ = here;
  for (auto voxel = written_.begin(); voxel != written_.end();) {
    const bool is_far = (voxel->centre() * voxel_size_ - here).norm() > range_.max + voxel_size_;
    voxel = is_far ? written_.erase(voxel) : std::next(voxel);
  }
}

}  // namespace plait::output
