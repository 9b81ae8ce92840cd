// A node of the semidefinite search, and its problem in spins.
#pragma once

#include <vector>

#include "constrained/subproblem.hpp"
#include "constrained/work_counter.hpp"
#include "runtime/random.hpp"
#include "vector/kernels.hpp"

namespace synmnl::semidefinite {

using constrained::Bits;
using constrained::kEpsilon;
using constrained::kInfinity;
using constrained::WorkCounter;

inline int sign_of(Literal literal) { return literal % 2 == 0 ? 1 : -1; }
inline Literal literal_of(std::size_t spin, bool negated) {
    return static_cast<Literal>((2 * spin) + (negated ? 1 : 0));
}
// Even between -1 and 1, and never 0.
inline float uniform(std::uint64_t seed) {
    return (static_cast<float>(scramble(seed) % 1024) - 511.5F) / 512;
}
inline std::size_t padded(std::size_t size) { return (size + kOctet - 1) / kOctet * kOctet; }

// The assortments in which some products are tied to each other or to spin 0.
struct Node {
    static Node root(std::size_t products);

    // The child in which spin `later` equals this literal of an earlier spin.
    [[nodiscard]] Node merged(std::size_t later, Literal earlier) const;
    // `spins` is positive where a spin is.
    [[nodiscard]] Bits assortment(std::span<const float> spins) const;
    [[nodiscard]] std::size_t bytes() const;

    std::vector<Literal> literals;  // a product is offered where its literal equals spin 0
    std::size_t size = 0;           // of spins

    // Where the relaxation has got to. No proof rests on any of it.
    std::size_t rank = 0;
    std::vector<float> vectors{};  // empty before the first visit
    std::vector<Cut> cuts{};
    int exponent = 0;             // of the problem to which the multipliers belong
    double shift = 1e-2;          // of the diagonal at the last certificate, in units
    double estimate = kInfinity;  // of the excess, after the last round
    int rounds = 0;
};

// The length of the vectors. With cuts the relaxation needs far more than without.
std::size_t rank_for(std::size_t spins);

// Puts an odd cut's literals in order. Returns false if a spin stands twice.
bool standardise(Cut& cut);
// Sorts the cuts, and adds up the multipliers of equal ones.
void merge_equal(std::vector<Cut>& cuts);

class SparseMatrix {
public:
    // Appends the entries of a row that single precision can hold beside 1.
    void append(std::span<const double> row);
    [[nodiscard]] SparseRows view() const {
        return {start_.data(), index_.data(), value_.data(), start_.size() - 1};
    }
    [[nodiscard]] std::size_t entries() const { return index_.size(); }

private:
    std::vector<std::uint32_t> start_{0};
    std::vector<std::uint32_t> index_;
    std::vector<float> value_;
};

// An assortment of the node is worth 2^exponent * (constant + s'Ws / 2), and obeys the rows only if
// (f's) s_0 >= 0 for each form f.
struct SpinProblem {
    SpinProblem(const constrained::Subproblem& problem, const OwnedRows& rows, const Node& node);

    std::size_t size;
    int exponent = 0;
    double constant = 0;
    std::vector<double> weights;  // W, in rows of `size`
    std::vector<double> forms;    // the same; 0 for a limit that cannot be broken
    bool feasible = true;

    // For the rounding: how many terms were added up, and the sums of their sizes.
    double terms = 0;
    double magnitude = 0;
    std::vector<double> form_magnitudes;

    std::vector<double> norms;  // of the rows of W
    double unit = 0;            // a typical one

private:
    void add_terms(const constrained::Subproblem& problem, const Node& node);
    void add_form(const OwnedRows& rows, std::size_t row, double side, const Node& node);
};

}  // namespace synmnl::semidefinite
