// What steers a search under rows. No proof rests on any of it, and all of it is repeatable.
#pragma once

#include "synmnl/constrained.hpp"

namespace synmnl {

// A point near the optimum of the linear relaxation and of its dual.
//
// With a multiplier y in [0, |q|], a pair term q x_low x_high is at most y (1 - x_low - x_high) if
// q < 0, and (q - y) x_low + y x_high if q > 0.
struct PrimalDual {
    std::span<double> share;     // of each product that is offered
    std::span<double> on_rows;   // positive on an upper limit, negative on a lower
    std::span<double> on_edges;  // y / |q|
};

// Improves the estimate by sweeps of the proximal method of multipliers, each O(n + m + entries).
void estimate(const Constrained& whole, int sweeps, const PrimalDual& point, Context& context);

// Flips products until the rows hold, at little loss, or the work is spent. If they hold, it then
// takes the single flips that gain.
void repair(const Constrained& whole, Mask offered, double work, Context& context);

// Improves `offered`, or mends the rows that it breaks, by solving one small neighbourhood after
// another exactly. Those favour products of low `flip_cost`. They start with `size` products, and
// the size that has come to suit is returned.
double improve(const Constrained& whole, Mask offered, Values flip_cost, double size,
               std::uint64_t seed, double work, Context& context);

// Numbers blocks of at most `largest` products from 0, so that most rows and synergies lie in one.
Buffer<Index> partition(const Constrained& whole, std::size_t largest, Context& context);

}  // namespace synmnl
