// The path and tree DPs with one level in each lane, for the value of h alone.
#pragma once

#include "chain.hpp"

namespace synmnl::SYNMNL_ISA {

inline constexpr std::size_t kGridPacks = kGridLevels / kNarrowLanes;
using GridPack = Narrow[kGridPacks];

// A walk along a path, with the best values so far if its latest product is out, and in.
struct Walk {
    GridPack level;
    GridPack margin;
    GridPack out = {};
    GridPack in;

    Walk(const PathView& path, std::size_t begin, const double* levels, const double* carry) {
        std::memcpy(level, levels, sizeof level);
        std::memcpy(in, carry, sizeof in);
        for (std::size_t p = 0; p < kGridPacks; ++p) {
            margin[p] = path.profit[begin] - level[p];
            in[p] += margin[p] * path.weight[begin];
        }
    }

    [[gnu::always_inline]] void advance(const PathView& path, std::size_t i, double weight) {
        for (std::size_t p = 0; p < kGridPacks; ++p) {
            const Narrow next = path.profit[i] - level[p];
            const Narrow own = next * weight;
            const Narrow pair =
                (margin[p] * path.to_previous[i - 1]) + (next * path.to_next[i - 1]);
            // Adding `own` before the choice leaves the next product one addition less to wait for.
            const Narrow offered = larger(in[p] + (pair + own), out[p] + own);
            out[p] = larger(in[p], out[p]);
            in[p] = offered;
            margin[p] = next;
        }
    }

    [[gnu::always_inline]] GridRun finish(const PathView& path, std::size_t next, std::size_t end) {
        for (; next < end; ++next) advance(path, next, path.weight[next]);
        // The product after the end, without its own term, gives the carry.
        if (end < path.size) advance(path, end, 0);
        for (std::size_t p = 0; p < kGridPacks; ++p) {
            if (end == path.size) in[p] = out[p] = larger(in[p], out[p]);
            in[p] -= out[p];
        }
        GridRun run;
        std::memcpy(run.height, out, sizeof out);
        std::memcpy(run.carry, in, sizeof in);
        return run;
    }
};

inline void path_grid(const PathView& view, std::size_t begin, std::size_t end,
                      const double* levels, GridRun& run) {
    const PathView path = view;
    Walk first(path, begin, levels, run.carry);
    if (end - begin < 8 * kGridLead) {
        run = first.finish(path, begin + 1, end);
        return;
    }
    // Two halves hide each other's latency. The second guesses its carry.
    const std::size_t half = (end - begin) / 2;
    const std::size_t middle = begin + half;
    const GridRun none{};
    const GridRun lead = Walk(path, middle - kGridLead, levels, none.carry)
                             .finish(path, middle - kGridLead + 1, middle);
    Walk second(path, middle, levels, lead.carry);
    for (std::size_t i = begin + 1; i < middle; ++i) {
        first.advance(path, i, path.weight[i]);
        second.advance(path, i + half, path.weight[i + half]);
    }
    const GridRun before = first.finish(path, middle, middle);
    run = second.finish(path, middle + half, end);
    for (std::size_t k = 0; k < kGridLevels; ++k)
        run.height[k] += before.height[k] + larger(before.carry[k] - lead.carry[k], 0.0);
}

inline void forest_grid(const ForestView& view, std::size_t size, const double* levels,
                        double* scratch, double* heights) {
    const ForestView forest = view;
    Narrow* sums = reinterpret_cast<Narrow*>(scratch) + kGridPacks;
    GridPack level;
    GridPack height = {};
    std::memcpy(level, levels, sizeof level);
#pragma GCC unroll 2
    for (std::size_t i = size; i-- > 0;) {
        Narrow* above = sums + (std::ptrdiff_t{forest.parent[i]} * std::ptrdiff_t{kGridPacks});
        for (std::size_t p = 0; p < kGridPacks; ++p) {
            const Narrow margin = forest.profit[i] - level[p];
            const Narrow gain = (margin * forest.weight[i]) + sums[(i * kGridPacks) + p];
            sums[(i * kGridPacks) + p] = Narrow{};
            const Narrow pair = (margin * forest.to_child[i]) +
                                ((forest.parent_profit[i] - level[p]) * forest.to_parent[i]);
            const Narrow alone = larger(gain, Narrow{});
            height[p] += alone;
            above[p] += larger(gain + pair, Narrow{}) - alone;
        }
    }
    std::memcpy(heights, height, sizeof height);
}

}  // namespace synmnl::SYNMNL_ISA
