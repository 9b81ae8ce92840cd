// Branch and bound on a quadratic, with or without rows, under a semidefinite bound.
//
// In spins s = ±1, with a product offered where its spin equals s_0, the value is c + s'Ws / 2. The
// relaxation makes each spin a unit vector of low rank, and adds two kinds of cuts:
//     (s_i ± s_j ± ...)^2 >= 1 on 3, 5 or 7 spins, and (a row's slack) * (1 ± s_0 s_j) >= 0.
// An augmented Lagrangian in single precision only suggests multipliers. With them the value is at
// most c' - s'Ss / 2, and a Cholesky factor of S in double precision proves that c' is a bound. The
// same factor lists the spins that could beat the threshold, where those are few. Otherwise the
// search branches on whether two spins are equal.
//
// Work is counted and not timed, so results depend on neither the clock, the number of threads nor
// the instruction set.
#pragma once

#include <memory>

#include "synmnl/constrained.hpp"

namespace synmnl {

// Its calls mean what those of `BranchAndBound` do.
class SemidefiniteSearch {
public:
    SemidefiniteSearch();
    SemidefiniteSearch(const SemidefiniteSearch&) = delete;
    SemidefiniteSearch& operator=(const SemidefiniteSearch&) = delete;
    ~SemidefiniteSearch();

    // The memory for the nodes in hand, on any number of threads; infinite if there are too many
    // products or rows to number. The open nodes take up to about 256 MB more.
    static double bytes(std::size_t products, std::size_t rows);

    bool search(const Constrained& whole, double threshold, double work, Mask offered,
                Context& context);

    [[nodiscard]] double excess() const;
    // All that it has done. A call may do more than it was asked to.
    [[nodiscard]] double work() const;

private:
    struct Open;
    std::unique_ptr<Open> open_;
};

}  // namespace synmnl
