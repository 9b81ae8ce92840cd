// The tree DP of synmnl/forest.hpp with one scenario in each lane.
#pragma once

#include "chain.hpp"

namespace synmnl::SYNMNL_ISA {

// Two vectors share the cost of walking the forest, and hide each other's latency.
inline constexpr std::size_t kPacks = 2;
inline constexpr std::size_t kScenarios = kPacks * kLanes;
using Pack = Vec[kPacks];

// Lane l of column i becomes entry i of row l.
inline void gather_rows(const double* values, std::size_t stride, const std::size_t* rows,
                        std::size_t size, Pack* columns) {
    for (std::size_t p = 0; p < kPacks; ++p) {
        const double* row[kLanes];
        for (std::size_t lane = 0; lane < kLanes; ++lane)
            row[lane] = values + (rows[(p * kLanes) + lane] * stride);
        std::size_t i = 0;
        for (; stride == 0 && i < size; ++i) columns[i][p] = splat(values[i]);
        for (; i + kLanes <= size; i += kLanes) {
            Vec square[kLanes];
            for (std::size_t lane = 0; lane < kLanes; ++lane) square[lane] = load(row[lane] + i);
            transpose(square);
            for (std::size_t lane = 0; lane < kLanes; ++lane) columns[i + lane][p] = square[lane];
        }
        for (; i < size; ++i) {
            for (std::size_t lane = 0; lane < kLanes; ++lane) columns[i][p][lane] = row[lane][i];
        }
    }
}

// In `size` steps this fetches all the rows, a cache line at a time.
inline void fetch(const std::size_t* rows, std::size_t step, const double* values,
                  std::size_t stride) {
    for (std::size_t lane = step % 8; lane < kScenarios; lane += 8)
        __builtin_prefetch(values + (rows[lane] * stride) + step, 0, 2);
}

struct Lanes {
    LanesView view;
    Pack* profit;
    Pack* weight;
    Pack* from_children;  // all zeros between passes
    // A byte a vector, and a bit a lane: whether to offer a product without its parent, and with.
    std::uint8_t* chosen;
    std::uint8_t* with_parent;

    // `next` has the rows that follow, which are fetched meanwhile.
    template <bool kIsPath>
    [[gnu::always_inline]] void climb(const double* delta, const std::size_t* next) const {
        const Pack level{load(delta), load(delta + kLanes)};
        Pack from_next{};  // along a path the message stays in a register
        for (std::size_t i = view.size; i-- > 0;) {
            const Index parent = view.parent[i];
            const std::size_t above = parent < 0 ? i : parent;
            const bool is_pinned = view.fixed != nullptr && view.fixed[i] != kFree;
            fetch(next, view.size - 1 - i, view.profit, view.profit_stride);
            for (std::size_t p = 0; p < kPacks; ++p) {
                const Vec margin = profit[i][p] - level[p];
                Vec gain = margin * weight[i][p];
                if (!kIsPath) {
                    gain += from_children[i][p];
                    from_children[i][p] = Vec{};
                }
                gain = is_pinned ? splat(pinned(0, view.fixed[i])) : gain + from_next[p];
                const Vec pair = (margin * view.to_child[i]) +
                                 ((profit[above][p] - level[p]) * view.to_parent[i]);
                chosen[(kPacks * i) + p] = static_cast<std::uint8_t>(greater(gain, Vec{}));
                with_parent[(kPacks * i) + p] =
                    static_cast<std::uint8_t>(greater(gain + pair, Vec{}));
                from_next[p] = message(gain, pair);
                if (above + 1 != i) {
                    if (parent >= 0) from_children[above][p] += from_next[p];
                    from_next[p] = Vec{};
                }
            }
        }
    }

    [[gnu::always_inline]] void descend(const std::size_t* next, Sales* sales) const {
        Pack revenue{};
        Pack total_weight{};
        for (std::size_t i = 0; i < view.size; ++i) {
            const Index parent = view.parent[i];
            const std::size_t above = parent < 0 ? i : parent;
            fetch(next, i, view.weight, view.weight_stride);
            for (std::size_t p = 0; p < kPacks; ++p) {
                const unsigned parent_in = parent < 0 ? 0 : chosen[(kPacks * above) + p];
                const unsigned both = parent_in & with_parent[(kPacks * i) + p];
                const unsigned in = both | (chosen[(kPacks * i) + p] & ~parent_in);
                chosen[(kPacks * i) + p] = static_cast<std::uint8_t>(in);
                const Vec own = keep(weight[i][p], in) + keep(splat(view.to_child[i]), both);
                const Vec lent = keep(splat(view.to_parent[i]), both);
                revenue[p] += (profit[i][p] * own) + (profit[above][p] * lent);
                total_weight[p] += own + lent;
            }
        }
        for (std::size_t lane = 0; lane < kScenarios; ++lane) {
            sales[lane].revenue = revenue[lane / kLanes][lane % kLanes];
            sales[lane].weight = total_weight[lane / kLanes][lane % kLanes];
        }
    }
};

inline void solve_lanes(const LanesView& view, const std::size_t* rows, const double* delta,
                        double* scratch, std::uint8_t* const* offered, Sales* sales) {
    const std::size_t size = view.size;
    auto* packs = reinterpret_cast<Pack*>(scratch);
    auto* bytes = reinterpret_cast<std::uint8_t*>(packs + (3 * size));
    const Lanes lanes{view,  packs + size, packs + (2 * size),
                      packs, bytes,        bytes + (kPacks * size)};
    gather_rows(view.profit, view.profit_stride, rows, size, lanes.profit);
    gather_rows(view.weight, view.weight_stride, rows, size, lanes.weight);
    if (view.is_path) {
        lanes.climb<true>(delta, rows + kScenarios);
    } else {
        lanes.climb<false>(delta, rows + kScenarios);
    }
    lanes.descend(rows + kScenarios, sales);
    for (std::size_t lane = 0; lane < kScenarios; ++lane) {
        const auto bit =
            static_cast<std::uint16_t>(1U << ((8 * (lane / kLanes)) + (lane % kLanes)));
        std::uint8_t* row = offered[lane];
        for (std::size_t i = 0; i < size; ++i) {
            std::uint16_t both_packs = 0;
            std::memcpy(&both_packs, bytes + (kPacks * i), kPacks);
            row[i] = (both_packs & bit) != 0 ? 1 : 0;
        }
    }
}

}  // namespace synmnl::SYNMNL_ISA
