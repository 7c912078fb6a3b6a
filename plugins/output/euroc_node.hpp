#pragma once

#include <array>
#include <deque>
#include <filesystem>
#include <functional>
#include <optional>

#include <plait/plait.hpp>

#include "plugins/common/files/result_file.hpp"

namespace plait::output {

class EurocNode {
 public:
  static constexpr About about{"euroc", Role::sink,
                               "Writes a EuRoC recording, mav0, whose body is the IMU"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);
  void finish(Context& context);

 private:
  /// The folder of one sensor. Its sensor.yaml is written once two samples have shown the rate.
  struct Sensor {
    std::filesystem::path folder;
    std::optional<ResultFile> table;
    std::size_t rows = 0;
    Stamp first_ns = 0;

    void add_row(Stamp stamp_ns, const char* header, const std::string& cells,
                 const std::function<std::string()>& describe);
  };

  struct State {
    Stamp stamp_ns;
    SE3 T_world_imu;
    Imu biases;
  };

  void write_image(Stamp stamp_ns, std::size_t side);
  void write_imu(Stamp stamp_ns);
  void write_state(std::size_t index);

  std::array<Input<Image>, 2> images_;
  Input<Imu> imu_;
  Input<Pose> truth_;
  Input<Imu> biases_;
  Input<Rig> rig_;

  std::array<Sensor, 2> cameras_;
  Sensor imu_sensor_;
  Sensor truth_sensor_;
  std::optional<ResultFile> tum_;
  std::deque<State> states_;  ///< The last three, whose differences give the velocity.
};

}  // namespace plait::output
