// What the sinks that write a recording's layout share.
#pragma once

#include <filesystem>
#include <string_view>

#include <plait/messages.hpp>

#include "plugins/common/files/result_file.hpp"
#include "plugins/common/image/codecs.hpp"

namespace plait::output {

/// Makes the folder that is to hold it, too.
inline std::filesystem::path in_new_folder(const std::filesystem::path& file) {
  std::filesystem::create_directories(file.parent_path());
  return file;
}

inline void write_whole(const std::filesystem::path& file, std::string_view bytes) {
  ResultFile(in_new_folder(file)).append(bytes);
}

inline void write_png(const std::filesystem::path& file, const Image& image) {
  write_whole(file, encode_png({image.width, image.height, image.format}, image.bytes));
}

}  // namespace plait::output
