// Depth-first branch and bound on a subproblem, on one thread.
#pragma once

#include "pseudocosts.hpp"
#include "solution_pool.hpp"
#include "work_counter.hpp"

namespace synmnl::constrained {

// Offers `pool` every assortment of the node that is above its cutoff, or else returns it in a
// node that is still open, once the counter has run for so much work.
std::vector<Node> explore(const Subproblem& subproblem, Node node, double work, SolutionPool& pool,
                          Pseudocosts& pseudocosts, WorkCounter& counter);

inline Node root_of(const Subproblem& subproblem) {
    return {Choices(subproblem.size(), kFree), {}, kInfinity};
}

}  // namespace synmnl::constrained
