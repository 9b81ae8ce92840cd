// The search for cuts that a node's vectors violate.
#pragma once

#include "node.hpp"

namespace synmnl::semidefinite {

// A node has at most so many cuts for each spin.
inline constexpr std::size_t kMostCuts = 60;

class Separator {
public:
    Separator(const SpinProblem& problem, Node& node, const LowRankKernels& kernels,
              WorkCounter& counter);

    // Drops the node's slack cuts, and adds violated ones.
    void renew_cuts();
    // The two spins, in order, whose branches should lower the bound most.
    std::pair<std::size_t, std::size_t> branching_pair();
    // The spins' vectors, projected on a random direction.
    std::span<const float> projection(std::uint64_t seed);

private:
    using Candidates = std::vector<std::pair<float, Cut>>;  // with their violations

    void multiply();
    [[nodiscard]] float product(Literal a, Literal b) const {
        return gram_[(a / 2 * stride_) + (b / 2)] * static_cast<float>(sign_of(a ^ b));
    }
    [[nodiscard]] float violation(const Cut& cut) const;
    Literal opposite(const Literal* literals, std::size_t count);
    void add_best(Candidates candidates, std::size_t each_spin);
    Candidates triangles();
    Candidates extended(std::size_t size, std::size_t each_spin);
    Candidates row_cuts();

    const SpinProblem* problem_;
    Node* node_;
    const LowRankKernels* kernels_;
    WorkCounter* counter_;
    std::size_t stride_;
    Buffer<float> columns_;  // the vectors, transposed
    Buffer<float> gram_;
    Buffer<float> scratch_;
    std::vector<Cut> fresh_;
};

}  // namespace synmnl::semidefinite
