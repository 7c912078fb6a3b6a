// The rig file, which docs/recordings.md describes.
#pragma once

#include <filesystem>

#include <plait/io/json_value.hpp>

#include "plugins/common/rig/rig_model.hpp"

namespace plait {

/// Lays what a rig file says over a rig, which may be empty.
void apply_rig(const JsonValue& written, RigModel& rig, Faults& faults);

/// The file may also be another program's: see calibration_file.hpp.
void apply_rig_file(const std::filesystem::path& file, RigModel& rig);

/// The text of a rig file.
std::string to_rig_file(const RigModel& rig);

}  // namespace plait
