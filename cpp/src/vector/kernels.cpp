// Compiled once for each instruction set, which SYNMNL_ISA names.
#include "kernels.hpp"

#include "audit.hpp"
#include "bags.hpp"
#include "forest.hpp"
#include "lanes.hpp"
#include "path.hpp"
#include "prices.hpp"

namespace synmnl::SYNMNL_ISA {

const VectorKernels kKernels{kScenarios,    audit_path,   path_sales, solve_path,  climb_block,
                             settle_states, narrow_steps, wide_step,  solve_lanes, audit_row, best_prices, price_path};

}  // namespace synmnl::SYNMNL_ISA
