#include <memory>
#include <optional>

#include <plait/plait.hpp>

#include "plugins/common/source/player.hpp"
#include "plugins/simulator/camera_sensor.hpp"
#include "plugins/simulator/garbage.hpp"
#include "plugins/simulator/lidar_sensor.hpp"
#include "plugins/simulator/motion_sensors.hpp"

namespace plait::simulator {
namespace {

/// Which dice are whose. The numbers are part of what a seed means.
enum class Part : std::uint64_t {
  world,
  lidar,
  camera,
  camera_right,
  imu,
  gnss,
  wheel,
  rig,
  beams,
  lidar_frames,
  camera_frames,
  gnss_wander
};

class SceneSource {
 public:
  static constexpr About about{"scene", Role::source,
                               "Simulates sensors in a ray-cast world, with exact truth"};

  void declare(Declaration& node) {
    node.param(name_, "scene", "A shipped scene, unless a path is given");
    node.path(path_, "path", "A scene file");
    player_.declare(node);
    node.output(imu_bias_, "imu_bias", "The IMU's true biases, for evaluation only");
    node.param(seed_, "seed", "Decides the scenery and the noise");
    node.param(duration_, "duration", "The length of the run; 0 takes the scene's own",
               {.unit = "s", .min = 0, .max = 1e7});
    node.param(noise_scale_, "noise_scale",
               "Multiplies all noise, biases, dropouts and flaws; 0 gives exact measurements",
               {.min = 0, .max = 1000});
    node.choice(flaw_choice_, "flaws",
                "Whether the rig has the flaws of real ones, or as the scene says",
                {"scene", "on", "off"});
    node.param(has_skew_, "skew", "Whether the LiDAR moves during a scan");
    node.param(has_distortion_, "distortion", "Whether the lenses distort as the rig says");
    node.param(truth_rate_, "truth_rate", "The rate of true poses; 0 takes the scene's own",
               {.unit = "Hz", .min = 0, .max = 10'000});
  }

  void start(Context& context) {
    Scene& scene = scene_.emplace(
        read_scene(path_.empty() ? shipped_scene(name_) : std::filesystem::path(path_),
                   dice(Part::world), flaw_choice_));
    adjust(scene);
    player_.set_rig(scene.rig);
    add_flaws(scene);
    const SourceOutputs& ports = player_.ports();
    if (scene.lidar) add_lidar(context.parallel());
    if (scene.lidar && scene.lidar->nodding) add_gimbal();
    if (scene.camera) add_camera(ports.camera, "camera", Part::camera, context.parallel());
    if (scene.camera)
      add_camera(ports.camera_right, "camera_right", Part::camera_right, context.parallel());
    add_motion_sensors();
    const Schedule truth{scene.truth_rate};
    player_.add_truth(
        count_of(truth), [truth](std::size_t i) { return to_nanoseconds(truth.time(i)); },
        [&scene, truth](std::size_t i) { return scene.journey.pose(truth.time(i)); });
    player_.open("the scene " + (path_.empty() ? name_ : path_));
  }

  void process(Context& context) { player_.step(context); }

 private:
  Dice dice(Part part) const { return Dice(seed_).fork(static_cast<std::uint64_t>(part)); }

  void adjust(Scene& scene) const {
    if (duration_ > 0) scene.duration = duration_;
    if (truth_rate_ > 0) scene.truth_rate = truth_rate_;
    for (auto& [frame, camera] : scene.rig.cameras) {
      if (has_distortion_) continue;
      camera.lens = Lens::radial_tangential;
      camera.distortion = {};
    }
    const auto scale = [&](auto&... values) { ((values *= noise_scale_), ...); };
    if (scene.camera) scale(scene.camera->noise);
    if (scene.lidar) scale(scene.lidar->noise, scene.lidar->dropout);
    if (scene.gnss) scale(scene.gnss->noise);
    if (scene.wheel)
      scale(scene.wheel->speed_noise, scene.wheel->turn_noise, scene.wheel->scale_error);
  }

  /// From here on, the scene's rig is the true one, and only the player has the reported one.
  void add_flaws(Scene& scene) const {
    scene.flaws.scale(noise_scale_);
    scene.rig = true_rig(scene.rig, scene.flaws, dice(Part::rig));
    if (!scene.lidar || !scene.lidar->spinning || scene.flaws.beam_angle_rad == 0) return;
    Dice own = dice(Part::beams);
    const double common = own.normal(scene.flaws.beam_angle_rad);
    for (int beam = 0; beam < scene.lidar->spinning->beams; ++beam)
      scene.lidar->elevation_errors.push_back(common + own.normal(scene.flaws.beam_angle_rad));
  }

  std::size_t count_of(const Schedule& schedule) const {
    return static_cast<std::size_t>(
        std::max(std::floor((scene_->duration - schedule.delay) * schedule.rate + 1e-6) + 1, 0.0));
  }

  /// `emit` gets the index, the true time and the stamp. A sensor's own clock is off by the rig's
  /// time offset, which the player puts right unless the user's rig says otherwise.
  /// With `frame_dice`, its stamps jitter and some of its messages are lost.
  template <class Emit>
  void add(const OutputPort& port, const std::string& frame, const Schedule& schedule, Emit emit,
           std::optional<Dice> frame_dice = {}) {
    const Stamp offset_ns = scene_->rig.time_offset_ns(frame);
    const Flaws flaws = frame_dice ? scene_->flaws : Flaws{};
    const Dice own = frame_dice.value_or(Dice(0));
    const auto stamp_of = [schedule, offset_ns, flaws, own](std::size_t i) {
      // The stamps stay in their order.
      const double limit = 0.45 / schedule.rate;
      const double jitter = std::clamp(own.fork(2 * i).normal(flaws.stamp_jitter_s), -limit, limit);
      return saturating_subtract(to_nanoseconds(schedule.time(i) + jitter), offset_ns);
    };
    player_.add(port, {frame, count_of(schedule), stamp_of,
                       [schedule, emit, flaws, own](std::size_t i, Stamp stamp_ns) {
                         const bool is_lost =
                             own.fork(2 * i + 1).uniform() < flaws.lost_frame_share;
                         if (!is_lost && !schedule.is_out(schedule.time(i)))
                           emit(schedule.shown(i), schedule.time(schedule.shown(i)), stamp_ns);
                       }});
  }

  void add_lidar(const Parallel& parallel) {
    const Output<Cloud>& port = player_.ports().lidar;
    add(
        port, "lidar", scene_->lidar->schedule,
        [this, &port, parallel](std::size_t index, double time, Stamp stamp_ns) {
          const std::vector<Echo> echoes =
              simulate_scan(*scene_, time, has_skew_, dice(Part::lidar).fork(index), parallel);
          const std::size_t count = echoes.size();
          Ref<Cloud> cloud =
              port.make(sized(&Cloud::points, count), sized(&Cloud::intensities, count),
                        sized(&Cloud::times, has_skew_ ? count : 0),
                        sized(&Cloud::rings, scene_->lidar->spinning ? count : 0));
          cloud->frame = Name("lidar");
          const auto fill = [&](auto& array, auto member) {
            for (std::size_t i = 0; i < array.size(); ++i) array[i] = echoes[i].*member;
          };
          fill(cloud->points, &Echo::point);
          fill(cloud->intensities, &Echo::intensity);
          fill(cloud->times, &Echo::time);
          fill(cloud->rings, &Echo::ring);
          if (scene_->lidar->schedule.is_garbage(time))
            spoil(*cloud, dice(Part::lidar).fork(index));
          port.emit(stamp_ns, std::move(cloud));
        },
        dice(Part::lidar_frames));
  }

  /// Its encoder is read five times for each line.
  void add_gimbal() {
    const Output<Gimbal>& port = player_.ports().gimbal;
    add(port, "lidar", {5 * scene_->lidar->schedule.rate},
        [&port, lidar = *scene_->lidar->nodding](std::size_t /*index*/, double time,
                                                 Stamp stamp_ns) {
          port.emit(stamp_ns, Gimbal{Name("lidar"),
                                     lidar.tilt(time),
                                     Vector3::UnitX(),
                                     {0, lidar.axis_offset.x(), lidar.axis_offset.y()}});
        });
  }

  void add_camera(const Output<Image>& port, const std::string& frame, Part part,
                  const Parallel& parallel) {
    if (!port.is_wired() || !scene_->rig.cameras.contains(frame)) return;
    const auto sensor = std::make_shared<const CameraSensor>(*scene_, frame);
    add(
        port, frame, scene_->camera->schedule,
        [this, &port, frame, sensor, parallel, own = dice(part)](std::size_t index, double time,
                                                                 Stamp stamp_ns) {
          const Camera& camera = sensor->camera();
          Ref<Image> image =
              port.make(sized(&Image::bytes, std::size_t{camera.width} * camera.height));
          image->frame = Name(frame);
          image->width = camera.width;
          image->height = camera.height;
          sensor->render(time, own.fork(index), parallel, image->bytes);
          if (scene_->camera->schedule.is_garbage(time)) spoil(*image, own.fork(index));
          port.emit(stamp_ns, std::move(image));
        },
        dice(Part::camera_frames));
  }

  void add_motion_sensors() {
    const SourceOutputs& ports = player_.ports();
    const Scene& scene = *scene_;
    if (scene.imu) {
      const auto imu = std::make_shared<ImuSensor>(scene, noise_scale_, dice(Part::imu));
      add(ports.imu, "imu", scene.imu->schedule,
          [&, imu, own = dice(Part::imu)](std::size_t index, double time, Stamp stamp_ns) {
            Imu sample = imu->measure(index);
            if (scene.imu->schedule.is_garbage(time)) spoil(sample, own.fork(index));
            ports.imu.emit(stamp_ns, sample);
          });
      add(imu_bias_, "imu", scene.imu->schedule,
          [this, imu](std::size_t index, double /*time*/, Stamp stamp_ns) {
            imu_bias_.emit(stamp_ns, imu->biases(index));
          });
    } else {
      player_.set_absent(imu_bias_, "the scene has no IMU");
    }
    if (scene.gnss) {
      add(ports.gnss, "gnss", scene.gnss->schedule,
          [&, this, own = dice(Part::gnss)](std::size_t index, double time, Stamp stamp_ns) {
            Gnss fix = simulate_gnss(scene, time, dice(Part::gnss_wander), own.fork(index));
            if (scene.gnss->schedule.is_garbage(time)) spoil(fix, own.fork(index));
            ports.gnss.emit(stamp_ns, fix);
          });
    }
    if (scene.wheel) {
      add(ports.wheel, "wheel", scene.wheel->schedule,
          [&, own = dice(Part::wheel)](std::size_t index, double time, Stamp stamp_ns) {
            Wheel wheel = simulate_wheel(scene, time, own, own.fork(index));
            if (scene.wheel->schedule.is_garbage(time)) spoil(wheel, own.fork(index));
            ports.wheel.emit(stamp_ns, wheel);
          });
    }
  }

  std::string name_ = "demo";
  std::string path_;
  std::uint32_t seed_ = 1;
  double duration_ = 0;
  double noise_scale_ = 1;
  double truth_rate_ = 0;
  FlawChoice flaw_choice_ = FlawChoice::scene;
  bool has_skew_ = true;
  bool has_distortion_ = true;

  Output<Imu> imu_bias_;
  std::optional<Scene> scene_;
  Player player_;
};

}  // namespace
}  // namespace plait::simulator

PLAIT_PLUGIN(plait::simulator::SceneSource)
