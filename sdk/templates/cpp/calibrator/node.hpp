#pragma once

#include <algorithm>

#include <plait/plait.hpp>

/// At rest on level ground, the mean force points up. That gives the IMU's roll and pitch.
struct Calibrator {
  static constexpr plait::About about{"calibrator", plait::Role::calibrator,
                                      "Levels the IMU against the body"};

  plait::Input<plait::Imu> imu;
  plait::Input<plait::Rig> rig;
  plait::Output<plait::Rig> output;
  plait::Ref<const plait::Rig> before;
  plait::Name frame;
  plait::Vector3 sum = plait::Vector3::Zero();

  void declare(plait::Declaration& node) {
    node.input(imu, "imu", "The IMU's samples", {.sensor = "imu"});
    plait::declare_rig(node, rig);
    // It owns its bound so as to emit, at the end, a rig that holds from the start.
    node.output(output, "rig", "The better rig", {.own_bound = true});
  }

  void process(plait::Context& /*context*/) {
    before = rig.sample().keep();
    frame = imu->frame;
    sum += imu->specific_force;
  }

  void finish(plait::Context& context) const {
    if (!before) throw plait::InputError("there are no IMU samples to calibrate with");
    const plait::SE3 old = before->T_body(frame);
    const plait::Vector3 axis = (old.rotation() * sum).normalized().cross(plait::Vector3::UnitZ());
    const plait::Quaternion tilt = plait::so3::exp(std::asin(axis.norm()) * axis.normalized());
    auto better = output.make(plait::sized(&plait::Rig::frames, before->frames.size()),
                              plait::sized(&plait::Rig::cameras, before->cameras.size()),
                              plait::sized(&plait::Rig::imus, before->imus.size()));
    better->body = before->body;
    std::copy(before->frames.begin(), before->frames.end(), better->frames.begin());
    std::copy(before->cameras.begin(), before->cameras.end(), better->cameras.begin());
    std::copy(before->imus.begin(), before->imus.end(), better->imus.begin());
    for (plait::Rig::FrameEntry& entry : better->frames) {
      if (entry.frame == frame)
        entry.T_body_frame = plait::pack(plait::SE3(tilt * old.rotation(), old.translation()));
    }
    output.emit(plait::stamp_start, std::move(better));
    context.set_result("tilt_deg", std::to_string(plait::to_degrees(plait::so3::log(tilt).norm())));
  }
};
