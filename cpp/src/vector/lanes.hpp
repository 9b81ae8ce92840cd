// The tree DP of synmnl/forest.hpp with one scenario in each lane.
#pragma once

#include "chain.hpp"

namespace synmnl::SYNMNL_ISA {

// Two vectors share the cost of walking the forest, and hide each other's latency.
inline constexpr std::size_t kPacks = 2;
inline constexpr std::size_t kScenarios = kPacks * kLanes;
using Pack = Vec[kPacks];
using Bits = std::uint16_t;  // one a scenario

// Entry i of each row becomes a lane of column place[i].
inline void gather_rows(const double* values, std::size_t stride, const std::size_t* rows,
                        const Index* place, std::size_t size, Pack* columns) {
    const double* row[kScenarios];
    for (std::size_t lane = 0; lane < kScenarios; ++lane)
        row[lane] = values + (rows[lane] * stride);
    std::size_t i = 0;
    for (; i + kLanes <= size; i += kLanes) {
        Pack* to[kLanes];
        for (std::size_t k = 0; k < kLanes; ++k) to[k] = columns + place[i + k];
        for (std::size_t p = 0; p < kPacks; ++p) {
            Vec square[kLanes];
            for (std::size_t k = 0; k < kLanes; ++k) square[k] = load(row[(p * kLanes) + k] + i);
            transpose(square);
            for (std::size_t k = 0; k < kLanes; ++k) (*to[k])[p] = square[k];
        }
    }
    for (; i < size; ++i) {
        for (std::size_t lane = 0; lane < kScenarios; ++lane)
            columns[place[i]][lane / kLanes][lane % kLanes] = row[lane][i];
    }
}

// The scratch of a LanesView.
struct Columns {
    Pack* sums;  // from each product's children; all 0 between passes
    Pack* profit;
    Pack* weight;
    Bits* chosen;  // whether to offer a product without its parent, and in the end at all
    Bits* with_parent;

