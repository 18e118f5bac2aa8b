// The first pass over DIMACS and PACE text. scanner.py says what it finds.
#pragma once

#include <string_view>

#include "gpuflow/core/buffer.hpp"

namespace gpuflow {

struct ScannedLines {
  Buffer<uint8_t> letter;
  Buffer<int64_t> start, length, digits;
  Buffer<int16_t> places;
};

// The text must be whole lines. If `digits_only`, a number has no sign, point or exponent.
ScannedLines scan_lines(std::string_view text, bool digits_only);

}  // namespace gpuflow
