// The inner loops, compiled from one source once for each instruction set.
//
// They take raw pointers and call no inline function of another header: the linker keeps a single
// copy of each such function, and that could be the copy which this processor cannot run.
#pragma once

#include <cstddef>
#include <cstdint>

#include "low_rank_types.hpp"
#include "synmnl/cells.hpp"
#include "synmnl/types.hpp"

namespace synmnl {

struct PathView {
    const double* profit;
    const double* weight;
    const double* to_previous;
    const double* to_next;
    std::size_t size;
};

// A chunk of a path: up to kPathChunk products, starting at a multiple of 64.
inline constexpr std::size_t kPathChunk = 8192;
// The products on either side from which a chunk guesses what its neighbours pass it.
inline constexpr std::size_t kPathHalo = 64;

struct PathChunk {
    double carry_in;   // what the products before it add to its first product's gain
    double carry_out;  // what it adds to the gain of the product after it
    bool next_offered;
    double revenue;
    double weight;
};

struct ForestView {
    const Index* parent;
    const double* profit;
    const double* weight;
    const double* to_parent;
    const double* to_child;
    const double* parent_profit;
};

inline constexpr std::size_t kForestBlock = 32768;  // a double for each fits the second-level cache

// A first level is interpolated from h at so many levels.
inline constexpr std::size_t kGridLevels = 4;

// The products before a run from which its carry is guessed.
inline constexpr std::size_t kGridLead = 24;

// A run of a path's products at those levels. A guessed carry that is too low can hide no more of
// h than it lacks. That is added to the height, which is then too high if anything.
struct GridRun {
    double carry[kGridLevels];   // into its first product, and afterwards into the one after it
    double height[kGridLevels];  // what it adds to h
};

// By a product's choice, plus 1 if its parent is offered.
inline constexpr std::uint8_t kForestStates[16] = {0, 0, 0, 0, 1, 0, 0, 0, 0, 3, 0, 0, 1, 3};

struct Inboxes {
    double* sums;  // what each product of this block has from its children; left all zeros
    double* slots;
    std::uint32_t* next;  // for each block, the end of its slots that are still empty
};

// One elimination of the bag DP. Bit j of a state says whether scope product j is offered.
//
// A table with a split above 0 is stored with that bit moved to the top. Steps that follow each
// other split on the same product, so a thread that takes one half reads only what it wrote.
struct BagStep {
    Index product;
    std::uint8_t bits;     // products in the scope
    bool accumulates;      // adds its message to a sibling's, in place of starting a table
    std::uint8_t split;    // of its table and its decisions
    std::uint32_t inputs;  // tables that it reads
    std::uint64_t table;   // where its message goes in the arena
};

// A table that a step reads: one half with the step's product out, then one with it in.
struct BagInput {
    std::uint64_t table;
    std::uint64_t mask : 56;  // the bits of the step's scope that index each half
    std::uint64_t split : 8;
};

// Steps with at most this many bits have one word of decisions, and run many to a call.
inline constexpr int kWordBits = 6;

// The position of a pass in a plan's arrays, and what it works on.
struct BagCursor {
    const BagStep* step;
    const BagInput* input;
    const Index* edge;  // for each scope product, its edge to the step's product, or -1
    std::uint8_t* decisions;
    double* arena;
    const double* linear;
    const double* pair;
    const std::int8_t* fixed;  // may be null
};

// Scenarios on one forest in which parents come first. A stride of 0 shares a row among them all.
struct LanesView {
    const Index* place;   // in the forest, of each entry of a row
    const Index* parent;  // a root has boosts of 0, and any parent that does not come after it
    const double* to_parent;
    const double* to_child;
    const std::int8_t* fixed;  // may be null
    std::size_t size;
    bool is_path;  // every parent comes just before its child
    const double* profit;
    std::size_t profit_stride;
    const double* weight;
    std::size_t weight_stride;
};

// An entry a product, or with a stride of 0 one for all.
struct Column {
    const double* values;
    std::size_t stride;
};

// Products are priced in runs, which stay in the nearest cache from one short loop to the next.
inline constexpr std::size_t kPriceRun = 256;

struct QuoteRows {
    double* price;
    double* factor;
    double* today;
};

struct DemandView {
    Column profit;
    Column price;
    Column sensitivity;
    Column lowest;
    Column highest;
};

// One block of a mixture, and where its overestimate is to be tight.
struct SegmentsView {
    const BlockBase* base;
    const Cell* cells;
    std::size_t size;
    std::size_t edges;
    const Index* ends;
    const double* point;
    const double* emphasis;  // how much each product counts in the choice of kappa
    const Index* order;
    const Index* rank;  // in the order
    double rounding;
    bool is_mixed;
    double* scratch;  // kSegmentRows * kCellLanes doubles a product
};
inline constexpr std::size_t kSegmentRows = 6;

// Sums over blocks, with kCellLanes lanes each. A product has its term, its theta and its
// influence.
struct SegmentSums {
    double* constant;
    double* products;
    double* edges;
};

struct VectorKernels {
    std::size_t lanes;

