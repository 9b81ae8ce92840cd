// The proof of a node's bound. Nothing else in the semidefinite search has to be right.
//
// Each cut is at least 0 on the node's feasible spins. So for multipliers of at least 0 and any
// diagonal d, their value is at most c - s'Ss / 2, where S = diag(d) - W - the cuts' matrices, and
// c holds the constants and the sum of d / 2. If S = U'U, then c is a bound, and spins above a
// cutoff have |Us|^2 < 2 (c - cutoff).
//
// Rounding, with n spins and a unit roundoff u. Let m be the sum of the sizes of all k terms that
// went into c and S. Adding them up errs by at most k u m. A Cholesky factorisation that ends has
// |U'U - S| <= (n + 1) u |U'||U| to first order, since each entry is one short sum of
// products. So s'Ss is off by at most (n + 1) u n trace(S), and trace(S) <= 2 m.
// Summing |Us|^2 errs by at most three times that. c is raised by over twice the total.
#pragma once

#include <functional>

#include "node.hpp"

namespace synmnl::semidefinite {

// Values are in the units of the spin problem.
class Certificate {
public:
    Certificate(const SpinProblem& problem, const LowRankKernels& kernels, WorkCounter& counter);

    void set(const std::vector<Cut>& cuts, std::span<const float> diagonal);
    // c, with `shift` >= 0 added to the diagonal. It is a bound once `factorise` says so.
    [[nodiscard]] double bound(double shift) const;
    bool factorise(double shift);
    // After a factorisation: shows `visit` all spins that could be above the cutoff, up to their
    // common sign. Returns false if that takes more work, or once `visit` does.
    bool enumerate(double cutoff, double work,
                   const std::function<bool(std::span<const float>)>& visit);

private:
    void exchange(std::size_t j, std::size_t other);

    const SpinProblem* problem_;
    const LowRankKernels* kernels_;
    WorkCounter* counter_;
    std::size_t size_;
    std::size_t stride_;
    std::vector<double> matrix_;  // -S
    double constant_ = 0;
    double terms_ = 0;
    double magnitude_ = 0;
    double shift_ = 0;
    Buffer<double> factor_;           // U, in the order of the pivots
    std::vector<std::size_t> order_;  // each pivot's spin
    std::vector<double> pivots_;
};

}  // namespace synmnl::semidefinite
