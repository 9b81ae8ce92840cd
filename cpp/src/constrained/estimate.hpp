#pragma once

#include "subproblem.hpp"
#include "work_counter.hpp"

namespace synmnl::constrained {

// The multipliers on a subproblem's pairs, as `PrimalDual` has them, after so many sweeps from
// nothing.
std::vector<double> estimated_on_pairs(const Subproblem& subproblem, int sweeps,
                                       WorkCounter& counter);

}  // namespace synmnl::constrained
