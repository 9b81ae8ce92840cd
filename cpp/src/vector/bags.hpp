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

// Where a state is stored, in a table of which `half` is half the size.
inline std::size_t stored(std::size_t state, std::size_t split, std::size_t half) {
    if (split == 0) return state;
    const std::size_t below = (std::size_t{1} << split) - 1;
    return (state & below) | ((state >> 1) & ~below) | ((state >> split & 1) * half);
}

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

    // `upper` sums the product's terms with the scope products that `word` offers. The
    // results go to the word `place`.
    template <bool kWide>
    [[nodiscard]] Word run(const BagCursor& at, std::size_t word, std::size_t place,
                           double upper) const {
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
            const std::size_t without = kWide ? stored(base, input->split, half) : 0;
            const std::size_t with = kWide ? stored(base + half, input->split, half) : half;
            if (kWide && low % kLanes == kLanes - 1) {
                for (std::size_t v = 0; v < kVectors; ++v) {
                    out[v] += load(table + without + kOffsets.of[low][v]);
                    in[v] += load(table + with + kOffsets.of[low][v]);
                }
            } else {
                for (std::size_t v = 0; v < kVectors; ++v) {
                    out[v] += spread(table, without + kOffsets.of[low][v], low % kLanes);
                    in[v] += spread(table, with + kOffsets.of[low][v], low % kLanes);
                }
            }
        }
        double* result = at.arena + at.step->table + (place * 64);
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
    const Word decisions = Elimination<kBits>(at).template run<false>(at, 0, 0, 0);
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
    const std::size_t words = std::size_t{1} << (at.step->bits - kWordBits);
    double low[kRun];
    for (std::size_t word = 0; word < kRun && word < words; ++word) low[word] = terms(word);
    const int split =
        at.step->split == 0 ? at.step->bits - 1 - kWordBits : at.step->split - kWordBits;
    const std::size_t below = (std::size_t{1} << split) - 1;
    std::size_t run = words;
    double high = 0;
    for (std::size_t place = begin; place < end; ++place) {
        const std::size_t rest = place & ((words / 2) - 1);
        const std::size_t top = place >= words / 2 ? 1 : 0;
        const std::size_t word = (rest & below) | ((rest & ~below) << 1) | (top << split);
        if (word / kRun != run) {
            run = word / kRun;
            high = terms(run * kRun);
        }
        const Word decisions = step.run<true>(at, word, place, high + low[word % kRun]);
        std::memcpy(at.decisions + (8 * place), &decisions, 8);
    }
}

}  // namespace synmnl::SYNMNL_ISA
