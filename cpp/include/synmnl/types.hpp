// The plain data that kernels take and return.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

namespace synmnl {

using Index = std::int32_t;  // a product, an edge or a synergy
using Values = std::span<const double>;
using Indices = std::span<const Index>;
using Mask = std::span<std::uint8_t>;  // nonzero where a product is offered
using ConstMask = std::span<const std::uint8_t>;

// One of kFree, kOut and kIn a product. Empty means that all are free.
using Fixed = std::span<const std::int8_t>;
inline constexpr std::int8_t kFree = -1;
inline constexpr std::int8_t kOut = 0;
inline constexpr std::int8_t kIn = 1;

// An assortment's expected profit is revenue / (no_purchase + weight), and its value at a level
// delta is revenue - delta * weight.
struct Sales {
    double revenue = 0;
    double weight = 0;

    Sales& operator+=(const Sales& other) {
        revenue += other.revenue;
        weight += other.weight;
        return *this;
    }
};

// The sum of term(i) over a range, good to 1.4e-15 of the terms however many there are. In a plain
// sum the errors of equal terms add up, so short runs are joined by Kahan's compensation.
template <class Term>
Sales add_up(std::size_t begin, std::size_t end, const Term& term) {
    constexpr std::size_t kRun = 8;
    Sales sum;
    Sales owed;
    for (std::size_t i = begin; i < end;) {
        for (const std::size_t stop = end - i < kRun ? end : i + kRun; i < stop; ++i)
            owed += term(i);
        const Sales before = sum;
        sum += owed;
        owed += {before.revenue - sum.revenue, before.weight - sum.weight};
    }
    return sum;
}

// About the best expected profit, or 0, with whatever was proven on the way to it.
struct Guess {
    struct Bound {
        double level;
        double excess;  // at least h(level) - no_purchase * level
    };
    double level = 0;
    std::size_t count = 0;  // of the bounds
    std::array<Bound, 4> bounds{};
};

// 0.0 or 1.0 for a bit. From a table, since compilers turn a product with a bit into a branch.
inline double indicator(unsigned bit) {
    static constexpr std::array<double, 2> kValues{0, 1};
    return kValues[bit];
}

// The least and the most of some numbers.
struct Extremes {
    double least = __builtin_huge_val();
    double most = -__builtin_huge_val();
    double size = 0;  // NaN if one of them is

    Extremes& operator+=(const Extremes& other) {
        *this = {std::min(least, other.least), std::max(most, other.most), size + other.size};
        return *this;
    }
};

// What a caller needs to know of the best prices without reading them again.
struct Quotes {
    bool held_up = false;
    double price_peak = 0;   // the largest |new price| + |old price|
    double factor_peak = 0;  // the largest factor on a weight

    Quotes& operator+=(const Quotes& other) {
        *this = {held_up || other.held_up, std::max(price_peak, other.price_peak),
                 std::max(factor_peak, other.factor_peak)};
        return *this;
    }
};

// Negative boosts may overdraw a weight by this share of it, for rounding.
inline constexpr double kOverdraft = 1e-12;

// What one read of a model's numbers says of their validity. NaN and infinity reach the sums.
struct Audit {
    double profit_size = 0;  // sum of |profit|
    double weight_size = 0;  // sum of |weight| and |boost|
    bool overdrawn = false;  // some weight is negative, or negative boosts can make it so
    double profit_peak = 0;  // the largest |profit|

    Audit& operator+=(const Audit& other) {
        profit_size += other.profit_size;
        weight_size += other.weight_size;
        overdrawn = overdrawn || other.overdrawn;
        profit_peak = std::max(profit_peak, other.profit_peak);
        return *this;
    }
};

}  // namespace synmnl
