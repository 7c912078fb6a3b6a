#include "plugins/common/inertial/inertial_ports.hpp"

namespace plait {

void InertialPorts::declare(Declaration& node, const InputTraits& imu_traits) {
  node.input(input_, "imu", "The IMU's samples", imu_traits);
  declare_rig(node, rig_);
  outputs_.declare(node);
}

bool InertialPorts::receive(const Context& context) {
  if (imu_.empty() && input_) {
    T_body_imu_ = rig_->T_body(input_->frame);
    const bool is_known = std::ranges::count(rig_->imus, input_->frame, &Rig::ImuEntry::frame) > 0;
    noise_ = is_known ? rig_->imu(input_->frame) : inertial::usual_imu_noise;
    if (!is_known)
      context.info("the rig does not give the IMU's noise, so that of a cheap one is assumed");
  }
  for (const auto sample : input_.samples()) imu_.add(sample.stamp_ns(), *sample);
  return !imu_.empty();
}

}  // namespace plait
