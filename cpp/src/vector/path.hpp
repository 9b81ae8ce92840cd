// One chunk of the path DP; synmnl/path.hpp has the recurrence.
//
// A block of products is cut into stretches, one a lane. Each lane starts from a carry of 0. Then
// each stretch's start is run again from the true carry, until the two runs meet. They meet at the
// first product whose choice does not depend on its neighbours, and the result is bit for bit the
// serial one.
#pragma once

#include "chain.hpp"

namespace synmnl::SYNMNL_ISA {

inline constexpr std::size_t kChunkWords = kPathChunk / 64;

inline std::size_t chunk_end(const PathView& path, std::size_t begin) {
    return path.size - begin < kPathChunk ? path.size : begin + kPathChunk;
}

// Whether to offer each of 64 products if the next one is left out, and if it is offered.
struct Choices {
    Word without_next;
    Word with_next;

    // Composes the choices by doubling, from the top bit down.
    [[nodiscard]] Word decode(Word next_offered) const {
        Word depends = without_next ^ with_next;
        Word offered = without_next ^ (depends & (next_offered << 63));
        for (int shift = 1; shift < 64; shift *= 2) {
            offered ^= depends & (offered >> shift);
            depends &= depends >> shift;
        }
        return offered;
    }
};

// The lanes read out of order, which the hardware prefetcher cannot follow. So every loop over a
// chunk fetches half as many products as it handles, and memory never waits for arithmetic.
struct Fetcher {
    PathView path;
    std::size_t next;

    static constexpr std::size_t kLead = kPathChunk;

    void fetch(std::size_t count) {
        if (next + count >= path.size) return;
        for (std::size_t i = next; i < next + count; i += 8) {
            __builtin_prefetch(path.profit + i, 0, 2);
            __builtin_prefetch(path.weight + i, 0, 2);
            __builtin_prefetch(path.to_previous + i, 0, 2);
            __builtin_prefetch(path.to_next + i, 0, 2);
        }
        next += count;
    }

    // After handling the products up to `done`, `count` of them just now.
    void keep_pace(std::size_t done, std::size_t count) {
        if (done % 16 < count) fetch(count < 16 ? 8 : count / 2);
    }
};

struct PathScan {
    PathView path;
    double delta;
    const std::int8_t* fixed;
    Fetcher& fetcher;

    [[nodiscard]] double linear_at(std::size_t i) const {
        const double linear = (path.profit[i] - delta) * path.weight[i];
        return fixed == nullptr ? linear : pinned(linear, fixed[i]);
    }

    [[nodiscard]] double pair_at(std::size_t i) const {
        if (i + 1 == path.size) return 0;
        return ((path.profit[i] - delta) * path.to_previous[i]) +
               ((path.profit[i + 1] - delta) * path.to_next[i]);
    }

    // Up to 64 products, one at a time.
    Choices word(std::size_t begin, std::size_t end, double& carry) const {
        Choices choices{};
        Vec running = splat(carry);
        for (std::size_t i = begin; i < end; ++i) {
            const Vec pair = splat(pair_at(i));
            const Vec gain = linear_at(i) + running;
            choices.without_next |= Word{gain[0] > 0} << (i - begin);
            choices.with_next |= Word{gain[0] + pair[0] > 0} << (i - begin);
            running = message(gain, pair);
        }
        carry = running[0];
        return choices;
    }

    // The terms of a vector of products. Past the path's end they are 0.
    template <bool kIsPlain>
    [[gnu::always_inline]] void terms(std::size_t i, Vec& linear, Vec& pair) const {
        if (!kIsPlain && i + kLanes >= path.size) {
            linear = pair = Vec{};
            for (std::size_t lane = 0; lane < kLanes && i + lane < path.size; ++lane) {
                linear[lane] = linear_at(i + lane);
                pair[lane] = pair_at(i + lane);
            }
            return;
        }
        const Vec margin = load(path.profit + i) - delta;
        linear = margin * load(path.weight + i);
        pair = (margin * load(path.to_previous + i)) +
               ((load(path.profit + i + 1) - delta) * load(path.to_next + i));
        if (!kIsPlain && fixed != nullptr) linear = pinned(linear, fixed + i);
    }

    // A word of each stretch, where those are so many words long. `kIsPlain` says that there are
    // no pins and no end in sight.
    template <bool kIsPlain>
    [[gnu::always_inline]] Vec scan(std::size_t begin, std::size_t words, Vec running,
                                    Choices* choices) const {
        Words without{};
        Words with{};
        Words bit = Words{} + 1;
        for (std::size_t step = 0; step < 64; step += kLanes) {
            if (kIsPlain) fetcher.keep_pace(step * kLanes, kLanes * kLanes);
            Vec linear[kLanes];
            Vec pair[kLanes];
#pragma GCC unroll 8
            for (std::size_t lane = 0; lane < kLanes; ++lane)
                terms<kIsPlain>(begin + (lane * words * 64) + step, linear[lane], pair[lane]);
            transpose(linear);
            transpose(pair);
            for (std::size_t k = 0; k < kLanes; ++k, bit += bit) {
                const Vec gain = linear[k] + running;
                without |= where_greater(gain, Vec{}) & bit;
                with |= where_greater(pair[k], -gain) & bit;
                running = message(gain, pair[k]);
            }
        }
        for (std::size_t lane = 0; lane < kLanes; ++lane)
            choices[lane * words] = {without[lane], with[lane]};
        return running;
    }

