// A small quadratic under rows that owns its numbers, and the ways to cut one from a larger.
#pragma once

#include <cmath>
#include <limits>
#include <vector>

#include "synmnl/constrained.hpp"

namespace synmnl::constrained {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

using Bits = std::vector<std::uint8_t>;
using Choices = std::vector<std::int8_t>;  // kFree, kOut or kIn

// A sum that keeps what each addition rounds away, and the size of its terms.
class Sum {
public:
    void add(double term) {
        const double next = high_ + term;
        low_ += std::abs(high_) >= std::abs(term) ? (high_ - next) + term : (term - next) + high_;
        high_ = next;
        size_ += std::abs(term);
    }
    // Takes back a term that was added.
    void remove(double term) {
        add(-term);
        size_ = std::max(size_ - (2 * std::abs(term)), 0.0);
    }
    [[nodiscard]] double value() const { return high_ + low_; }
    [[nodiscard]] double size() const { return size_; }
    // Whether a row with this activity holds.
    [[nodiscard]] bool within(double lower, double upper) const {
        return value() - upper <= kAccepted * size_ && lower - value() <= kAccepted * size_;
    }

private:
    double high_ = 0;
    double low_ = 0;
    double size_ = 0;
};

struct Row {
    std::vector<Entry> entries;
    double lower = -kInfinity;
    double upper = kInfinity;
    Index key = 0;          // the same wherever this row is derived in the same way
    bool integral = false;  // its coefficients and limits are whole numbers, so its sums are exact

    // Takes the terms of products that are held in out of the limits, with what they forgive.
    void discount(const Sum& used) {
        lower = (lower - used.value()) - (kForgiven * used.size());
        upper = (upper - used.value()) + (kForgiven * used.size());
    }
};

inline void append(const Row& row, OwnedRows& rows) {
    for (const auto [product, value] : row.entries) {
        rows.index.push_back(product);
        rows.value.push_back(value);
    }
    rows.start.push_back(std::ssize(rows.index));
    rows.lower.push_back(row.lower);
    rows.upper.push_back(row.upper);
}

// Each row of a subproblem has this many keys, for itself and the rows that are derived from it.
inline constexpr Index kKeysARow = 4;

struct Pair {
    Index low;
    Index high;
    double value;
};

struct Subproblem {
    std::vector<double> linear;
    std::vector<Pair> pairs;
    std::vector<Row> rows;

    [[nodiscard]] std::size_t size() const { return linear.size(); }
    [[nodiscard]] Sum value(const Bits& offered) const;
    // A row that does not hold, or null.
    [[nodiscard]] const Row* broken(const Bits& offered) const;
};

// An assortment of a whole problem, with its rows' activities.
class Assignment {
public:
    Assignment(const Constrained& whole, ConstMask offered);

    void flip(Index product);
    [[nodiscard]] const Bits& offered() const { return offered_; }
    [[nodiscard]] const Sum& activity(std::size_t row) const { return activity_[row]; }
    [[nodiscard]] bool holds(std::size_t row) const {
        return activity_[row].within(whole_->rows().lower[row], whole_->rows().upper[row]);
    }
    // What offering the product adds, beside the other offered ones.
    [[nodiscard]] double gain(Index product) const;
    // The problem on the members, with the others held. It has only the rows that they are in.
    [[nodiscard]] Subproblem subproblem(Indices members) const;

private:
    const Constrained* whole_;
    Bits offered_;
    std::vector<Sum> activity_;
};

// The assortments of a subproblem that keep some choices and some further integral rows.
struct Node {
    Choices fixed;
    std::vector<Row> counts;
    double bound = kInfinity;
};

// What is left of a subproblem at a node. Its rows are those that `tighten` gives.
struct Program : Subproblem {
    Program(const Subproblem& subproblem, const Node& node);

    std::vector<Index> kept;  // each product's place in the subproblem
    double constant = 0;
    bool feasible = true;
};

}  // namespace synmnl::constrained
