// The path and tree DPs with one level in each lane, for the value of h alone.
#pragma once

#include "chain.hpp"

namespace synmnl::SYNMNL_ISA {

inline constexpr std::size_t kGridPacks = kGridLevels / kLanes;

inline void path_grid(const PathView& path, const double* levels, double* heights) {
    Vec level[kGridPacks];
    Vec margin[kGridPacks];
    Vec out[kGridPacks] = {};  // the best value so far, with the latest product out and in
    Vec in[kGridPacks];
    for (std::size_t p = 0; p < kGridPacks; ++p) {
        level[p] = load(levels + (p * kLanes));
        margin[p] = path.profit[0] - level[p];
        in[p] = margin[p] * path.weight[0];
    }
    for (std::size_t i = 1; i < path.size; ++i) {
        for (std::size_t p = 0; p < kGridPacks; ++p) {
            const Vec next = path.profit[i] - level[p];
            const Vec pair = (margin[p] * path.to_previous[i - 1]) + (next * path.to_next[i - 1]);
            const Vec linear = next * path.weight[i];
            const Vec both = in[p] + (pair + linear);
            const Vec alone = out[p] + linear;
            out[p] = larger(in[p], out[p]);
            in[p] = larger(both, alone);
            margin[p] = next;
        }
    }
    for (std::size_t p = 0; p < kGridPacks; ++p)
        store(heights + (p * kLanes), larger(in[p], out[p]));
}

inline void forest_grid(const ForestView& view, std::size_t size, const double* levels,
                        double* scratch, double* heights) {
    const ForestView forest = view;
    Vec* sums = reinterpret_cast<Vec*>(scratch) + kGridPacks;
    std::memset(scratch, 0, (size + 1) * kGridLevels * sizeof(double));
    Vec level[kGridPacks];
    Vec height[kGridPacks] = {};
    for (std::size_t p = 0; p < kGridPacks; ++p) level[p] = load(levels + (p * kLanes));
    for (std::size_t i = size; i-- > 0;) {
        Vec* above = sums + (std::ptrdiff_t{forest.parent[i]} * std::ptrdiff_t{kGridPacks});
        const Vec profit = splat(forest.profit[i]);
        const Vec weight = splat(forest.weight[i]);
        const Vec to_child = splat(forest.to_child[i]);
        const Vec parent_profit = splat(forest.parent_profit[i]);
        const Vec to_parent = splat(forest.to_parent[i]);
        for (std::size_t p = 0; p < kGridPacks; ++p) {
            const Vec margin = profit - level[p];
            const Vec gain = (margin * weight) + sums[(i * kGridPacks) + p];
            const Vec pair = (margin * to_child) + ((parent_profit - level[p]) * to_parent);
            const Vec alone = larger(gain, Vec{});
            height[p] += alone;
            above[p] += larger(gain + pair, Vec{}) - alone;
        }
    }
    for (std::size_t p = 0; p < kGridPacks; ++p) store(heights + (p * kLanes), height[p]);
}

}  // namespace synmnl::SYNMNL_ISA
