// What `plait inspect` tells of a stream.
#pragma once

#include <string>
#include <vector>

#include <plait/time.hpp>

namespace plait {

/// Follows the stamps of a stream in their order of arrival.
struct StampStatistics {
  std::size_t count = 0;
  std::size_t out_of_order = 0;  ///< Those that repeat or step back.
  std::size_t gaps = 0;
  Stamp first_ns = stamp_end;
  Stamp last_ns = stamp_start;
  Stamp previous_ns = stamp_start;
  double period = 0;  ///< The usual time between two.
  double longest_gap = 0;

  void add(Stamp stamp_ns);
};

struct StreamFacts {
  std::string name;
  std::string type;
  StampStatistics stamps{};
  StampStatistics log_times{};  ///< Only in a bag.
  std::string fields{};         ///< Of points.
  std::string output{};         ///< The one that plays it.
};

std::string to_json(const std::vector<StreamFacts>& streams);

}  // namespace plait
