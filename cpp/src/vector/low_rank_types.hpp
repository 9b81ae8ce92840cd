// What the inner loops of the semidefinite bound work on; synmnl/semidefinite.hpp has the method.
#pragma once

#include <cstddef>
#include <cstdint>

namespace synmnl {

// Floats come in whole octets, which every instruction set adds up in the same order.
inline constexpr std::size_t kOctet = 8;

// Twice a spin's place, plus 1 if it is negated.
using Literal = std::uint16_t;

inline constexpr std::size_t kLongestCut = 7;
inline constexpr std::size_t kRowCut = 2;

// With an odd size, (the square of the sum of the literals - 1) / 2 >= 0. With the size kRowCut,
// (the form numbered literals[0]) * (s_0 + literals[1]) >= 0. Cuts are sorted, by size first, and
// the first literal of an odd one is not negated.
struct Cut {
    std::uint16_t size;
    Literal literals[kLongestCut];
    float multiplier;
};

struct SparseRows {
    const std::uint32_t* start;
    const std::uint32_t* index;
    const float* value;
    std::size_t count;
};

struct Lagrangian {
    SparseRows weights;  // W
    SparseRows forms;    // of the spins: each row's slack, times s_0
    const Cut* cuts;
    std::size_t cut_count;
    float penalty[kLongestCut + 1];  // by the size of a cut
    std::size_t rank;                // 32, 48, 64 or 96
};

// `vectors` and `gradient` have a row for each spin, and then scratch for each form.
struct LowRankPoint {
    float* vectors;
    float* gradient;     // along the spheres
    float* radial;       // the rest of each spin's gradient
    float* multipliers;  // each cut's next
};

struct LowRankKernels {
    // The value of the augmented Lagrangian at the vectors. Fills the rest of the point.
    double (*evaluate)(const Lagrangian&, const LowRankPoint&);
    float (*dot)(const float* a, const float* b, std::size_t size);
    // out = a + factor * b
    void (*add)(const float* a, float factor, const float* b, std::size_t size, float* out);
    void (*scale_rows)(const float* rows, const float* factors, std::size_t count, std::size_t rank,
                       float* out);
    void (*normalise)(float* rows, std::size_t count, std::size_t rank);
    // out[j] = the sum over k of factors[k] * rows[k * stride + j]
    void (*combine)(const float* rows, std::size_t stride, const float* factors, std::size_t count,
                    float* out);
    // For each j > i, by how much the worst triangle (i, j, k > j) is violated.
    void (*triangles)(const float* gram, std::size_t stride, std::size_t size, std::size_t i,
                      float* violations);
    // The literal of another spin that shortens the sum of these most. `gram` is padded with 0.
    Literal (*opposite)(const float* gram, std::size_t stride, const Literal* literals,
                        std::size_t count, float* scratch);
    // Takes from row j of a Cholesky factor, right of the diagonal, what the rows above explain.
    // The stride is a multiple of 8, and entries left of the diagonal are scratch.
    void (*reduce_row)(double* factor, std::size_t stride, std::size_t j);
};

}  // namespace synmnl
