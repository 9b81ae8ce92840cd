// Linear rows that every list which beats the cutoff, and keeps the floors, must obey.
//
// Profit, revenue and units are each a mean over segments of a ratio R = A / D, where A and D are
// linear in the columns. For one segment, R >= t is A - t D >= 0. For several, a node keeps a range
// for each R and each D. For any r and d in those,
//
//     A - r D = (R - r) d + (R - r)(D - d) >= (R - r) d - e,
//     e = max((R_most - r)(d - D_least), (r - R_least)(D_most - d)),
//
// so R <= r + (A - r D + e) / d, which mixes the two planes of McCormick (1976). But R and D tend
// to rise together, and e matters only where they do not. So a node also keeps a range for A - l D,
// at some level l above r. With k = l - r, and since -a b <= (a - k b)^2 / (4 k), it may instead
// take
//
//     e = max (A - l D + k d)^2 / (4 k D_least).
//
// Lists that beat the cutoff have little loss to spend. That narrows the ranges, which lowers e and
// so the loss.
#pragma once

#include "formulation.hpp"

namespace synmnl::price_list {

struct Range {
    double least;
    double most;
    double last;  // in the latest relaxed solution
};

// The range of A - level * D.
struct Slant {
    double least = -kInfinity;
    double most = kInfinity;
    double level = 0;
};

// What a node knows of each segment.
struct Segments {
    std::vector<double> settled;  // the amounts of the columns that are chosen for good
    std::vector<Range> ranges;    // of each segment's D, and then of its R for each goal
    std::vector<Slant> slants;    // for each goal and segment
    unsigned narrowings = 0;
};

class Relaxation {
public:
    Relaxation(const PriceProblem& problem, const Formulation& formulation, Work& work);

    // The number of soft rows that a problem's program needs.
    static Index rows_for(const PriceProblem& problem);
    // No list earns more than this, or loses more.
    [[nodiscard]] double peak() const { return peaks_[0]; }

    [[nodiscard]] Segments root() const;
    void settle(Segments& segments, Indices columns) const;
    // Writes the program's gains and soft rows. If `is_trial`, they are tangents at the last
    // solution, which guide better but bound nothing. Returns the part of the constant that is e.
    double write(Program& program, const Segments& segments, double cutoff, bool is_trial);
    // Notes the ratios of a relaxed solution.
    void follow(const Program& program, const std::vector<double>& taken, Segments& segments) const;
    // Narrows the ranges to the lists whose columns' losses sum to at most `budget`.
    void narrow(const Program& program, const std::vector<double>& losses, double budget,
                Segments& segments);
    // Turns a bound on the program into one on the profit.
    [[nodiscard]] double profit_bound(double bound, const Segments& segments, double cutoff) const;
    // Moves the floors' multipliers into a mixture's objective. Profit and revenue pull against
    // each other, so their sum has a narrower range than either. Ranges from before no longer hold.
    void absorb_floors(Program& program);

private:
    using Mix = std::array<double, kAmounts>;
    // The mean of the ratios of a mix of the amounts is at least `floor` + mix[0] * cutoff.
    struct Goal {
        Mix mix;
        double floor;
        double scale = 0;  // of its row
    };

    void add_form(const Mix& mix, const double* amounts, double* sums) const;
    double write_goal(std::size_t goal, const Program& program, const Segments& segments,
                      double cutoff, bool is_trial);
    void narrow_ratios(std::size_t goal, const Program& program, const std::vector<double>& losses,
                       double budget, Segments& segments);
    void reach(const Mix& mix, const Program& program, const std::vector<double>& losses,
               double budget, const Segments& segments);

    const PriceProblem* problem_;
    const Formulation* formulation_;
    Work* work_;
    std::size_t count_;  // of segments
    Mix peaks_{0, 0, 1};
    std::vector<Goal> goals_;  // the objective, and then the soft rows

    std::vector<double> level_;  // r, for each segment
    std::vector<double> factor_;
    std::vector<double> terms_;  // for each column, and then the constant
    std::vector<double> width_;
    std::vector<double> reach_;
};

}  // namespace synmnl::price_list
