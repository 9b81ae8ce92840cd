// Orders in which to eliminate the products.
#pragma once

#include "synmnl/graph.hpp"

namespace synmnl {

struct Ordering {
    Buffer<Index> order;
    Index tail = 0;         // the search gave up on this many last products, which share one bag
    Index lower_bound = 0;  // on the treewidth
};

// Least degree first, ignoring fill: O(n + m). It finds the treewidth of forests and k-trees.
Ordering peel(const Graph& graph, Context& context);

// Breadth first from a far corner: O(n + m). It suits grids and other long, thin graphs.
Ordering sweep(const Graph& graph, Context& context);

// Min-degree, or min-fill; `seed` breaks ties. Eliminating a product of degree d costs d * d, and
// the search gives up once those too wide for any table have cost more than `patience`.
Ordering greedy(const Graph& graph, bool by_fill, std::uint64_t seed, double patience,
                Context& context);

}  // namespace synmnl
