// The best few products on any graph, by branch and bound. docs/proof.md has the arguments.
//
// 1. Narrow. Offering product i gains between worst_i and best_i, whatever else is offered. Take
//    the best assortment by worst_i. A product whose best_i is below all of those can be swapped
//    for one of them at no loss, so only a small core is left.
// 2. Guess. A local search on the core gives the first level.
// 3. Bound. Each pair term is shared between its two ends, as in the upper planes of Gallo, Hammer
//    and Simeone (1980) for the quadratic knapsack, and the best scores that fit bound the rest.
// 4. Branch, depth first. The search stops at each better assortment, and resumes at the next
//    level, since a branch that cannot beat one level cannot beat a higher one.
#pragma once

#include "synmnl/requests.hpp"

namespace synmnl::requests {

// Synergy e adds boost[e] to the weight of target[e] when source[e] is offered.
struct SynergyColumns {
    std::span<const std::int64_t> source;
    std::span<const std::int64_t> target;
    Values boost;
};

// What may be offered. The products that are fixed in must fit.
struct Places {
    std::size_t least = 0;
    std::size_t most = 0;
    Fixed fixed;
    Indices group;  // each product's, or -1; empty if there are none
    Indices room;   // the most products of each group
    // Empty, or `most` falling multipliers of the whole weight. Products fill the first of them.
    Values slots;
};

class FewPlacesSearch : public Search {
public:
    using Search::Search;

    // The assortment of the last step, in the order of its slots.
    [[nodiscard]] virtual std::vector<Index> ranking() const = 0;
    // Adopts an assortment if it obeys the rules and is no worse than the best so far. The result
    // has the sales of whichever is kept, and no bound.
    virtual Step consider(ConstMask offered) = 0;
};

// Its searches are FewPlacesSearches. All arrays but the synergies must outlive the result, and
// that its searches.
std::unique_ptr<Prepared> prepare_few_places(Values profit, Values weight,
                                             const SynergyColumns& synergies, const Places& places,
                                             Context& context);

}  // namespace synmnl::requests
