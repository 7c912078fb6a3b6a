// Stands in for libFuzzer: gives the target each file that is named.

#include <cstdio>

#include <plait/io/text.hpp>

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size);

int main(int count, char** words) {
  for (int i = 1; i < count; ++i) {
    std::puts(words[i]);
    std::fflush(stdout);
    const std::string bytes = plait::read_bytes(words[i], 1U << 20U);
    LLVMFuzzerTestOneInput(reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size());
  }
}