    Columns(double* scratch, std::size_t size)
        : sums(reinterpret_cast<Pack*>(scratch)),
          profit(sums + size),
          weight(profit + size),
          chosen(reinterpret_cast<Bits*>(weight + size)),
          with_parent(chosen + size) {}
};

inline void load_lanes(const LanesView& view, const std::size_t* rows, double* scratch) {
    const Columns columns(scratch, view.size);
    gather_rows(view.profit, view.profit_stride, rows, view.place, view.size, columns.profit);
    gather_rows(view.weight, view.weight_stride, rows, view.place, view.size, columns.weight);
}

inline void path_heights(const LanesView view, const Columns at, std::size_t p, const Vec* level,
                         Vec* height) {
    Vec margin[2] = {};
    Vec out[2] = {};  // the best value so far, with the latest product out and in
    Vec in[2] = {};
    for (std::size_t i = 0; i < view.size; ++i) {
        for (std::size_t k = 0; k < 2; ++k) {
            const Vec next = at.profit[i][p] - level[k];
            const Vec pair = (margin[k] * view.to_parent[i]) + (next * view.to_child[i]);
            const Vec before = larger(in[k] + pair, out[k]);
            out[k] = larger(in[k], out[k]);
            in[k] = before + (next * at.weight[i][p]);
            margin[k] = next;
        }
    }
    for (std::size_t k = 0; k < 2; ++k) height[k] = larger(in[k], out[k]);
}

inline void tree_heights(const LanesView view, const Columns at, std::size_t p, const Vec* level,
                         Vec* heights) {
    const Vec levels[2] = {level[0], level[1]};
    Vec height[2] = {};
    for (std::size_t i = view.size; i-- > 0;) {
        const std::size_t above = view.parent[i];
        const Vec profit = at.profit[i][p];
        const Vec weight = at.weight[i][p];
        const Vec parent_profit = at.profit[above][p];
        const Vec to_child = splat(view.to_child[i]);
        const Vec to_parent = splat(view.to_parent[i]);
        for (std::size_t k = 0; k < 2; ++k) {
            const Vec margin = profit - levels[k];
            const Vec gain = (margin * weight) + at.sums[i][k];
            at.sums[i][k] = Vec{};
            const Vec pair = (margin * to_child) + ((parent_profit - levels[k]) * to_parent);
            const Vec alone = larger(gain, Vec{});
            height[k] += alone;
            at.sums[above][k] += larger(gain + pair, Vec{}) - alone;
        }
    }
    for (std::size_t k = 0; k < 2; ++k) heights[k] = height[k];
}

inline void lane_heights(const LanesView& view, const double* levels, double* scratch,
                         double* heights) {
    const Columns columns(scratch, view.size);
    for (std::size_t p = 0; p < kPacks; ++p) {
        const Vec level[2] = {load(levels + (p * kLanes)),
                              load(levels + kScenarios + (p * kLanes))};
        Vec height[2];
        (view.is_path ? path_heights : tree_heights)(view, columns, p, level, height);
        for (std::size_t k = 0; k < 2; ++k)
            store(heights + (k * kScenarios) + (p * kLanes), height[k]);
    }
}

template <bool kIsPath>
inline void climb_lanes(const LanesView view, const Columns at, const double* delta) {
    const Pack level{load(delta), load(delta + kLanes)};
    Pack from_next{};  // along a path the message stays in a register
    for (std::size_t i = view.size; i-- > 0;) {
        const std::size_t above = view.parent[i];
        const Vec to_child = splat(view.to_child[i]);
        const Vec to_parent = splat(view.to_parent[i]);
        unsigned chosen = 0;
        unsigned with_parent = 0;
        for (std::size_t p = 0; p < kPacks; ++p) {
            const Vec margin = at.profit[i][p] - level[p];
            Vec gain = (margin * at.weight[i][p]) + (kIsPath ? from_next[p] : at.sums[i][p]);
            if (!kIsPath) at.sums[i][p] = Vec{};
            if (view.fixed != nullptr && view.fixed[i] != kFree) [[unlikely]]
                gain = splat(pinned(0, view.fixed[i]));
            const Vec pair = (margin * to_child) + ((at.profit[above][p] - level[p]) * to_parent);
            chosen |= greater(gain, Vec{}) << (p * kLanes);
            with_parent |= greater(pair, -gain) << (p * kLanes);
            from_next[p] = message(gain, pair);
            if (!kIsPath) at.sums[above][p] += from_next[p];
        }
        at.chosen[i] = static_cast<Bits>(chosen);
        at.with_parent[i] = static_cast<Bits>(with_parent);
    }
}

template <bool kIsPath>
inline void descend_lanes(const LanesView view, const Columns at, Sales* sales) {
    LaneSum revenue[kPacks];
    LaneSum weight[kPacks];
    unsigned in = 0;
    for (std::size_t i = 0; i < view.size; ++i) {
        const std::size_t above = view.parent[i];
        const unsigned parent_in = kIsPath ? in : at.chosen[above];
        const unsigned both = parent_in & at.with_parent[i];
        in = both | (at.chosen[i] & ~parent_in);
        at.chosen[i] = static_cast<Bits>(in);
        for (std::size_t p = 0; p < kPacks; ++p) {
            const Vec own = keep(at.weight[i][p], in >> (p * kLanes)) +
                            keep(splat(view.to_child[i]), both >> (p * kLanes));
            const Vec lent = keep(splat(view.to_parent[i]), both >> (p * kLanes));
            revenue[p].owed += (at.profit[i][p] * own) + (at.profit[above][p] * lent);
            weight[p].owed += own + lent;
        }
        if (i % 16 != 15 && i + 1 < view.size) continue;
        for (LaneSum& each : revenue) each.settle();
        for (LaneSum& each : weight) each.settle();
    }
    for (std::size_t lane = 0; lane < kScenarios; ++lane) {
        sales[lane].revenue = revenue[lane / kLanes].sum[lane % kLanes];
        sales[lane].weight = weight[lane / kLanes].sum[lane % kLanes];
    }
}

inline void solve_lanes(const LanesView& view, const double* delta, double* scratch,
                        std::uint8_t* const* offered, Sales* sales) {
    const std::size_t size = view.size;
    const Columns columns(scratch, size);
    (view.is_path ? climb_lanes<true> : climb_lanes<false>)(view, columns, delta);
    if (view.is_path) {
        descend_lanes<true>(view, columns, sales);
    } else {
        descend_lanes<false>(view, columns, sales);
    }
    Bits* in_order = columns.with_parent;
    for (std::size_t i = 0; i < size; ++i) in_order[i] = columns.chosen[view.place[i]];
    for (std::size_t lane = 0; lane < kScenarios; ++lane) {
        const auto bit = static_cast<Bits>(1U << lane);
        std::uint8_t* row = offered[lane];
        for (std::size_t i = 0; i < size; ++i) row[i] = (in_order[i] & bit) != 0 ? 1 : 0;
    }
}

}  // namespace synmnl::SYNMNL_ISA
