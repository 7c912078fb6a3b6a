// Clouds as drivers and files lay them out.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

namespace plait {

inline constexpr std::size_t max_cloud_points = 100'000'000;

/// The first eight have the numbers of ROS's PointField.
enum class Scalar { i8 = 1, u8, i16, u16, i32, u32, f32, f64, i64, u64 };

std::size_t size_of(Scalar type);

struct PointField {
  std::string name;
  Scalar type = Scalar::f32;
  std::size_t offset = 0;  ///< Of the first point's value.
  std::size_t stride = 0;  ///< From one point's value to the next one's.
};

/// Points in someone else's memory.
struct PointRecords {
  std::string_view bytes;
  std::size_t count = 0;
  std::vector<PointField> fields;
  bool is_big_endian = false;
};

/// "x f32, y f32, z f32, ring u16"
std::string describe_fields(const PointRecords& records);

/// The first of the names that a field has, in any case. Throws an InputError without a place if
/// the bytes cannot hold that field for all points.
const PointField* find_field(const PointRecords& records, std::initializer_list<const char*> names);

/// Some consecutive points. Work goes block by block, so that the records stay in the first cache
/// while their fields are read in turn.
struct PointBlock {
  static constexpr std::size_t most = 512;

  std::size_t first = 0;
  std::size_t count = 0;
};

template <class Take>
void for_blocks(const PointRecords& records, const Take& take) {
  for (std::size_t first = 0; first < records.count; first += PointBlock::most)
    take(PointBlock{first, std::min(PointBlock::most, records.count - first)});
}

template <class Value, class Take>
void for_values_of(const PointRecords& records, const PointField& field, PointBlock block,
                   const Take& take) {
  const std::size_t stride = field.stride;
  const char* first = records.bytes.data() + field.offset + block.first * stride;
  const auto bytes_of = [=](std::size_t i) {
    std::array<char, sizeof(Value)> bytes{};
    std::memcpy(bytes.data(), first + i * stride, sizeof(Value));
    return bytes;
  };
  if (records.is_big_endian) {
    for (std::size_t i = 0; i < block.count; ++i) {
      auto bytes = bytes_of(i);
      std::ranges::reverse(bytes);
      take(i, std::bit_cast<Value>(bytes));
    }
  } else {
#pragma GCC unroll 8
    for (std::size_t i = 0; i < block.count; ++i) take(i, std::bit_cast<Value>(bytes_of(i)));
  }
}

/// Calls `take(index, value)` with the index within the block, and the value in its own type.
template <class Take>
void for_values(const PointRecords& records, const PointField& field, PointBlock block,
                const Take& take) {
  switch (field.type) {
    case Scalar::i8:
      return for_values_of<std::int8_t>(records, field, block, take);
    case Scalar::u8:
      return for_values_of<std::uint8_t>(records, field, block, take);
    case Scalar::i16:
      return for_values_of<std::int16_t>(records, field, block, take);
    case Scalar::u16:
      return for_values_of<std::uint16_t>(records, field, block, take);
    case Scalar::i32:
      return for_values_of<std::int32_t>(records, field, block, take);
    case Scalar::u32:
      return for_values_of<std::uint32_t>(records, field, block, take);
    case Scalar::f32:
      return for_values_of<float>(records, field, block, take);
    case Scalar::f64:
      return for_values_of<double>(records, field, block, take);
    case Scalar::i64:
      return for_values_of<std::int64_t>(records, field, block, take);
    case Scalar::u64:
      return for_values_of<std::uint64_t>(records, field, block, take);
  }
}

/// One field of a block's points.
using PointColumn = std::array<double, PointBlock::most>;

void read_column(const PointRecords& records, const PointField& field, PointBlock block,
                 PointColumn& column);

}  // namespace plait
