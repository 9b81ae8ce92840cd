// The most that the lowest of some linear functions can be, over x in [0, 1]^n under rows.
//
// The dual simplex method on a dense tableau only suggests multipliers. The bound is summed afresh
// from them, and rounded up.
#pragma once

#include <vector>

#include "synmnl/constrained.hpp"

namespace synmnl::mixture {

// constant + linear . x
struct Plane {
    double constant = 0;
    std::vector<double> linear;
};

class CuttingPlanes {
public:
    // A row enters the tableau only once it is broken.
    CuttingPlanes(Plane first, const Rows& rows);

    void add(Plane plane);
    // Returns a bound. It may stop as soon as that is under the cutoff.
    double solve(double cutoff);

    // These describe the last solve.
    [[nodiscard]] Values point() const { return {value_.data(), size_}; }
    // If a product goes against the sign of its term, the bound falls by that term's size.
    [[nodiscard]] Values terms() const { return terms_; }
    // The planes, mixed by their multipliers.
    [[nodiscard]] const Plane& mixed() const { return mixed_; }
    [[nodiscard]] double work() const { return work_; }

private:
    // Each product is a variable, and so is the activity of each plane and row that has entered.
    struct Source {
        Index plane;  // or -1
        Index row;
        double scale;
    };
    struct Breakpoint {
        double ratio;
        Index column;
    };

    void enter(std::span<const double> dense, double on_first, double lower, double upper,
               Source source);
    bool enter_broken_rows();
    // Returns false once the point is feasible or the cutoff is reached.
    bool step(double cutoff);
    void move(Index column, double change);
    void pivot(std::size_t row, Index column);
    double bound();
    [[nodiscard]] double* tableau(std::size_t row) { return &tableau_[row * (size_ + 1)]; }

    const Rows* rows_;
    std::size_t size_;
    double scale_ = 1;  // of the objective
    double objective_ = 0;
    double work_ = 0;
    std::vector<Plane> planes_;
    std::vector<Source> sources_;
    std::vector<std::uint8_t> has_entered_;  // of each row
    std::vector<double> value_;
    std::vector<double> lower_;
    std::vector<double> upper_;
    std::vector<Index> basic_;     // the variable of each row of the tableau
    std::vector<Index> nonbasic_;  // and of each column
    std::vector<double> tableau_;
    std::vector<double> cost_;
    Index ray_variable_ = -1;  // a basic one that has a multiplier, as the cutoff was reached
    double ray_cost_ = 0;
    std::vector<Breakpoint> breakpoints_;
    std::vector<double> dense_;
    std::vector<double> terms_;
    Plane mixed_;
};

}  // namespace synmnl::mixture
