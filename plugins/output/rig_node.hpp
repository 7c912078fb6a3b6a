#pragma once

#include <plait/plait.hpp>

#include "plugins/common/files/result_file.hpp"
#include "plugins/common/rig/rig_file.hpp"

namespace plait::output {

class RigNode {
 public:
  static constexpr About about{"rig", Role::sink, "Writes a rig as a file that --rig accepts"};

  void declare(Declaration& node) {
    node.input(rig_, "rig", "The rig to write; of several, the last stays");
    node.param(name_, "name", "Names the file NAME.json");
  }

  void process(Context& context) {
    if (path_.empty()) path_ = context.result_path(name_ + ".json");
    ResultFile(path_).append(to_rig_file(RigModel::of(*rig_)));
  }

 private:
  Input<Rig> rig_;
  std::string name_ = "rig";
  std::string path_;
};

}  // namespace plait::output
