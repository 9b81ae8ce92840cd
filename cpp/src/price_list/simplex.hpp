// The linear relaxation of a multiple-choice program, and the bound that it proves.
//
// This is the dual simplex method with long steps, on the generalised upper bounds of Dantzig and
// Van Slyke (1967). Each group has a key column, which is its best at the present multipliers. The
// basis has only the other columns that tie with their key, and as many tight rows, so its inverse
// is small and kept dense. A row outside the basis may have any multiplier, so the method can start
// from those of another program.
#pragma once

#include "program.hpp"

namespace synmnl::price_list {

class Simplex {
public:
    // A row is local if it is on at most three groups, and else global.
    enum class Scope : std::uint8_t { kAll, kLocal, kGlobal };

    // Improves the multipliers of the rows in scope, and returns `bound`. It stops once that is at
    // most 0.
    double solve(Program& program, Work& work, Scope scope = Scope::kAll);
    // A bound on the constant plus the gains of any choice that obeys the rows, which holds for any
    // multipliers and includes its rounding. The rest of this class only suggests multipliers.
    double bound();
    // Moves multipliers off their ties where that leaves the bound as it is, so that groups share
    // their losses in proportion to `importance`. Call `bound` afterwards.
    void centre(const std::vector<double>& importance);

    // How much of each column the relaxation takes.
    [[nodiscard]] const std::vector<double>& taken() const { return x_; }
    // After `bound`: it still holds after subtracting the losses of the chosen columns.
    [[nodiscard]] const std::vector<double>& losses() const { return loss_; }

private:
    // A basic column below 0, or a row whose multiplier should move in the direction `sign`.
    struct Fault {
        Index slot = -1;
        Index row = -1;
        double sign = 0;
        double size = 0;
    };
    // Where a column overtakes its key, or a row's multiplier reaches 0.
    struct Breakpoint {
        double order = kInfinity;
        double length = 0;
        Index column = -1;
        Index row = -1;
    };

    static constexpr double kFeasible = 1e-9;

    [[nodiscard]] double* inverse(std::size_t slot) { return &inverse_[slot * stride_]; }
    [[nodiscard]] std::span<const Block> blocks_in(Index row) const {
        return {by_row_.data() + row_start_[row], by_row_.data() + row_start_[row + 1]};
    }
    void index(Program& program);
    double start();
    bool iterate(double objective, std::size_t largest);
    void subtract_along(std::size_t slot, double factor);
    void move(Index column, double change);
    void settle();
    void swap_key(Index slot);
    Fault column_fault();
    Fault row_fault();
    void aim(const Fault& fault);
    [[nodiscard]] Breakpoint next_in(Index group) const;
    Breakpoint walk(const Fault& fault, double& objective);
    void shift(const Fault& fault, double length);
    void express(Index column);
    void enter_column(const Fault& fault, Index column);
    void release_row(const Fault& fault, Index row);
    void centre_row(Index row, const std::vector<double>& importance);

    Program* program_ = nullptr;
    Work* work_ = nullptr;
    Scope scope_ = Scope::kAll;
    std::vector<Index> group_;  // of each column
    std::vector<Index> row_start_;
    std::vector<Block> by_row_;
    double tie_ = 0;  // reduced gains this close count as tied

    std::vector<double> x_;
    std::vector<double> reduced_;  // each column's gain, less its rows' charges
    std::vector<double> activity_;
    std::vector<Index> key_;
    std::vector<Index> extras_;    // how many basic columns each group has beside its key
    std::vector<Index> basic_;     // those columns
    Bits is_basic_;                // for each column
    std::vector<Index> tight_;     // rows
    std::vector<Index> row_slot_;  // a row's place in `tight_`, or -1
    std::vector<double> inverse_;  // for each basic column, `stride_` entries: one a tight row
    std::size_t stride_ = 0;
    Index next_row_ = 0;

    std::vector<double> along_;  // the speed of each tight row's multiplier
    std::vector<Index> moving_;  // the places in `along_` that are not 0
    std::vector<double> rate_;   // at which each column's reduced gain falls
    std::vector<Index> touched_;
    Bits is_touched_;
    std::vector<Breakpoint> breakpoints_;
    std::vector<double> column_;
    std::vector<double> size_;
    std::vector<double> loss_;
};

}  // namespace synmnl::price_list
