// Each product's best price at a level delta, whatever else is offered.
//
// A price p multiplies the product's weight, boosts included, by f = exp(-sensitivity * (p - p0)).
// The best maximises (profit + p - p0 - delta) * f. With a positive sensitivity it is
// cost + delta + 1 / sensitivity, clamped to the bounds, and otherwise it is one of the bounds.
#pragma once

#include "synmnl/context.hpp"
#include "synmnl/path.hpp"
#include "synmnl/types.hpp"

namespace synmnl {

// Each of the last four has an entry a product, or one for all.
struct Demand {
    Values profit;  // at today's price
    Values price;
    Values sensitivity;
    Values lowest;
    Values highest;
};

struct PriceLevel {
    double delta = 0;
    double most = 0;    // no price is cut so far that log f passes this, if the bounds allow
    ConstMask offered;  // unless it is empty, the other products keep today's price
};

// For checking a column in one read.
Extremes extremes(Values values, Context& context);

// These say whether `most` held a price up, which is then not the best. `rows` gets every new
// price, then every factor, then every old price.
Quotes best_prices(const Demand& demand, const PriceLevel& level, std::span<double> rows,
                   Context& context);

// `Path::solve` at the best prices, which are never stored: each chunk is priced in the cache.
bool solve_priced_path(const Demand& demand, const Path& path, const PriceLevel& level, Fixed fixed,
                       Mask offered, Sales& sales, Context& context);

}  // namespace synmnl
