// Maximising sum linear_i x_i + sum pair_ij x_i x_j over binary x: the tools short of a DP.
#pragma once

#include "synmnl/graph.hpp"

namespace synmnl {

struct Quadratic {
    const Graph* graph;
    Values linear;
    Values pair;

    [[nodiscard]] double value(ConstMask offered) const;
};

// Decides free products by bounds, in O(n + m). A product is out if offering it gains at most
// -out_margin with its best neighbours, and in if it gains over in_margin with its worst; repeat.
// With margins of 0 this keeps a maximiser that leaves ties out. With margins of g it keeps every
// assortment that is less than g short of the maximum. Each product has its own margins, or all
// share one; an infinite margin forbids that decision.
void decide(const Quadratic& problem, Values out_margin, Values in_margin,
            std::span<std::int8_t> fixed, Context& context);

// The problem that is left on the free products, without edges whose term is 0.
struct Remainder {
    Buffer<Index> kept;
    Buffer<Edge> edges;
    Buffer<double> linear;
    Buffer<double> pair;
};

Remainder restrict(const Quadratic& problem, Fixed fixed, Context& context);

// Roof duality by maximum flow. Returns an upper bound, and decides the products on which all
// maximisers agree with the relaxation. With no negative pair term it decides every product.
double roof_dual(const Quadratic& problem, std::span<std::int8_t> fixed, Context& context);

// Improves `offered` by simulated annealing, then by single flips. The same input gives the same
// result, which is never worse than the start.
void anneal(const Quadratic& problem, int sweeps, Mask offered, Context& context);

}  // namespace synmnl
