// Eliminations of the bag DP, a word of 64 states at a time; synmnl/bags.hpp has the recurrence.
#pragma once

#include "kernels.hpp"
#include "simd.hpp"

namespace synmnl::SYNMNL_ISA {

inline constexpr std::size_t kWordVectors = 64 / kLanes;

// kOffsets.of[mask][v]: where vector v of a word starts in a table indexed by the bits of mask.
inline constexpr auto kOffsets = [] {
    struct {
        std::uint8_t of[64][kWordVectors];
        std::uint8_t bits[64];
    } offsets{};
    for (std::size_t mask = 0; mask < 64; ++mask) {
        for (std::size_t v = 0; v < kWordVectors; ++v) {
            offsets.of[mask][v] = static_cast<std::uint8_t>(extract_slowly(v * kLanes, mask));
        }
        offsets.bits[mask] = static_cast<std::uint8_t>(__builtin_popcountll(mask));
    }
    return offsets;
}();

// A step on kBits bits, or one word of a wider step.
template <int kBits>
struct Elimination {
    static constexpr std::size_t kVectors = kBits > kLaneBits ? 1U << (kBits - kLaneBits) : 1;

    Vec own[kVectors];    // the terms of the product itself, when it is offered
    double left_out = 0;  // minus infinity for a product that must be offered

    explicit Elimination(const BagCursor& at) {
        const Index product = at.step->product;
        double linear = at.linear[product];
        if (at.fixed != nullptr && at.fixed[product] != kFree) {
            (at.fixed[product] == kIn ? left_out : linear) = -kInfinity;
        }
        constexpr Word kLanesWithBit[] = {0xAA, 0xCC, 0xF0};
        own[0] = splat(linear);
        constexpr int kBitsInLanes = kBits < kLaneBits ? kBits : kLaneBits;
        for (int bit = 0; bit < kBitsInLanes; ++bit) {
            own[0] += keep(splat(pair(at, bit)), kLanesWithBit[bit]);
        }
        for (int bit = kLaneBits; bit < kBits; ++bit) {
            const std::size_t known = std::size_t{1} << (bit - kLaneBits);
            const double term = pair(at, bit);
            for (std::size_t v = 0; v < known; ++v) own[known + v] = own[v] + term;
        }
    }

    static double pair(const BagCursor& at, int bit) {
        static constexpr double kNone = 0;
        return *(at.edge[bit] < 0 ? &kNone : at.pair + at.edge[bit]);
    }

    // `upper` sums the product's terms with the scope products that `word` offers.
    template <bool kWide>
    [[nodiscard]] Word run(const BagCursor& at, std::size_t word, double upper) const {
        Vec out[kVectors];
        Vec in[kVectors];
        for (std::size_t v = 0; v < kVectors; ++v) {
            out[v] = splat(left_out);
            in[v] = kWide ? own[v] + upper : own[v];
        }
        for (const BagInput* input = at.input; input != at.input + at.step->inputs; ++input) {
            const double* table = at.arena + input->table;
            const Word low = input->mask % 64;
            const std::size_t half =
                Word{1} << (kWide ? __builtin_popcountll(input->mask) : kOffsets.bits[low]);
            const std::size_t base =
                kWide ? extract(word, input->mask / 64) << kOffsets.bits[low] : 0;
            if (kWide && low % kLanes == kLanes - 1) {
                for (std::size_t v = 0; v < kVectors; ++v) {
                    out[v] += load(table + base + kOffsets.of[low][v]);
                    in[v] += load(table + base + half + kOffsets.of[low][v]);
                }
            } else {
                for (std::size_t v = 0; v < kVectors; ++v) {
                    out[v] += spread(table, base + kOffsets.of[low][v], low % kLanes);
                    in[v] += spread(table, base + half + kOffsets.of[low][v], low % kLanes);
                }
            }
        }
        double* result = at.arena + at.step->table + (word * 64);
        const bool accumulates = at.step->accumulates;
        Word decisions = 0;
        for (std::size_t v = 0; v < kVectors; ++v) {
            decisions |= Word{greater(in[v], out[v])} << (v * kLanes);
            const Vec best = larger(in[v], out[v]);
            store(result + (v * kLanes), accumulates ? load(result + (v * kLanes)) + best : best);
        }
        return decisions;
    }
};

template <int kBits>
inline void narrow_step(BagCursor& at) {
    const Word decisions = Elimination<kBits>(at).template run<false>(at, 0, 0);
    constexpr std::size_t kBytes = kBits > 3 ? 1U << (kBits - 3) : 1;
    std::memcpy(at.decisions, &decisions, kBytes);
    at.decisions += kBytes;
    at.edge += kBits;
    at.input += at.step->inputs;
    ++at.step;
}

inline void narrow_steps(BagCursor& cursor, const BagStep* end) {
    BagCursor at = cursor;  // a copy, which stores to the tables cannot alias
    while (at.step != end && at.step->bits <= kWordBits) {
        switch (at.step->bits) {
            case 0: narrow_step<0>(at); break;
            case 1: narrow_step<1>(at); break;
            case 2: narrow_step<2>(at); break;
            case 3: narrow_step<3>(at); break;
            case 4: narrow_step<4>(at); break;
            case 5: narrow_step<5>(at); break;
            default: narrow_step<6>(at);
        }
    }
    cursor = at;
}

inline void wide_step(const BagCursor& cursor, std::size_t begin, std::size_t end) {
    const BagCursor at = cursor;
    const Elimination<kWordBits> step(at);
    const auto terms = [&](std::size_t word) {
        double sum = 0;
        for (; word != 0; word &= word - 1) {
            sum += Elimination<kWordBits>::pair(at, kWordBits + __builtin_ctzll(word));
        }
        return sum;
    };
    // A word's terms are the sum of two halves: its low bits, tabled here, and the rest.
    constexpr std::size_t kRun = 32;
    double low[kRun];
    for (std::size_t word = 0; word < kRun && word < end; ++word) low[word] = terms(word);
    double high = terms(begin - (begin % kRun));
    for (std::size_t word = begin; word < end; ++word) {
        if (word % kRun == 0) high = terms(word);
        const Word decisions = step.run<true>(at, word, high + low[word % kRun]);
        std::memcpy(at.decisions + (8 * word), &decisions, 8);
    }
}

}  // namespace synmnl::SYNMNL_ISA
