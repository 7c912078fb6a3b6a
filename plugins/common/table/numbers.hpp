// Numbers and times from text, whatever the locale.
#pragma once

#include <optional>
#include <string_view>

#include <plait/time.hpp>

namespace plait {

/// Each value is the power of ten that gives nanoseconds.
enum class TimeUnit { nanoseconds = 0, microseconds = 3, milliseconds = 6, seconds = 9 };

std::string_view trim(std::string_view text);

/// The whole text as a number with a decimal point or comma. It may be "nan" or "inf".
std::optional<double> parse_number(std::string_view text);

/// As parse_number, without the rounding of a double. Nothing if a Stamp cannot hold it.
std::optional<Stamp> parse_stamp(std::string_view text, TimeUnit unit);

/// The unit in which a number of this size is a date after 1973, or else seconds.
TimeUnit unit_of_date(double size);

/// "2011-09-26 13:04:32.351950336" as UTC. A "T" may part date and time, and a "Z" may follow.
std::optional<Stamp> parse_date_time(std::string_view text);

}  // namespace plait
