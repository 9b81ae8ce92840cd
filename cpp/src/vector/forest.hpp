// One block of the tree DP; synmnl/forest.hpp has the recurrence and the inboxes.
#pragma once

#include "chain.hpp"

namespace synmnl::SYNMNL_ISA {

inline constexpr std::size_t kFetchAhead = 128;

inline std::uint8_t choice_of(double gain, double pair) {
    return static_cast<std::uint8_t>((Word{gain > 0} << 2) | (Word{gain + pair > 0} << 3));
}

inline void store_choices(std::uint8_t* to, Vec gain, Vec pair) {
    const Word bytes = (bits_to_bytes(greater(gain, Vec{})) << 2) |
                       (bits_to_bytes(greater(gain + pair, Vec{})) << 3);
    std::memcpy(to, &bytes, kLanes);
}

// Whether so many products all have parents, and those come before `first`.
template <std::size_t kCount>
inline bool all_before(const Index* parent, std::size_t first) {
    using Parents = std::uint32_t __attribute__((vector_size(4 * kLanes)));
    Word any = 0;
    for (std::size_t at = 0; at < kCount; at += kLanes) {
        Parents parents;
        std::memcpy(&parents, parent + at, sizeof parents);
        const auto near = parents >= static_cast<std::uint32_t>(first);
        Word words[kLanes / 2];
        std::memcpy(words, &near, sizeof words);
        for (const Word word : words) any |= word;
    }
    return any == 0;
}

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

    [[gnu::always_inline]] void one(std::size_t i, const std::int8_t* fixed,
                                    std::uint8_t* choices) const {
        const double margin = forest.profit[i] - delta;
        double gain = (margin * forest.weight[i]) + from_children[i - begin];
        from_children[i - begin] = 0;
        if (fixed != nullptr) gain = pinned(gain, fixed[i]);
        const double pair = (margin * forest.to_child[i]) +
                            ((forest.parent_profit[i] - delta) * forest.to_parent[i]);
        const double value = message(gain, pair);
        const Index parent = forest.parent[i];
        choices[i] = choice_of(gain, pair);
        if (parent >= begin) {
            from_children[parent - begin] += value;
        } else if (parent >= 0) {
            send_far(parent, value);
        }
    }

    // The messages of a vector of products, none of which is another's parent.
    Vec several(std::size_t i, std::uint8_t* choices) const {
        const Vec margin = load(forest.profit + i) - delta;
        const Vec gain = (margin * load(forest.weight + i)) + load(from_children + (i - begin));
        store(from_children + (i - begin), Vec{});
        const Vec pair = (margin * load(forest.to_child + i)) +
                         ((load(forest.parent_profit + i) - delta) * load(forest.to_parent + i));
        store_choices(choices + i, gain, pair);
        return message(gain, pair);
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
        if (fixed == nullptr && all_before<kLanes>(climb.forest.parent + i, begin)) {
            const Vec values = climb.several(i, choices);
            for (std::size_t lane = kLanes; lane-- > 0;)
                climb.send_far(climb.forest.parent[i + lane], values[lane]);
        } else {
            for (std::size_t lane = kLanes; lane-- > 0;) climb.one(i + lane, fixed, choices);
        }
    }
}

inline void climb_head(const ForestView& forest, double delta, const std::int8_t* fixed,
                       std::size_t end, double* sums, std::uint8_t* choices) {
    // As a block that begins at -1, so that a root needs no branch.
    const Climb climb{forest, delta, -1, sums - 1, nullptr, nullptr};
    const Index* parent = forest.parent;
    std::size_t i = end;
    while (i % kLanes != 0) climb.one(--i, fixed, choices);
    while (i > 0) {
        i -= kLanes;
        if (fixed == nullptr && all_before<kLanes>(parent + i, i)) {
            const Vec values = climb.several(i, choices);
            for (std::size_t lane = kLanes; lane-- > 0;) sums[parent[i + lane]] += values[lane];
        } else {
            for (std::size_t lane = kLanes; lane-- > 0;) climb.one(i + lane, fixed, choices);
        }
    }
}

inline void descend_head(const Index* parent, std::size_t end, std::uint8_t* state) {
    constexpr Word kLowBits = 0x0101010101010101;
    const auto one = [&](std::size_t i) {
        state[i] = kForestStates[state[i] + (parent[i] < 0 ? 0 : state[parent[i]] & 1U)];
    };
    std::size_t i = 0;
    for (; i + 8 <= end; i += 8) {
        if (!all_before<8>(parent + i, i)) {
            for (std::size_t k = i; k < i + 8; ++k) one(k);
            continue;
        }
        // Eight at once, a byte each.
        Word above = 0;
        for (std::size_t k = 0; k < 8; ++k) above |= Word{state[parent[i + k]]} << (8 * k);
        Word choices = 0;
        std::memcpy(&choices, state + i, 8);
        const Word both = (choices >> 3) & above & kLowBits;
        const Word states = (3 * both) | ((choices >> 2) & ~above & kLowBits);
        std::memcpy(state + i, &states, 8);
    }
    for (; i < end; ++i) one(i);
}

inline Sales finish_states(const ForestView& view, std::size_t begin, std::size_t end,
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
        if (i % 64 == 56) sums.settle();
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
