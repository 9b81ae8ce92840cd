// Twins: products that a swap maps onto each other, so that the search need not try both.
#pragma once

#include <vector>

#include "synmnl/constrained.hpp"
#include "synmnl/segments.hpp"

namespace synmnl::mixture {

// Twins have equal weights and usages, and equal synergies with every other product. Of two, the
// one that earns as much in every segment can always take the other's place, and so comes first in
// their chain. Returns, for each product, the next of its chain or -1.
std::vector<Index> chains_of(const Segments& segments, const Rows& rows, Fixed fixed,
                             Context& context);

// If only the first few of a chain are ever offered, an edge within it counts exactly when its
// later end is in. Returns that end for each such edge whose ends compete, and -1 for other edges.
std::vector<Index> later_ends(const Segments& segments, Indices after, Context& context);

}  // namespace synmnl::mixture
