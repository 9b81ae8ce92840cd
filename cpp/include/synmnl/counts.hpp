// The bag DP under one row of whole numbers, such as a limit on the number of products.
//
// A message has, for each state of its scope, the best value for each count that its subtree can
// have. Children are joined by max-plus convolution. No vector is longer than its subtree or the
// limit allows, so n products, k places and width t take O(2^t n k) time, as in the tree knapsack
// of Johnson and Niemi (Mathematics of Operations Research 8(1), 1983).
#pragma once

#include <memory>
#include <vector>

#include "synmnl/elimination.hpp"

namespace synmnl {

// lower <= sum usage_i x_i <= upper. Each usage is a whole number, and a limit may be infinite.
struct CountRow {
    Values usage;
    double lower;
    double upper;
};

// What the DP would cost, and the DP itself. Making a plan allocates no table.
class CountPlan {
public:
    static constexpr int kMaxWidth = 24;

    // The elimination has no tail, and its width is at most kMaxWidth.
    CountPlan(std::shared_ptr<const Elimination> elimination, const CountRow& row,
              Context& context);

    // In units of a nanosecond or two. Both are infinite if the counts are too large to hold.
    [[nodiscard]] double work() const { return work_; }
    [[nodiscard]] double bytes() const { return bytes_; }
    [[nodiscard]] std::size_t size() const { return elimination_->order.size(); }
    [[nodiscard]] int width() const { return elimination_->width; }

    // Fills `offered` with a maximiser of the quadratic under the row, and returns a bound on the
    // maximum that allows for rounding. That is minus infinity if the row cannot hold.
    double solve(Values linear, Values pair, Mask offered, Context& context) const;

private:
    class Pass;

    // A product with a negative usage counts when it is left out, so that no count ever falls.
    struct Step {
        std::array<std::size_t, 2> count{};  // what the product adds if it is out, and if it is in
        std::size_t length = 1;              // of each vector of its message
        std::size_t first_word = 0;          // of its decisions
        std::uint32_t in_parent = 0;         // the bits of its parent's bag that are its scope
    };

    void set_counts(const CountRow& row);
    void link_children();
    void measure(Context& context);
    // Returns the length of the children's convolution, and adds its cost to `work`.
    std::size_t joined_length(Indices children, double& work) const;
    // The step after the last has no product, and joins the graph's components.
    [[nodiscard]] Indices children(std::size_t step) const;

    std::shared_ptr<const Elimination> elimination_;
    std::vector<Step> steps_;
    std::vector<Index> children_;
    std::vector<std::size_t> children_start_;
    std::size_t least_ = 0;  // the range of the whole count, which is empty if the row cannot hold
    std::size_t most_ = 0;
    std::size_t words_ = 0;
    std::size_t scratch_ = 0;
    double work_ = 0;
    double bytes_ = 0;
};

// The cheapest plan of a few quick orders of elimination, if one fits in the work and the bytes.
// There is none unless every usage is a whole number.
std::optional<CountPlan> plan_counts(const Graph& graph, const CountRow& row, double work,
                                     double bytes, Context& context);

}  // namespace synmnl
