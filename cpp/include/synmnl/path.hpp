// The path DP: O(n) time, and no memory beyond the assortment.
//
// With linear_i = (r_i - delta) u_i and pair_i the term of link i, let gain_i be what offering
// product i is worth to products 0..i:
//     gain_{i+1} = linear_{i+1} + max(gain_i + pair_i, 0) - max(gain_i, 0).
// Backwards, product i is offered when gain_i + pair_i * x_{i+1} > 0.
//
// On a path of over 2,048 products, `guess` evaluates h at four levels, and so bounds their excess.
// It runs the DP on pieces in parallel, each from an estimate of its first gain. If the previous
// piece ends e higher, this piece's value can be at most e higher, so that is added. Rounding is
// covered by 1e-10 of the terms' greatest possible sum.
#pragma once

#include <optional>

#include "synmnl/context.hpp"
#include "synmnl/types.hpp"

namespace synmnl {

// Link i joins products i and i + 1: to_previous[i] lifts i, and to_next[i] lifts i + 1.
struct Path {
    Values profit;
    Values weight;
    Values to_previous;
    Values to_next;

    // The first levels that `guess` tries for this no-purchase weight, and h at each.
    struct Survey {
        double no_purchase;
        std::array<double, 4> levels;
        std::array<double, 4> heights;
    };
    std::optional<Survey> survey = std::nullopt;

    // A path too long for the cache is surveyed in the same read of memory, if `no_purchase` is
    // given. Pass none unless a guess is likely to follow.
    Audit audit(std::optional<double> no_purchase, Context& context);
    Sales sales(ConstMask offered, Context& context) const;
    Guess guess(const Audit& audit, double no_purchase, Context& context) const;
    // Fills `offered` with the maximiser of h(delta), and returns exactly sales(offered).
    Sales solve(double delta, Fixed fixed, Mask offered, Context& context) const;
};

}  // namespace synmnl