    Audit (*audit_path)(const PathView&, std::size_t begin, std::size_t end);
    Sales (*path_sales)(const PathView&, const std::uint8_t* offered, std::size_t begin);
    // With `guess`, carry_in and next_offered are first estimated from the nearby products.
    void (*solve_path)(const PathView&, double delta, const std::int8_t* fixed, std::size_t begin,
                       bool guess, PathChunk&, std::uint8_t* offered);

    // `drain` is twice the negative boosts from children. A root's to_child counts as one too.
    Audit (*audit_forest)(const ForestView&, std::size_t begin, std::size_t end,
                          const double* drain);
    // Bit 2 + b of a choice says whether to offer the product when its parent's state is b.
    void (*climb_block)(const ForestView&, double delta, const std::int8_t* fixed,
                        std::size_t begin, std::size_t end, const Inboxes&, std::uint8_t* choices);
    // The same for the first products, with no inboxes. Roots add to sums[-1].
    void (*climb_head)(const ForestView&, double delta, const std::int8_t* fixed, std::size_t end,
                       double* sums, std::uint8_t* choices);
    // Turns their choices into states.
    void (*descend_head)(const Index* parent, std::size_t end, std::uint8_t* choices);
    // Bit 0 of a state says that the product is offered, and bit 1 its parent too. Clears bit 1.
    Sales (*finish_states)(const ForestView&, std::size_t begin, std::size_t end,
                           std::uint8_t* states);

    void (*path_grid)(const PathView&, std::size_t begin, std::size_t end, const double* levels,
                      GridRun&);
    // h at kGridLevels levels. The scratch has that many doubles for each product, all 0 and
    // left so, after as many for the roots to add to.
    void (*forest_grid)(const ForestView&, std::size_t size, const double* levels, double* scratch,
                        double* heights);

    // Runs narrow steps until `end` or a wide one, and moves the cursor past them.
    void (*narrow_steps)(BagCursor&, const BagStep* end);
    // Runs the wide step at the cursor for a range of its words.
    void (*wide_step)(const BagCursor&, std::size_t begin, std::size_t end);

    // Puts `lanes` scenarios in the scratch: 4 * lanes doubles a product, of which the first
    // quarter is zeros, and stays so.
    void (*load_lanes)(const LanesView&, const std::size_t* rows, double* scratch);
    // h, with no pins, at a level for each of them and then at another.
    void (*lane_heights)(const LanesView&, const double* levels, double* scratch, double* heights);
    // Solves each at its own level.
    void (*solve_lanes)(const LanesView&, const double* delta, double* scratch,
                        std::uint8_t* const* offered, Sales* sales);
    // Audits one scenario; `drain` is each product's sum of negative boosts.
    Audit (*audit_row)(const double* profit, const double* weight, const double* drain,
                       std::size_t size);

    Extremes (*extremes)(const double* values, std::size_t size);
    // Each says whether `most` held a price up: see synmnl/prices.hpp. `offered` may be null.
    Quotes (*best_prices)(const DemandView&, double delta, double most, const std::uint8_t* offered,
                          std::size_t begin, std::size_t end, const QuoteRows&);
    // Writes `size` products from `begin` as four rows of `stride`, in the order of a PathView,
    // in whole runs. The last row starts with the link before `begin`.
    bool (*price_path)(const DemandView&, const PathView&, double delta, double most,
                       std::size_t begin, std::size_t size, double* rows, std::size_t stride);

    LowRankKernels low_rank;
    void (*overestimate_block)(const SegmentsView&, const SegmentSums&);
};

namespace baseline {
extern const VectorKernels kKernels;
}
namespace avx2 {
extern const VectorKernels kKernels;
}
namespace avx512 {
extern const VectorKernels kKernels;
}

}  // namespace synmnl
