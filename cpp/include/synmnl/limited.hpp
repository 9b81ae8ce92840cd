// Exact maxima of quadratics that bounds make thin, with or without a limit on the count.
//
// Under a limit k, f(m) = max (value - m * count) + m * k bounds the maximum for every m >= 0. Its
// least value is found by cutting planes. Bounds then keep the products that could close the gap,
// and the search branches on one of those.
#pragma once

#include <optional>

#include "synmnl/bags.hpp"
#include "synmnl/quadratic.hpp"

namespace synmnl {

struct Effort {
    const BagPlan* plan = nullptr;  // for the whole graph, if that is thin
    double bytes = 0;               // for the tables of any other
};

// Fills `offered`, and returns how far its value may be below the maximum, which is a rounding.
// None if what bounds leave is too wide, or takes too many branches. `fixed` must allow `most`.
std::optional<double> maximise(const Quadratic& problem, Fixed fixed, std::size_t most,
                               const Effort& effort, Mask offered, Context& context);

}  // namespace synmnl
