#pragma once

#include <cstdint>

namespace synmnl {

// A hash whose results for 1, 2, 3, ... serve as random numbers, alike on every platform.
inline std::uint64_t scramble(std::uint64_t value) {
    value *= 0x9E3779B97F4A7C15;
    value = (value ^ (value >> 32)) * 0xD6E8FEB86659FD93;
    return value ^ (value >> 32);
}

}  // namespace synmnl
