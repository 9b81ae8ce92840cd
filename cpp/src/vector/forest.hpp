// One block of the tree DP; synmnl/forest.hpp has the recurrence and the inboxes.
#pragma once

#include "chain.hpp"

namespace synmnl::SYNMNL_ISA {

inline constexpr std::size_t kFetchAhead = 128;

struct Climb {
    ForestView forest;
    double delta;
    Index begin;
    double* from_children;  // by position within the block
    double* slots;
    std::uint32_t* next;

    // With hundreds of inboxes filling, the hardware prefetcher loses track of the input.
    void fetch(std::size_t i) const {
        __builtin_prefetch(forest.parent + i, 0, 2);
        __builtin_prefetch(forest.profit + i, 0, 2);
        __builtin_prefetch(forest.weight + i, 0, 2);
        __builtin_prefetch(forest.to_parent + i, 0, 2);
        __builtin_prefetch(forest.to_child + i, 0, 2);
        __builtin_prefetch(forest.parent_profit + i, 0, 2);
    }

    void send_far(Index parent, double value) const {
        double* slot = slots + --next[static_cast<std::size_t>(parent) / kForestBlock];
        __builtin_prefetch(slot - 8, 1, 2);
        *slot = value;
    }

    void one(std::size_t i, const std::int8_t* fixed, std::uint8_t* choices) const {
        const double margin = forest.profit[i] - delta;
        double gain = (margin * forest.weight[i]) + from_children[i - begin];
        from_children[i - begin] = 0;
        if (fixed != nullptr) gain = pinned(gain, fixed[i]);
        const double pair = (margin * forest.to_child[i]) +
                            ((forest.parent_profit[i] - delta) * forest.to_parent[i]);
        const double value = message(gain, pair);
        const Index parent = forest.parent[i];
        choices[i] = static_cast<std::uint8_t>(Word{gain > 0} | (Word{gain + pair > 0} << 1));
        if (parent >= begin) {
            from_children[parent - begin] += value;
        } else if (parent >= 0) {
            send_far(parent, value);
        }
    }

    // Whether the vector of products from i all have their parents in earlier blocks.
    [[nodiscard]] bool all_far(std::size_t i) const {
        using Parents = std::uint32_t __attribute__((vector_size(4 * kLanes)));
        Parents parents;
        std::memcpy(&parents, forest.parent + i, sizeof parents);
        const auto near = parents >= static_cast<std::uint32_t>(begin);
        Word words[kLanes / 2];
        std::memcpy(words, &near, sizeof words);
        Word any = 0;
        for (const Word word : words) any |= word;
        return any == 0;
    }

    void several(std::size_t i, std::uint8_t* choices) const {
        const Vec margin = load(forest.profit + i) - delta;
        const Vec gain = (margin * load(forest.weight + i)) + load(from_children + (i - begin));
        store(from_children + (i - begin), Vec{});
        const Vec pair = (margin * load(forest.to_child + i)) +
                         ((load(forest.parent_profit + i) - delta) * load(forest.to_parent + i));
        const Word bytes =
            bits_to_bytes(greater(gain, Vec{})) | (bits_to_bytes(greater(gain + pair, Vec{})) << 1);
        std::memcpy(choices + i, &bytes, kLanes);
        double values[kLanes];
        store(values, message(gain, pair));
        for (std::size_t lane = kLanes; lane-- > 0;)
            send_far(forest.parent[i + lane], values[lane]);
    }
};

inline void climb_block(const ForestView& forest, double delta, const std::int8_t* fixed,
                        std::size_t begin, std::size_t end, const Inboxes& inboxes,
                        std::uint8_t* choices) {
    const Climb climb{forest,       delta,         static_cast<Index>(begin),
                      inboxes.sums, inboxes.slots, inboxes.next};
    std::size_t i = end;
    while (i % kLanes != 0) climb.one(--i, fixed, choices);
    while (i > begin) {
        i -= kLanes;
        if (i % 8 == 0 && i >= kFetchAhead) climb.fetch(i - kFetchAhead);
        if (fixed == nullptr && climb.all_far(i)) {
            climb.several(i, choices);
        } else {
            for (std::size_t lane = kLanes; lane-- > 0;) climb.one(i + lane, fixed, choices);
        }
    }
}

inline Sales settle_states(const ForestView& view, std::size_t begin, std::size_t end,
                           std::uint8_t* states) {
    constexpr Word kLowBits = 0x0101010101010101;
    const ForestView forest = view;  // a copy, which stores of bytes cannot alias
    Sums sums;
    std::size_t i = begin;
    for (; i + 8 <= end; i += 8) {
        Word eight = 0;
        std::memcpy(&eight, states + i, 8);
        const Word in = bytes_to_bits(eight & kLowBits);
        const Word both = bytes_to_bits((eight >> 1) & kLowBits);
        eight &= kLowBits;
        std::memcpy(states + i, &eight, 8);
        sums.add({forest.profit + i, forest.weight + i, forest.to_child + i,
                  forest.parent_profit + i, forest.to_parent + i},
                 in, both);
    }
    Sales sales = sums.total();
    for (; i < end; ++i) {
        const auto both = static_cast<double>(states[i] >> 1);
        states[i] &= 1U;
        const double own = (states[i] * forest.weight[i]) + (both * forest.to_child[i]);
        const double lent = both * forest.to_parent[i];
        sales.revenue += (forest.profit[i] * own) + (forest.parent_profit[i] * lent);
        sales.weight += own + lent;
    }
    return sales;
}

}  // namespace synmnl::SYNMNL_ISA
