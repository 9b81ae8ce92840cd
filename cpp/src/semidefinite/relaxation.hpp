// The low-rank relaxation of a node, by an augmented Lagrangian. It only suggests multipliers.
#pragma once

#include <array>

#include "node.hpp"

namespace synmnl::semidefinite {

// Works on the node's vectors and cuts.
class Relaxation {
public:
    Relaxation(const SpinProblem& problem, Node& node, const LowRankKernels& kernels,
               WorkCounter& counter);

    // Updates the multipliers a few times, each after some steps of L-BFGS on the vectors.
    void improve();
    // The diagonal that makes the vectors stationary under the multipliers.
    [[nodiscard]] std::span<const float> diagonal() const { return now_.radial; }
    // The bound, if the vectors were optimal.
    [[nodiscard]] double estimate() const;

private:
    struct Point {
        Buffer<float> vectors;
        Buffer<float> gradient;
        std::vector<float> radial;
        std::vector<float> multipliers;
        double value = 0;
    };
    // A step, and how far the gradient fell along it.
    struct Secant {
        Buffer<float> step;
        Buffer<float> fall;
        float curvature = 0;
    };
    static constexpr std::size_t kSecants = 2;

    void precondition();
    void prepare();
    void evaluate(Point& point);
    void find_direction();
    bool step();

    const SpinProblem* problem_;
    Node* node_;
    const LowRankKernels* kernels_;
    WorkCounter* counter_;
    std::size_t floats_;  // in the spins' vectors
    SparseMatrix weights_;
    SparseMatrix forms_;
    Lagrangian lagrangian_{};
    std::size_t cost_ = 0;  // of an evaluation
    Point now_;
    Point trial_;
    Buffer<float> direction_;
    std::vector<float> preconditioner_;  // for each spin
    std::vector<float> factors_;
    float step_size_ = 1;
    std::array<Secant, kSecants + 1> secants_;  // the newest first, and last a spare
    std::size_t known_ = 0;
};

}  // namespace synmnl::semidefinite
