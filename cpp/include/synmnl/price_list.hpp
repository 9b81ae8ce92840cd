// The best range and price list from ladders, under rules that tie prices together.
//
// A branch and bound on a multiple-choice program. src/price_list/formulation.hpp has its
// variables, relaxation.hpp makes its ratios linear, and simplex.hpp bounds each node.
#pragma once

#include <memory>

#include "synmnl/constrained.hpp"

namespace synmnl {

// Tables are in row-major order. What they point to must outlive the search.
struct PriceProblem {
    using Positions = std::span<const std::int64_t>;

    std::size_t segments = 0;
    std::size_t size = 0;   // products
    std::size_t width = 0;  // rungs

    Values today;    // each product's price
    Values price;    // products x rungs
    Positions rank;  // of each price among all, rising along a row; -1 where there is no rung
    Values factor;   // segments x products x rungs: what the price multiplies a whole weight by

    Values profit;  // segments x products, at today's prices
    Values weight;  // likewise
    Values boost;   // segments x synergies
    Values no_purchase;
    Values share;  // of the customers
    Positions source;
    Positions target;

    Fixed fixed;  // with an entry for each product
    Rows shelf;   // on the products that are offered
    // The offered products among those from line_start[k] to line_start[k + 1] share a price.
    Positions line_start;
    Positions line_member;
    // If both are offered, the price of cheaper[k] is at most ratio[k] times that of dearer[k].
    Positions cheaper;
    Positions dearer;
    Values ratio;
    // Totals x products x rungs. The offered products' usage at their rungs sums to at most `most`.
    Values usage;
    Values most;
    // The least revenue and units per customer, or minus infinity.
    std::array<double, 2> floors{};

    [[nodiscard]] double margin(std::size_t segment, std::size_t product, std::size_t rung) const {
        return profit[(segment * size) + product] +
               (price[(product * width) + rung] - today[product]);
    }
};

// Each product's rung, or -1 if it is not offered.
using PriceList = std::vector<Index>;

class PriceSearch {
public:
    // The search ends once nothing can earn the share `gap` more than the best list. Open nodes
    // take at most a few times `memory` bytes. Without `has_trials`, only the proof finds lists.
    PriceSearch(const PriceProblem& problem, double gap, double memory, bool has_trials,
                Context& context);
    PriceSearch(const PriceSearch&) = delete;
    PriceSearch& operator=(const PriceSearch&) = delete;
    ~PriceSearch();

    // Takes a list if it obeys the rules and earns no less than the best so far.
    void offer(const PriceList& list);
    // Works for some milliseconds, or until it has a first list. Returns whether work is left.
    // No node is lost if the context throws.
    bool advance(Context& context);

    [[nodiscard]] const std::optional<PriceList>& best() const;
    // No list that obeys the rules earns more.
    [[nodiscard]] double bound() const;

private:
    class Tree;
    std::unique_ptr<Tree> tree_;
};

}  // namespace synmnl