    // Mends a stretch that ran from 0 to `guessed`, and returns its true carry.
    double mend(std::size_t begin, std::size_t words, double carry, double guessed,
                Choices* choices) const {
        Vec running{carry};  // the other lanes repeat the run from 0
        for (std::size_t k = 0; k < 64 * words; ++k) {
            if (running[0] == running[1] || begin + k >= path.size) return guessed;
            const Vec pair = splat(pair_at(begin + k));
            const Vec gain = linear_at(begin + k) + running;
            const auto differs = [&](unsigned lanes) { return Word{(lanes ^ (lanes >> 1)) & 1}; };
            choices[k / 64].without_next ^= differs(greater(gain, Vec{})) << (k % 64);
            choices[k / 64].with_next ^= differs(greater(pair, -gain)) << (k % 64);
            running = message(gain, pair);
        }
        return running[0];
    }

    // So many words of products in each lane.
    void block(std::size_t begin, std::size_t words, double& carry, Choices* choices) const {
        const PathScan own = *this;  // a copy, which stays in registers
        Vec guessed{};
        for (std::size_t word = 0; word < words; ++word) {
            const std::size_t at = begin + (64 * word);
            if (fixed == nullptr && at + ((kLanes - 1) * 64 * words) + 64 < path.size) {
                guessed = own.scan<true>(at, words, guessed, choices + word);
            } else {
                guessed = own.scan<false>(at, words, guessed, choices + word);
            }
        }
        for (std::size_t lane = 0; lane < kLanes; ++lane) {
            carry = mend(begin + (lane * 64 * words), words, carry, guessed[lane],
                         choices + (lane * words));
        }
    }
};

// `offered` has a bit for each product of the chunk, and one for the product after it.
inline Sales chunk_sales(const PathView& path, std::size_t begin, const Word* offered,
                         Fetcher fetcher) {
    const std::size_t count = chunk_end(path, begin) - begin;
    const double* profit = path.profit + begin;
    const double* weight = path.weight + begin;
    const double* to_previous = path.to_previous + begin;
    const double* to_next = path.to_next + begin;
    const std::size_t links = path.size - begin - 1 < count ? count - 1 : count;

    Sums sums;
    std::size_t i = 0;
    for (; i + 64 <= links; i += 64) {
        fetcher.keep_pace(i, 64);
        const Word in = offered[i / 64];
        const Word both = in & ((in >> 1) | (offered[(i / 64) + 1] << 63));
        for (std::size_t bit = 0; bit < 64; bit += 8) {
            const std::size_t at = i + bit;
            sums.add({profit + at, weight + at, to_previous + at, profit + at + 1, to_next + at},
                     in >> bit, both >> bit);
        }
        sums.settle();
    }
    const Sales sales = sums.total();
    LaneSum rest;  // revenue and weight in its first two lanes
    const auto bit = [&](std::size_t at) {
        return static_cast<double>((offered[at / 64] >> (at % 64)) & 1);
    };
    for (; i < count; ++i) {
        double own = bit(i) * weight[i];
        if (i < links) {
            const double both = bit(i) * bit(i + 1);
            own += both * to_previous[i];
            rest.owed += Vec{profit[i + 1] * (both * to_next[i]), both * to_next[i]};
        }
        rest.owed += Vec{profit[i] * own, own};
        if (i % 4 == 3) rest.settle();
    }
    rest.settle();
    return {sales.revenue + rest.sum[0], sales.weight + rest.sum[1]};
}

inline Sales path_sales(const PathView& path, const std::uint8_t* offered, std::size_t begin) {
    Word bits[kChunkWords + 1] = {};
    const std::size_t end = chunk_end(path, begin);
    for (std::size_t i = begin; i < (end < path.size ? end + 1 : end); ++i) {
        bits[(i - begin) / 64] |= Word{offered[i] != 0} << (i % 64);
    }
    return chunk_sales(path, begin, bits, {path, path.size});
}

inline void solve_path(const PathView& path, double delta, const std::int8_t* fixed,
                       std::size_t begin, bool guess, PathChunk& chunk, std::uint8_t* offered) {
    Fetcher fetcher{path, begin + Fetcher::kLead};
    const PathScan scan{path, delta, fixed, fetcher};
    const std::size_t end = chunk_end(path, begin);
    if (guess) {
        chunk.carry_in = 0;
        if (begin > 0) scan.word(begin - kPathHalo, begin, chunk.carry_in);
    }

    Choices choices[kChunkWords];
    const std::size_t words = (end - begin + 63) / 64;
    double carry = chunk.carry_in;
    for (std::size_t done = 0; done < words;) {
        // Lanes that are a multiple of 4 kB apart would compete for the same few cache lines.
        std::size_t each = (words - done + kLanes - 1) / kLanes;
        if (each % 8 == 0) --each;
        scan.block(begin + (64 * done), each, carry, choices + done);
        done += each * kLanes;
    }
    chunk.carry_out = carry;

    if (guess) {
        const std::size_t ahead = path.size - end < kPathHalo ? path.size : end + kPathHalo;
        chunk.next_offered = (scan.word(end, ahead, carry).decode(0) & 1) != 0;
    }
    Word bits[kChunkWords + 1];
    bits[words] = chunk.next_offered ? 1 : 0;
    for (std::size_t word = words; word-- > 0;)
        bits[word] = choices[word].decode(bits[word + 1] & 1);

    std::size_t i = begin;
    for (; i + 64 <= end; i += 64) unpack(bits[(i - begin) / 64], offered + i);
    for (; i < end; ++i) offered[i] = (bits[(i - begin) / 64] >> (i % 64)) & 1;
    const Sales sales = chunk_sales(path, begin, bits, fetcher);
    chunk.revenue = sales.revenue;
    chunk.weight = sales.weight;
}

}  // namespace synmnl::SYNMNL_ISA
