// Many sets of profits and weights on one graph, solved side by side in threads and vector lanes.
#pragma once

#include "synmnl/context.hpp"
#include "synmnl/limited.hpp"
#include "synmnl/types.hpp"

namespace synmnl {

// `profit` and `weight` each hold a row a scenario, or one row that all share.
struct ScenarioRows {
    std::size_t count;
    Values profit;
    Values weight;

    static std::size_t stride(Values rows, std::size_t size) {
        return rows.size() == size ? 0 : size;
    }
};

// One audit a scenario, boosts left out. `drain` is each product's sum of negative boosts.
void audit_scenarios(const ScenarioRows& scenarios, Values drain, std::span<Audit> audits,
                     Context& context);

// Parents come first, as in Forest, and a root's boosts are 0.
struct SharedForest {
    Indices order;  // the entry of a row that each product has; empty if that is its own
    Indices parent;
    Values to_parent;
    Values to_child;
    Fixed fixed;
};

// For each scenario whose delta is not NaN, fills its row of `offered` with the maximiser of
// h(delta), and its entry of `sales`.
void solve_scenarios(const ScenarioRows& scenarios, const SharedForest& forest, Values delta,
                     Mask offered, std::span<Sales> sales, Context& context);

// What the first step of a batch takes and gives besides.
struct Opening {
    Values drain;
    Values no_purchase;
    double guess;  // of any scenario's optimum
    std::span<Audit> audits;
    std::span<double> delta;
};

// Reads each scenario from memory once, to audit it, to choose its first level from h at four
// others, and to solve it there. The results mean nothing unless the audit is passed.
void open_scenarios(const ScenarioRows& scenarios, const SharedForest& forest,
                    const Opening& opening, Mask offered, std::span<Sales> sales, Context& context);

struct AnyGraph {
    const Graph* graph;
    std::span<const Lifts> lifts;
    Values boost;
    Fixed fixed;
    std::size_t most;  // products to offer
    Effort effort;
};

// The same on any graph, by `maximise`. `slack` is its result, or NaN if it gave up.
void solve_scenarios(const ScenarioRows& scenarios, const AnyGraph& any, Values delta, Mask offered,
                     std::span<Sales> sales, std::span<double> slack, Context& context);

}  // namespace synmnl
