// Each product's best price at a level delta, as in prices.hpp, where only some prices are allowed.
//
// With a positive sensitivity what a price earns has one peak, and otherwise it is highest at an
// end. So only the allowed prices next to those are looked at, unless each rung has a response.
//
// A pass over few prices does not poll, so that it ends whatever the clock says.
#pragma once

#include "synmnl/prices.hpp"

namespace synmnl {

// Rows of `width` entries, in any order and NaN for none: one row for all, or one a product.
struct RungTable {
    Values entries;
    std::size_t width = 0;

    [[nodiscard]] bool shared() const { return entries.size() == width; }
    [[nodiscard]] Values row(std::size_t product) const {
        return entries.subspan(shared() ? 0 : product * width, width);
    }
};

// The prices allowed: a ladder, or else those above 0 that are whole steps and an ending.
struct Rungs {
    RungTable ladder;
    RungTable response;  // each rung's factor on the weight, or empty to use the sensitivity
    Values endings;
    Values steps;
};

// `rows` gets every lowest rung within the bounds, then every highest. They cross if there is none,
// except that equal bounds hold a price off the ladder. With `hold_empty` so does an empty row.
void rung_ends(const Demand& demand, const Rungs& rungs, bool hold_empty, std::span<double> rows,
               Context& context);

// The products that have no price with an ending within their bounds.
void without_ending(const Demand& demand, const Rungs& rungs, Mask lacking, Context& context);

// As `best_prices`, for all products. The bounds of a ladder are those of `rung_ends`. No factor
// passes e^most unless all do, and a sensitivity is not taken to give more than e^cap.
Quotes best_rungs(const Demand& demand, const Rungs& rungs, double delta, double most, double cap,
                  std::span<double> rows, Context& context);

}  // namespace synmnl
