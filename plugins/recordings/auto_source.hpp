#pragma once

#include <string>

#include <plait/plait.hpp>

#include "plugins/recordings/recording.hpp"

namespace plait::recordings {

class AutoSource {
 public:
  static constexpr About about{"auto", Role::source,
                               "Plays a recording, whose format it tells by content"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context) { player_.step(context); }

 private:
  enum class UnitChoice { automatic, s, ms, us, ns };
  enum class Clock { header, log };

  std::string path_;
  UnitChoice time_unit_ = UnitChoice::automatic;
  Clock clock_ = Clock::header;
  ReadOptions options_;
  Player player_;
};

}  // namespace plait::recordings
