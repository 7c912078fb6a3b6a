#include <plait/io/suggest.hpp>
#include <plait/io/text.hpp>
#include <plait/payload.hpp>
#include <plait/time.hpp>

#include "tests/support/checks.hpp"

namespace plait::test {
namespace {

using namespace std::string_literals;

TEST_CASE("every encoding and line end gives the same text") {
  const std::string expected = "aé\n😀\n";
  CHECK(decode_text("\xEF\xBB\xBF"
                    "aé\r\n😀\r") == expected);
  CHECK(decode_text("\xFF\xFE"
                    "a\0\xE9\0\r\0\n\0\x3D\xD8\x00\xDE\n\0"s) == expected);
  CHECK(decode_text("\xFE\xFF\0a\0\xE9\0\n\xD8\x3D\xDE\x00\0\n"s) == expected);
  CHECK(decode_text("a\0\xE9\0\n\0\x3D\xD8\x00\xDE\n\0"s) == expected);
  CHECK(decode_text("\xFF\xFE\0\0a\0\0\0\xAC\x20\0\0"s) == "a€");
}

TEST_CASE("a file that cannot be read is named with the cause") {
  const TemporaryFolder folder;
  CHECK_CONTAINS(input_error_of([&] { read_text(folder.path() / "x", 9); }), "/x: No such file");
  CHECK_CONTAINS(input_error_of([&] { read_text(folder.path(), 9); }), "Is a directory");
}

TEST_CASE("suggestions") {
  CHECK(suggest("lidra", {"camera", "lidar"}) == "; did you mean 'lidar'?");
  CHECK(suggest("stereo", {"stereo_odometry"}) == "; did you mean 'stereo_odometry'?");
  CHECK(suggest("zebra", {"imu", "lidar"}) == "; known: imu, lidar");
}

TEST_CASE("stamps print exactly, and saturate") {
  CHECK(format_stamp(1'317'042'272'335'337'762) == "1317042272.335337762");
  CHECK(format_stamp(-5) == "-0.000000005");
  CHECK(format_stamp(stamp_start) == "-9223372036.854775808");
  CHECK(saturating_add(stamp_end - 1, 5) == stamp_end);
  CHECK(saturating_subtract(5, stamp_start) == stamp_end);
  CHECK(to_nanoseconds(1e300) == forever);
}

TEST_CASE("a frame's name is never cut short") {
  CHECK(Name(std::string(63, 'a')).view().size() == 63);
  CHECK_THROWS_AS(Name(std::string(64, 'a')), InputError);
}

}  // namespace
}  // namespace plait::test
