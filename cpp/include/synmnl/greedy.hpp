// A quick assortment that ignores synergy, so that a search which runs out of time has an answer.
#pragma once

#include "synmnl/types.hpp"

namespace synmnl::requests {

// Linear rules in compressed rows: row r sums value[e] over its offered products index[e], for e
// from start[r] up to start[r + 1].
struct Limits {
    std::span<const std::int64_t> start;
    std::span<const std::int64_t> index;
    Values value;
    Values lower;
    Values upper;
};

// Adds products to `offered`, and breaks no limit that held. They are taken by their
// gain for each unit of room that they use, while they raise the expected profit.
void fill_greedily(Values profit, Values weight, double no_purchase, const Limits& limits,
                   Fixed fixed, Mask offered);

}  // namespace synmnl::requests
