// A price problem as a multiple-choice program.
//
// A product is a group, with a column for each rung and, unless it is required, one for staying
// out. Required products that must share a price are one group. A line with no required product has
// a group for its price. A synergy from a required product is part of its target's weight. Any
// other synergy is a group, with a column for each of the target's rungs and one for being off.
#pragma once

#include "program.hpp"
#include "synmnl/price_list.hpp"

namespace synmnl::price_list {

// What a column adds to a segment's numerators of profit, revenue and units. The last is its
// weight. Each is followed, kAmounts later, by the sum of the sizes of its terms.
inline constexpr std::size_t kAmounts = 3;
inline constexpr std::size_t kWeight = 2;

class Formulation {
public:
    // The program starts with `soft` empty rows.
    Formulation(const PriceProblem& problem, Index soft, Work& work);

    Program program;
    double rounding;  // of any sum over products, synergies and segments, as a share of its terms

    // A column's amounts and then their sizes, each with an entry for each segment.
    [[nodiscard]] std::span<const double> amounts(Index column) const {
        return {&amounts_[column * stride_], stride_};
    }
    // Whether a column is of a group of products. The other groups follow from those.
    [[nodiscard]] bool is_decision(Index column) const { return column < decisions_; }
    // Whether a column stands for a product that is not offered.
    [[nodiscard]] bool is_out(Index column) const { return rank_[column] < 0; }
    // The weight of a column's group, in the average segment. It is above 0.
    [[nodiscard]] double importance(Index column) const { return importance_[group_[column]]; }
    // The list that some columns stand for. They include one of each group of products.
    [[nodiscard]] PriceList list_of(Indices columns) const;
    // For each column of a group of products, whether a list that obeys the rules takes it.
    [[nodiscard]] Bits columns_of(const PriceList& list) const;

private:
    using Ranks = std::vector<std::int64_t>;

    [[nodiscard]] Ranks ranks_of(std::size_t product) const;
    [[nodiscard]] Index rung_of(std::size_t product, Index column) const;
    Index add_group(const Ranks& ranks);
    void add_products();
    void add_line(PriceProblem::Positions members);
    void add_ratio(std::size_t cheaper, std::size_t dearer, double ratio);
    void add_synergy(std::size_t synergy);
    void add_totals();
    void add_amounts(Index group, std::size_t product, Values weights, std::size_t at);
    template <class Value>
    void add_terms(Index group, const Value& value);
    void end_row(double most);
    void finish();

    const PriceProblem* problem_;
    Work* work_;
    std::size_t stride_;
    Index decisions_ = 0;
    std::vector<Index> home_;   // each product's group, or -1 if it is excluded
    std::vector<Index> group_;  // of each column
    Ranks rank_;                // of each column's price, or -1
    std::vector<double> amounts_;
    std::vector<double> importance_;
    std::vector<std::size_t> latest_;  // each group's last block
    std::size_t row_begin_ = 0;        // the first block of the row that is being written
};

// What a list earns per customer, and a bound on the rounding of that.
struct Earnings {
    double profit = 0;
    double error = 0;
};

// Checks a list against the rules as they were given, and evaluates it if it obeys them.
std::optional<Earnings> evaluate(const PriceProblem& problem, const PriceList& list);

}  // namespace synmnl::price_list
