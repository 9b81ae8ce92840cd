// The linear relaxation of a program, by the dual simplex method, and the bound that it proves.
//
// A pair term needs no variable of its own. It is a row that may be broken, at a cost of |q| a
// unit: x_low + x_high <= 1 if q < 0, and x_low - x_high <= 0 if q > 0, with q added to the low
// end's term. So its multiplier lies in [0, |q|], and may rest anywhere in that range while the row
// is tight. A basis is then the few products that may be fractional and as many tight rows, and its
// inverse is kept dense.
#pragma once

#include "subproblem.hpp"
#include "work_counter.hpp"

namespace synmnl::constrained {

class Simplex {
public:
    // All that changes from node to node. Rows are the program's, scaled, and then its pairs.
    struct State {
        Choices fixed;
        std::vector<double> x;
        std::vector<double> reduced;
        std::vector<double> y;
        std::vector<double> lower;
        std::vector<double> upper;
        std::vector<double> activity;
        Bits at_upper;                // of a tight row of the program
        std::vector<Index> basic;     // products
        std::vector<Index> tight;     // rows
        std::vector<Index> slot;      // a product's place in `basic`, or -1
        std::vector<Index> row_slot;  // a row's place in `tight`, or -1
        std::vector<double> inverse;  // for each tight row, `stride` entries: one a basic product
        std::size_t stride = 0;
        std::vector<Index> moved;  // the products whose pairs may be on the wrong side
        Bits has_moved;
        double objective = 0;

        [[nodiscard]] std::size_t bytes() const {
            return (8 * inverse.size()) + (12 * y.size()) + (25 * lower.size()) + (22 * x.size());
        }
    };

    Simplex(const Program& program, WorkCounter& counter);

    State& state() { return now_; }
    [[nodiscard]] double scale(std::size_t row) const { return scale_[row]; }
    [[nodiscard]] double activity(std::size_t row) const {
        return now_.activity[row] / scale_[row];
    }
    [[nodiscard]] double lower(std::size_t row) const { return now_.lower[row] / scale_[row]; }
    [[nodiscard]] double upper(std::size_t row) const { return now_.upper[row] / scale_[row]; }
    [[nodiscard]] std::span<const Entry> column(std::size_t product) const {
        return columns_.of(product);
    }

    void fix(Index product, std::int8_t choice);
    void limit(Index row, double lower, double upper);

    // Takes at most so many steps. Returns true if it proved that nothing is above the cutoff.
    bool cuts_off(double cutoff, std::size_t steps);

    // The bound of the present multipliers, whatever they are, with its rounding added.
    double bound() { return bound_of(now_.y); }
    // After `bound`: the least that the bound falls if a product goes against its term, with the
    // sign of that term.
    [[nodiscard]] double penalty(std::size_t product) const;

private:
    struct Lists {
        std::vector<Index> start;
        std::vector<Entry> entries;

        [[nodiscard]] std::span<const Entry> of(std::size_t at) const {
            return {entries.data() + start[at], entries.data() + start[at + 1]};
        }
    };
    // A basic product out of its bounds, or a row whose multiplier should move.
    struct Fault {
        Index product = -1;
        Index row = -1;
        double sign = 0;
        double size = 0;
    };
    // Where a free product's term changes sign, or a row's multiplier reaches an end of its range.
    struct Breakpoint {
        double order;
        double length;
        double slowing;
        Index product;
        Index row;
    };

    static void add_multiple(double* target, const double* source, double factor,
                             std::size_t count) {
        for (std::size_t at = 0; at < count; ++at) target[at] += factor * source[at];
    }
    template <class Body>
    void each_entry(Index row, const Body& body) const;
    [[nodiscard]] double overshoot(std::size_t pair) const;
    [[nodiscard]] Fault fault_of_pair(Index pair) const;
    [[nodiscard]] Fault worst_fault() const;
    Fault next_pair_fault();
    void move(Index product, double value);
    void settle();
    void aim(const Fault& fault);
    void list_breakpoints(const Fault& fault);
    const Breakpoint* advance(const Fault& fault, double cutoff);
    void pivot(const Fault& fault, const Breakpoint& stop);
    double express(Index product);
    void eliminate(const double* source, double pivot);
    void grow(Index product, Index row);
    void shrink(Index product, Index row);
    double bound_of(const std::vector<double>& y);

    const Program* program_;
    WorkCounter* counter_;
    Index rows_;                 // of the program
    std::vector<double> scale_;  // powers of two, so that scaling is exact
    Lists entries_;              // of each row
    Lists columns_;              // of each product
    Lists pairs_;                // each product's rows of pairs
    double tie_ = 0;             // terms this close to 0 count as tied
    double rounding_;            // of a bound, as a share of its terms
    State now_;

    bool unsettled_ = false;
    std::vector<std::pair<double, Index>> suspects_;
    std::vector<double> along_;  // the fault's row of the inverse
    std::vector<double> rate_;   // at which each product's term falls
    std::vector<Index> touched_;
    std::vector<Breakpoint> breakpoints_;
    std::vector<double> column_;
    std::vector<double> ray_;
    std::vector<double> term_;
    std::vector<double> term_size_;
};

}  // namespace synmnl::constrained
