// The best prices of a range of products; synmnl/prices.hpp has the formula.
#pragma once

#include <numbers>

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
    const Vec rounded = (x * std::numbers::log2e) + kRounder;
    const Vec twos = rounded - kRounder;
    // NOLINTNEXTLINE(modernize-use-std-numbers): ln 2 in two parts, of which the first is exact.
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

inline constexpr unsigned kAllLanes = (1U << kLanes) - 1;

inline constexpr std::size_t kPriceRun = 256;

struct Quote {
    Vec price;
    Vec profit;
    Vec log_factor;
    unsigned held_up;
};

// `read` gives a column's entries, and `offered` has a bit a lane.
template <class Read>
[[gnu::always_inline]] inline Quote quote(const DemandView& demand, double delta, double most,
                                          unsigned offered, const Read& read) {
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
    if (falls != kAllLanes) {
        // A product that loses money at any price does least harm where it sells least.
        const Vec margin = profit - today - delta;
        const Vec at_lowest = (margin + lowest) * exponential(fall * (highest - lowest));
        const unsigned low = greater(at_lowest, margin + highest);
        price = keep(price, falls) + keep(lowest, ~falls & low) + keep(highest, ~falls & ~low);
    }
    if (offered != kAllLanes) price = keep(price, offered) + keep(today, ~offered);
    const Vec cut = today - price;
    return {price, profit - cut, fall * cut, held_up};
}

inline auto several_at(std::size_t i) {
    return [i](Column column) {
        return column.stride == 0 ? splat(*column.values) : load(column.values + i);
    };
}

inline auto one_at(std::size_t i) {
    return [i](Column column) { return splat(column.values[i * column.stride]); };
}

inline bool best_prices(const DemandView& view, double delta, double most,
                        const std::uint8_t* offered, std::size_t begin, std::size_t end,
                        double* price, double* factor) {
    const DemandView demand = view;  // a copy, which the stores cannot alias
    unsigned held_up = 0;
    std::size_t i = begin;
    for (; i + kLanes <= end; i += kLanes) {
        Word bytes = 0x0101010101010101;
        if (offered != nullptr) std::memcpy(&bytes, offered + i, kLanes);
        const Quote found = quote(demand, delta, most, bytes_to_bits(bytes), several_at(i));
        store(price + i, found.price);
        store(factor + i, found.log_factor);
        held_up |= found.held_up;
    }
    for (std::size_t at = begin; at < i; at += kLanes)
        store(factor + at, exponential(load(factor + at)));
    for (; i < end; ++i) {
        const Quote found =
            quote(demand, delta, most, offered == nullptr ? 1 : offered[i], one_at(i));
        price[i] = found.price[0];
        factor[i] = exponential(found.log_factor)[0];
        held_up |= found.held_up;
    }
    return held_up != 0;
}

inline bool price_path(const DemandView& view, const PathView& whole, double delta, double most,
                       std::size_t begin, std::size_t size, double* rows, std::size_t stride) {
    const DemandView demand = view;
    const PathView path = whole;
    double* weight = rows + stride;
    double* to_previous = rows + (2 * stride);
    double* to_next = rows + (3 * stride);
    unsigned held_up = 0;
    const auto one = [&](std::size_t at) {
        const std::size_t i = begin + at;
        const Quote found = quote(demand, delta, most, kAllLanes, one_at(i));
        const double factor = exponential(found.log_factor)[0];
        rows[at] = found.profit[0];
        weight[at] = path.weight[i] * factor;
        if (at + 1 < size) to_previous[at] = path.to_previous[i] * factor;
        if (at > 0) to_next[at - 1] = path.to_next[i - 1] * factor;
        held_up |= found.held_up;
    };
    std::size_t at = 0;
    for (; at < size && at < kLanes; ++at) one(at);
    // Short loops let the processor overlap more of their long chains of operations.
    while (at + kLanes < size) {
        const std::size_t first = at;
        for (; at + kLanes < size && at < first + kPriceRun; at += kLanes) {
            const Quote found = quote(demand, delta, most, kAllLanes, several_at(begin + at));
            __builtin_prefetch(path.weight + begin + at);
            __builtin_prefetch(path.to_previous + begin + at);
            __builtin_prefetch(path.to_next + begin + at);
            store(rows + at, found.profit);
            store(weight + at, found.log_factor);
            held_up |= found.held_up;
        }
        for (std::size_t k = first; k < at; k += kLanes) {
            const Vec factor = exponential(load(weight + k));
            store(weight + k, load(path.weight + begin + k) * factor);
            store(to_previous + k, load(path.to_previous + begin + k) * factor);
            store(to_next + k - 1, load(path.to_next + begin + k - 1) * factor);
        }
    }
    for (; at < size; ++at) one(at);
    return held_up != 0;
}

}  // namespace synmnl::SYNMNL_ISA
