// The exponential function on vectors.
#pragma once

#include <numbers>

#include "simd.hpp"

namespace synmnl::SYNMNL_ISA {

// A long chain of operations leaves the processor idle, so this many vectors go in step.
inline constexpr std::size_t kAbreast = 4;

template <std::size_t kCount, class Body>
[[gnu::always_inline]] inline void abreast(const Body& body) {
#pragma GCC unroll 4
    for (std::size_t k = 0; k < kCount; ++k) body(k);
}

// In place. Good to about a unit in the last place, and the same on every instruction set. It is 0
// where a weight could no longer be a normal number.
template <std::size_t kCount>
[[gnu::always_inline]] inline void exponentiate(Vec (&x)[kCount]) {
    constexpr double kLeast = -650;
    constexpr double kRounder = 0x1.8p52;  // adding it leaves a whole number in the low bits
    Vec r[kCount];
    Vec rounded[kCount];
    Vec odd[kCount];
    Vec even[kCount];
    abreast<kCount>(
        [&](std::size_t k) { r[k] = smaller(larger(x[k], splat(kLeast)), splat(700)); });
    abreast<kCount>([&](std::size_t k) { rounded[k] = (r[k] * std::numbers::log2e) + kRounder; });
    abreast<kCount>([&](std::size_t k) {
        const Vec twos = rounded[k] - kRounder;
        // ln 2 in two parts, of which the first is exact.
        // NOLINTNEXTLINE(modernize-use-std-numbers)
        r[k] = (r[k] - (twos * 0x1.62e42fee00000p-1)) - (twos * 0x1.a39ef35793c76p-33);
    });
    // Pade's approximant of degree 6, as 1 + 2 * odd / (even - odd).
    abreast<kCount>([&](std::size_t k) {
        const Vec r2 = r[k] * r[k];
        const Vec r4 = r2 * r2;
        odd[k] = r[k] * ((332640 + (10080 * r2)) + (42 * r4));
        even[k] = (665280 + (75600 * r2)) + (r4 * (840 + r2));
    });
    abreast<kCount>([&](std::size_t k) { r[k] = (odd[k] + odd[k]) / (even[k] - odd[k]); });
    abreast<kCount>([&](std::size_t k) {
        const Words scaled =
            __builtin_bit_cast(Words, 1 + r[k]) + (__builtin_bit_cast(Words, rounded[k]) << 52);
        x[k] = __builtin_bit_cast(Vec, scaled & where_greater(x[k], splat(kLeast)));
    });
}

inline Vec exponential(Vec x) {
    Vec only[] = {x};
    exponentiate(only);
    return only[0];
}

}  // namespace synmnl::SYNMNL_ISA
