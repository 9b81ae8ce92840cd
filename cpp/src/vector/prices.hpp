// The best prices of a range of products; synmnl/prices.hpp has the formula.
#pragma once

#include "kernels.hpp"
#include "simd.hpp"

namespace synmnl::SYNMNL_ISA {

// Good to about a unit in the last place, and the same on every instruction set. It is 0 where a
// weight could no longer be a normal number.
inline Vec exponential(Vec x) {
    constexpr double kLeast = -650;
    constexpr double kRounder = 0x1.8p52;  // adding it leaves a whole number in the low bits
    const unsigned is_normal = greater(x, splat(kLeast));
    x = smaller(larger(x, splat(kLeast)), splat(700));
    const Vec rounded = (x * 1.4426950408889634) + kRounder;
    const Vec twos = rounded - kRounder;
    const Vec r = (x - (twos * 0x1.62e42fee00000p-1)) - (twos * 0x1.a39ef35793c76p-33);
    // Pade's approximant of degree 6, as 1 + 2 * odd / (even - odd).
    const Vec r2 = r * r;
    const Vec r4 = r2 * r2;
    const Vec odd = r * ((332640 + (10080 * r2)) + (42 * r4));
    const Vec even = (665280 + (75600 * r2)) + (r4 * (840 + r2));
    const Vec near_one = 1 + ((odd + odd) / (even - odd));
    const Words scaled =
        __builtin_bit_cast(Words, near_one) + (__builtin_bit_cast(Words, rounded) << 52);
    return keep(__builtin_bit_cast(Vec, scaled), is_normal);
}

struct Quote {
    Vec price;
    Vec profit;
    Vec factor;
    unsigned held_up;
};

// `read` gives a column's entries, and `offered` has a bit a lane.
template <class Read>
inline Quote quote(const DemandView& demand, double delta, double most, unsigned offered,
                   const Read& read) {
    const Vec today = read(demand.price);
    const Vec profit = read(demand.profit);
    const Vec fall = read(demand.sensitivity);
    const Vec lowest = read(demand.lowest);
    const Vec highest = read(demand.highest);
    const Vec reach = 1 / fall;
    const Vec best = smaller(larger(today + ((delta - profit) + reach), lowest), highest);
    Vec price = smaller(larger(best, today - (most * reach)), highest);
    const unsigned falls = greater(fall, Vec{});
    const unsigned held_up = greater(price, best) & falls;
    if (falls != (1U << kLanes) - 1) {
        // A product that loses money at any price does least harm where it sells least.
        const Vec margin = profit - today - delta;
        const Vec at_lowest = (margin + lowest) * exponential(fall * (highest - lowest));
        const unsigned low = greater(at_lowest, margin + highest);
        price = keep(price, falls) + keep(lowest, ~falls & low) + keep(highest, ~falls & ~low);
    }
    price = keep(price, offered) + keep(today, ~offered);
    const Vec cut = today - price;
    return {price, profit - cut, exponential(fall * cut), held_up};
}

inline bool price_range(const DemandView& view, double delta, double most,
                        const std::uint8_t* offered, std::size_t begin, std::size_t end,
                        const PriceOutput& output) {
    const DemandView demand = view;  // copies, which the stores cannot alias
    const PriceOutput out = output;
    unsigned held_up = 0;
    std::size_t i = begin;
    for (; i + kLanes <= end; i += kLanes) {
        Word bytes = 0x0101010101010101;
        if (offered != nullptr) std::memcpy(&bytes, offered + i, kLanes);
        const Quote found = quote(demand, delta, most, bytes_to_bits(bytes), [&](Column column) {
            return column.stride == 0 ? splat(*column.values) : load(column.values + i);
        });
        if (out.price != nullptr) store(out.price + (i - begin), found.price);
        store(out.profit + (i - begin), found.profit);
        store(out.factor + (i - begin), found.factor);
        held_up |= found.held_up;
    }
    for (; i < end; ++i) {
        const Quote found =
            quote(demand, delta, most, offered == nullptr ? 1 : offered[i],
                  [&](Column column) { return splat(column.values[i * column.stride]); });
        if (out.price != nullptr) out.price[i - begin] = found.price[0];
        out.profit[i - begin] = found.profit[0];
        out.factor[i - begin] = found.factor[0];
        held_up |= found.held_up;
    }
    return held_up != 0;
}

inline void multiply(const double* one, const double* other, std::size_t count, double* out) {
    std::size_t i = 0;
    for (; i + kLanes <= count; i += kLanes) store(out + i, load(one + i) * load(other + i));
    for (; i < count; ++i) out[i] = one[i] * other[i];
}

}  // namespace synmnl::SYNMNL_ISA
