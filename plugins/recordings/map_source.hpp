#pragma once

#include <plait/io/text.hpp>
#include <plait/plait.hpp>

#include "plugins/recordings/cloud_file.hpp"

namespace plait::recordings {

class MapSource {
 public:
  static constexpr About about{"map", Role::source,
                               "Gives one cloud file, as a map that holds from the start"};

  void declare(Declaration& node) {
    node.path(path_, "path", "A PLY or PCD file");
    node.output(output_, "cloud", "Its points");
  }

  void start(Context& context) {
    if (path_.empty())
      throw InputError(
          "name the map's file with its parameter 'path', as in --set map.path=map.ply");
    const CloudFile file(path_, read_bytes(path_, std::uintmax_t{2} << 30U));
    cloud_ = at_place(path_, [&] {
      return PointDecoder(path_, context).decode(file.records(), std::nullopt, output_);
    });
  }

  void process(Context& context) {
    output_.emit(stamp_start, std::move(cloud_));
    context.done();
  }

 private:
  Output<Cloud> output_;
  std::string path_;
  Ref<Cloud> cloud_;
};

}  // namespace plait::recordings
