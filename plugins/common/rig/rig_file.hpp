// The rig file, which docs/recordings.md describes.
#pragma once

#include <filesystem>

#include <plait/io/json_value.hpp>

#include "plugins/common/rig/rig_model.hpp"

namespace plait {

/// A rig that comes from within a recording may not name other files.
enum class RigReferences { followed, refused };

enum class RigLayout {
  overlay,  ///< To be laid over a larger rig.
  exact,    ///< Read again, it gives the same bits.
};

/// Lays what a rig file says over a rig, which may be empty.
void apply_rig(const JsonValue& written, RigModel& rig, Faults& faults,
               RigReferences references = RigReferences::followed);

/// The file may also be another program's: see calibration_file.hpp.
void apply_rig_file(const std::filesystem::path& file, RigModel& rig);

/// The text of a rig file.
std::string to_rig_file(const RigModel& rig, RigLayout layout = RigLayout::overlay);

}  // namespace plait
