// Compiled once for each instruction set, which SYNMNL_ISA names.
#include "kernels.hpp"

#include "audit.hpp"
#include "bags.hpp"
#include "forest.hpp"
#include "grid.hpp"
#include "lanes.hpp"
#include "low_rank.hpp"
#include "path.hpp"
#include "prices.hpp"
#include "segments.hpp"

namespace synmnl::SYNMNL_ISA {

const VectorKernels kKernels{
    kScenarios,  audit_path,   path_sales,     solve_path,        audit_forest, climb_block,
    climb_head,  descend_head, finish_states,  path_grid,         forest_grid,  narrow_steps,
    wide_step,   load_lanes,   lane_heights,   solve_lanes,       audit_row,    extremes,
    best_prices, price_path,   low_rank::kAll, overestimate_block};

}  // namespace synmnl::SYNMNL_ISA
