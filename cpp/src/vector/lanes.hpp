// The tree DP of synmnl/forest.hpp with one scenario in each lane.
#pragma once

#include "kernels.hpp"
#include "simd.hpp"

namespace synmnl::SYNMNL_ISA {

// Lane l of column i becomes entry i of row l.
inline void gather_rows(const double* values, std::size_t stride, const std::size_t* rows,
                        std::size_t size, Vec* columns) {
    std::size_t i = 0;
    if (stride == 0) {
        for (; i < size; ++i) columns[i] = splat(values[i]);
    }
    for (; i + kLanes <= size; i += kLanes) {
        Vec square[kLanes];
        for (std::size_t lane = 0; lane < kLanes; ++lane)
            square[lane] = load(values + (rows[lane] * stride) + i);
        transpose(square);
        for (std::size_t lane = 0; lane < kLanes; ++lane) columns[i + lane] = square[lane];
    }
    for (; i < size; ++i) {
        for (std::size_t lane = 0; lane < kLanes; ++lane)
            columns[i][lane] = values[(rows[lane] * stride) + i];
    }
}

inline void solve_lanes(const LanesView& forest, const std::size_t* rows, const double* delta,
                        double* scratch, std::uint8_t* const* offered, Sales* sales) {
    const LanesView view = forest;  // a copy, which stores of bytes cannot alias
    const std::size_t size = view.size;
    Vec* profit = reinterpret_cast<Vec*>(scratch);
    Vec* weight = profit + size;
    Vec* from_children = weight + size;
    // A bit a lane: whether to offer the product without its parent, and with it.
    auto* chosen = reinterpret_cast<std::uint8_t*>(from_children + size);
    std::uint8_t* with_parent = chosen + size;
    gather_rows(view.profit, view.profit_stride, rows, size, profit);
    gather_rows(view.weight, view.weight_stride, rows, size, weight);
    for (std::size_t i = 0; i < size; ++i) from_children[i] = Vec{};

    const Vec level = load(delta);
    Vec from_next{};  // along a path the message stays in a register
    for (std::size_t i = size; i-- > 0;) {
        // The next call's rows arrive while this loop waits on its own results.
        const std::size_t row = rows[kLanes + (i % kLanes)];
        __builtin_prefetch(view.profit + (row * view.profit_stride) + i, 0, 2);
        __builtin_prefetch(view.weight + (row * view.weight_stride) + i, 0, 2);
        const Vec margin = profit[i] - level;
        Vec gain = (margin * weight[i]) + from_children[i] + from_next;
        if (view.fixed != nullptr && view.fixed[i] != kFree) {
            gain = splat(view.fixed[i] == kIn ? kInfinity : -kInfinity);
        }
        chosen[i] = static_cast<std::uint8_t>(greater(gain, Vec{}));
        from_next = Vec{};
        if (view.parent[i] < 0) continue;
        const auto parent = static_cast<std::size_t>(view.parent[i]);
        const Vec pair =
            (margin * view.to_child[i]) + ((profit[parent] - level) * view.to_parent[i]);
        with_parent[i] = static_cast<std::uint8_t>(greater(gain + pair, Vec{}));
        if (parent + 1 == i) {
            from_next = message(gain, pair);
        } else {
            from_children[parent] += message(gain, pair);
        }
    }

    Vec revenue{};
    Vec total_weight{};
    for (std::size_t i = 0; i < size; ++i) {
        const Index parent = view.parent[i];
        if (parent < 0) {
            const Vec own = keep(weight[i], chosen[i]);
            revenue += profit[i] * own;
            total_weight += own;
            continue;
        }
        const unsigned both = chosen[parent] & with_parent[i];
        chosen[i] = static_cast<std::uint8_t>(both | (chosen[i] & ~chosen[parent]));
        const Vec own = keep(weight[i], chosen[i]) + keep(splat(view.to_child[i]), both);
        const Vec lent = keep(splat(view.to_parent[i]), both);
        revenue += (profit[i] * own) + (profit[parent] * lent);
        total_weight += own + lent;
    }
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
        sales[lane].revenue = revenue[lane];
        sales[lane].weight = total_weight[lane];
        const auto bit = static_cast<std::uint8_t>(1U << lane);
        std::uint8_t* row = offered[lane];
        for (std::size_t i = 0; i < size; ++i) row[i] = (chosen[i] & bit) != 0 ? 1 : 0;
    }
}

}  // namespace synmnl::SYNMNL_ISA
