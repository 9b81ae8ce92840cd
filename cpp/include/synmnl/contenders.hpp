// The few products of a big catalogue that can be among its best k, in O(n + m).
//
// At every level up to a bound on the optimum, offering product i gains at least worst_i and at
// most best_i, whatever else is offered. If k products have a worst above best_i, one of them is
// left out of any assortment that holds i, and gains by taking its place.
#pragma once

#include "synmnl/buffer.hpp"
#include "synmnl/context.hpp"
#include "synmnl/types.hpp"

namespace synmnl {

// Either three columns, or with `parent` the boosts of a Forest.
struct Synergies {
    std::span<const std::int64_t> source;
    std::span<const std::int64_t> target;
    Values boost;
    Indices parent;
    Values to_parent;
    Values to_child;
};

struct Catalogue {
    Values profit;
    Values weight;
    double no_purchase;
    Synergies synergies;
};

// The products that are kept, and the synergies among them by their new numbers.
struct Contenders {
    Buffer<std::int64_t> products;
    Buffer<std::int64_t> source;
    Buffer<std::int64_t> target;
    Buffer<double> boost;
};

// Keeps an optimum among the assortments of at most `most`. `fixed` holds no product in, and those
// of `start` stay. Keeps nothing if it would keep over half.
Contenders contenders(const Catalogue& whole, std::size_t most, Fixed fixed, ConstMask start,
                      Context& context);

}  // namespace synmnl
