// Each product's weight and boosts, with the exposures of a `Likelihood` held.
//
// A tangent in place of each log(no_purchase + weights) bounds the loss from above, and the bound
// splits by product:
//
//     exposure * weight + sum of exposure * boost  -  sum over kinds of units * log(weight +
//     boosts)
//
// Each part is convex, and is minimised by Newton's method without a pass over the log.
#pragma once

#include "likelihood.hpp"

namespace synmnl {

struct Surrogate {
    const Likelihood* likelihood;
    Values exposure;       // a product
    Values pair_exposure;  // a pair
    Values units;          // a kind
    double floor;          // the least weight that a product may have in any set
    bool negative;         // whether boosts may be below 0
};

struct Boosts {
    std::span<double> weight;
    std::span<double> boost;
    Mask active;  // the other pairs have no boost
};

// Minimises over the active pairs. Returns the sum of units * log(weight + boosts) at the start.
double fit_boosts(const Surrogate& bound, const Boosts& point, Context& context);

// Also adds and drops pairs, one at a time, while that gains more than the pair's cost.
void choose_boosts(const Surrogate& bound, Values cost, const Boosts& point, Context& context);

// Minimises, and gives what each pair is worth: the loss without it, less the loss with it.
void value_boosts(const Surrogate& bound, const Boosts& point, std::span<double> worth,
                  Context& context);

}  // namespace synmnl
