// The few products that can be among the best, with the synergies among them.
#pragma once

#include "requests/selection.hpp"
#include "synmnl/few_places.hpp"

namespace synmnl::requests {

inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

// The whole catalogue, with its synergies sorted by target.
struct Whole {
    Whole(Values profit, Values weight, const SynergyColumns& synergies, const Places& allowed,
          Context& context);

    struct Synergy {
        Index source;
        Index target;
        double boost;
    };

    [[nodiscard]] std::size_t size() const { return baseline.profit.size(); }
    [[nodiscard]] Index group(std::size_t product) const {
        return places.group.empty() ? -1 : places.group[product];
    }

    Baseline baseline;
    Places places;
    std::vector<Index> pinned;  // the products that are fixed in
    Buffer<Synergy> by_target;
    Buffer<std::uint32_t> first_into;  // each product's first entry there
};

// A product's scale multiplies its weight only once the boosts are added, since those may cancel.
struct Core {
    struct Product {
        double profit;
        double weight;
        double scale;
        double lost;  // the sum of its negative boosts, in size
        Index original;
        Index group;
        bool is_pinned;
    };
    struct Pair {
        Index low;
        Index high;
        double to_low;
        double to_high;
    };

    [[nodiscard]] std::span<const Index> pairs_of(Index product) const {
        return {incident.data() + first_pair[product], incident.data() + first_pair[product + 1]};
    }

    std::vector<Product> products;  // in their original order
    std::vector<Pair> pairs;
    std::vector<Index> first_pair;
    std::vector<Index> incident;
};

// The passes over the whole catalogue for one request.
class Narrower {
public:
    Narrower(const Whole& whole, const Numbers& numbers);

    [[nodiscard]] bool is_possible(std::size_t product) const;
    // The best assortment if there were no synergy, or one near it if there is, and its profit
    // without synergy. It has too few products if the rules cannot hold.
    double guess(std::vector<Index>& chosen);
    // Adds to `kept` enough products that they hold a maximiser of each level from low to high.
    void narrow(double low, double high, std::vector<Index>& kept, Context& context);
    // `kept` may be in any order, and repeat products.
    [[nodiscard]] Core core_of(std::vector<Index> kept) const;

private:
    template <class Score>
    void select(double floor, const Score& score);

    const Whole* whole_;
    const Numbers* numbers_;
    Buffer<double> scale_;  // 0 for a product that cannot be offered
    Selection selection_;
};

// An assortment in its best order.
struct Ranked {
    struct Entry {
        Index original;
        double profit;
        double weight;  // with its boosts, and before its slot's multiplier
    };

    std::vector<Entry> entries;
    Sales sales;
    double profit = -kInfinity;
    double turnover = 0;  // the expected gains plus losses
};

// `chosen` are places in the core. With slots, the order is at least as good as that for `level`.
Ranked evaluate(const Core& core, Indices chosen, Values slots, double no_purchase, double level);

// Adds, drops and swaps single products of a feasible assortment while that gains.
void improve(const Core& core, const Places& places, double no_purchase,
             std::vector<Index>& chosen);

}  // namespace synmnl::requests
