// A first level for Newton's iteration, read off a coarse grid of levels and then a fine one.
//
// A pass costs a small model less than a step costs in Python. No proof rests on the result.
#pragma once

#include <array>
#include <bit>

#include "synmnl/context.hpp"
#include "vector/kernels.hpp"

namespace synmnl {

// A larger model is read in a few runs of products, spread over it.
inline constexpr std::size_t kGridWhole = 2048;
inline constexpr std::size_t kGridRuns = 8;
inline constexpr std::size_t kGridRun = 128;

// About h of a large path, or without the boosts, of any model's products as if they had none.
inline void heights_from_runs(const PathView& path, const double* levels, double* heights,
                              const Context& context) {
    static constexpr std::array<double, kGridRun> kNone{};
    const double scale = static_cast<double>(path.size) / (kGridRuns * kGridRun);
    std::fill_n(heights, kGridLevels, 0);
    for (std::size_t run = 0; run < kGridRuns; ++run) {
        const std::size_t at = ((2 * run) + 1) * (path.size - kGridRun) / (2 * kGridRuns);
        const auto boosts = [&](const double* all) {
            return all == nullptr ? kNone.data() : all + at;
        };
        std::array<double, kGridLevels> own{};
        context.kernels().path_grid({path.profit + at, path.weight + at, boosts(path.to_previous),
                                     boosts(path.to_next), kGridRun},
                                    levels, own.data());
        for (std::size_t k = 0; k < kGridLevels; ++k) heights[k] += scale * own[k];
    }
}

// heights(levels, values) gives h. Returns 0 if the grid misses.
template <class Heights>
double level_from_grid(const Audit& audit, std::size_t size, double no_purchase,
                       const Heights& heights) {
    // In multiples of what the mean profit would earn if everything were offered.
    std::array<double, kGridLevels> level{0.2, 0.42, 0.62, 0.85, 1.12, 1.45, 1.95, 3.2};
    std::array<double, kGridLevels> excess{};
    double scale = audit.profit_size / static_cast<double>(size) *
                   (audit.weight_size / (no_purchase + audit.weight_size));
    // The audit's last digits depend on the instruction set, and the levels should not.
    scale = std::bit_cast<double>(std::bit_cast<std::uint64_t>(scale) >> 44U << 44U);
    for (double& each : level) each *= scale;
    // Where the line through two neighbouring points of the excess reaches 0.
    const auto root = [&](std::size_t k) {
        return level[k] + ((level[k + 1] - level[k]) * excess[k] / (excess[k] - excess[k + 1]));
    };
    double high = 0;
    for (const bool is_fine : {false, true}) {
        heights(level.data(), excess.data());
        std::size_t below = 0;
        for (std::size_t k = 0; k < kGridLevels; ++k) {
            excess[k] -= no_purchase * level[k];
            if (excess[k] > 0 && k + 1 < kGridLevels) below = k;
        }
        high = root(below);
        if (is_fine || excess[below] <= 0 || excess[below + 1] > 0) break;
        // The excess is convex, so its root lies before the chord's and after those of the next.
        double low = below > 0 ? root(below - 1) : level[0];
        if (below + 2 < kGridLevels) low = std::max(low, root(below + 1));
        if (!(high - low > 1e-9 * high)) break;
        for (std::size_t k = 0; k < kGridLevels; ++k)
            level[k] = low + ((high - low) * static_cast<double>(k) / (kGridLevels - 1));
    }
    return high > 0 && high < audit.profit_peak ? high : 0;
}

}  // namespace synmnl
