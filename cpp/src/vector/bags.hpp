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

// Keeps the better of each state's two values, and returns where that is to offer the product.
inline Word decide(Vec in, Vec out, double* result, bool accumulates) {
    const Vec best = larger(in, out);
    store(result, accumulates ? load(result) + best : best);
    return greater(in, out);
}

// A step on kBits bits, or the product's own terms in one word of a wider step.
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

    // All of a narrow step.
    [[nodiscard]] Word run(const BagCursor& at) const {
        Vec out[kVectors];
        Vec in[kVectors];
        for (std::size_t v = 0; v < kVectors; ++v) {
            out[v] = splat(left_out);
            in[v] = own[v];
        }
        for (const BagInput* input = at.input; input != at.input + at.step->inputs; ++input) {
            const double* table = at.arena + input->table;
            const Word low = input->mask % 64;
            const std::size_t half = Word{1} << kOffsets.bits[low];
            for (std::size_t v = 0; v < kVectors; ++v) {
                out[v] += spread(table, kOffsets.of[low][v], low % kLanes);
                in[v] += spread(table, half + kOffsets.of[low][v], low % kLanes);
            }
        }
        double* result = at.arena + at.step->table;
        const bool accumulates = at.step->accumulates;
        Word decisions = 0;
        for (std::size_t v = 0; v < kVectors; ++v)
            decisions |= decide(in[v], out[v], result + (v * kLanes), accumulates) << (v * kLanes);
        return decisions;
    }
};

template <int kBits>
inline void narrow_step(BagCursor& at) {
    const Word decisions = Elimination<kBits>(at).run(at);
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

// A table that a wide step reads.
class Source {
public:
    Source() = default;
    Source(const BagInput& input, const double* arena)
        : spread_(input.mask % kLanes),
          table_(arena + input.table),
          offsets_(kOffsets.of[input.mask % 64]),
          upper_(input.mask / 64),
          shift_(kOffsets.bits[input.mask % 64]),
          split_(input.split),
          half_(Word{1} << __builtin_popcountll(input.mask)),
          to_in_(stored(half_, split_, half_)) {}

    // Where a word's entries start.
    [[nodiscard]] const double* of(std::size_t word) const {
        return table_ + stored(extract(word, upper_) << shift_, split_, half_);
    }

    void add(const double* start, std::size_t v, Vec& out, Vec& in) const {
        out += spread_(start + offsets_[v]);
        in += spread_(start + to_in_ + offsets_[v]);
    }

private:
    Spread spread_;
    const double* table_ = nullptr;
    const std::uint8_t* offsets_ = nullptr;
    Word upper_ = 0;
    std::size_t shift_ = 0;
    std::size_t split_ = 0;
    std::size_t half_ = 0;
    std::size_t to_in_ = 0;  // from the entry with the step's product out
};

// Asks for the right to write a word's entries. Stores would win back the lines that another core
// has read one at a time, which takes ten steps' time where the cores share no cache.
inline void claim(const double* entries) {
    for (std::size_t line = 0; line < 64; line += 8) __builtin_prefetch(entries + line, 1);
}
inline constexpr std::size_t kClaimAhead = 2;  // words

// The last kLast inputs are added in registers. With kMore, those before them go through memory.
template <std::size_t kLast, bool kMore>
inline void wide_words(const BagCursor& cursor, std::size_t begin, std::size_t end) {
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
    low[0] = 0;
    for (std::size_t known = 1; known < kRun && known < words; known *= 2) {
        const double term = terms(known);
        for (std::size_t word = 0; word < known; ++word) low[known + word] = low[word] + term;
    }
    const int split =
        at.step->split == 0 ? at.step->bits - 1 - kWordBits : at.step->split - kWordBits;
    const std::size_t below = (std::size_t{1} << split) - 1;
    const bool accumulates = at.step->accumulates;
    const Vec left_out = splat(step.left_out);
    double* const table = at.arena + at.step->table;
    const BagInput* const late = at.input + at.step->inputs - kLast;
    Source last[kLast + 1];  // one spare, as no array may be empty
    for (std::size_t k = 0; k != kLast; ++k) last[k] = Source(late[k], at.arena);
    std::size_t run = words;
    double high = 0;
    const bool is_shared = end - begin < words;
    for (std::size_t place = begin; is_shared && place < end && place < begin + kClaimAhead;
         ++place)
        claim(table + (place * 64));
    for (std::size_t place = begin; place < end; ++place) {
        if (is_shared && place + kClaimAhead < end) claim(table + ((place + kClaimAhead) * 64));
        const std::size_t rest = place & ((words / 2) - 1);
        const std::size_t top = place >= words / 2 ? 1 : 0;
        const std::size_t word = (rest & below) | ((rest & ~below) << 1) | (top << split);
        if (word / kRun != run) {
            run = word / kRun;
            high = terms(run * kRun);
        }
        const Vec upper = splat(high + low[word % kRun]);
        Vec outs[kWordVectors];
        Vec ins[kWordVectors];
        if constexpr (kMore) {
            for (std::size_t v = 0; v < kWordVectors; ++v) {
                outs[v] = left_out;
                ins[v] = step.own[v] + upper;
            }
            for (const BagInput* input = at.input; input != late; ++input) {
                const Source source(*input, at.arena);
                const double* start = source.of(word);
                for (std::size_t v = 0; v < kWordVectors; ++v)
                    source.add(start, v, outs[v], ins[v]);
            }
        }
        const double* starts[kLast + 1];
        for (std::size_t k = 0; k != kLast; ++k) starts[k] = last[k].of(word);
        Word decisions = 0;
#pragma GCC unroll 32
        for (std::size_t v = 0; v < kWordVectors; ++v) {
            Vec out = kMore ? outs[v] : left_out;
            Vec in = kMore ? ins[v] : step.own[v] + upper;
            for (std::size_t k = 0; k != kLast; ++k) last[k].add(starts[k], v, out, in);
            decisions |= decide(in, out, table + (place * 64) + (v * kLanes), accumulates)
                         << (v * kLanes);
        }
        std::memcpy(at.decisions + (8 * place), &decisions, 8);
    }
}

inline void wide_step(const BagCursor& at, std::size_t begin, std::size_t end) {
    switch (at.step->inputs) {
        case 0: wide_words<0, false>(at, begin, end); break;
        case 1: wide_words<1, false>(at, begin, end); break;
        case 2: wide_words<2, false>(at, begin, end); break;
        default: wide_words<2, true>(at, begin, end);
    }
}

}  // namespace synmnl::SYNMNL_ISA
