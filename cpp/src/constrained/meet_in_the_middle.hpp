// Meeting in the middle, for a row that few assortments hit, such as a budget to be spent exactly.
//
// Branching finds those by luck alone. Listing the sets of flips in each half of the products, and
// joining the two lists on the row, takes about the square root of that time.
#pragma once

#include <optional>

#include "subproblem.hpp"
#include "work_counter.hpp"

namespace synmnl::constrained {

// What changing one product's choice does to the row, and the least that it costs.
struct Flip {
    double usage;
    double cost;
};

inline constexpr std::size_t kMostFlips = 64;

// A set of flips, with a bit for each.
struct Flips {
    double usage;
    double cost;
    std::uint64_t bits;
};

// Every set that costs less than `room` and whose usage is within the limits, the cheapest first.
// None if there are too many to list.
std::optional<std::vector<Flips>> sets_within(const std::vector<Flip>& flips, double room,
                                              double lower, double upper, WorkCounter& counter);

}  // namespace synmnl::constrained
