// One chunk of the path DP; synmnl/path.hpp has the recurrence.
//
// A block of products is cut into stretches, one a lane. Each lane starts from a guess of the carry
// into it, and runs again from the true one until the two runs meet. They meet at the first product
// whose choice does not depend on its neighbours, and the result is bit for bit the serial one.
#pragma once

#include "chain.hpp"

namespace synmnl::SYNMNL_ISA {

inline constexpr std::size_t kBlock = 1024;
inline constexpr std::size_t kGroups = 2;  // vectors in flight, to hide the latency of a step
inline constexpr std::size_t kStretch = kBlock / (kGroups * kLanes);
inline constexpr std::size_t kChunkWords = kPathChunk / 64;

inline std::size_t chunk_end(const PathView& path, std::size_t begin) {
    return path.size - begin < kPathChunk ? path.size : begin + kPathChunk;
}

// Whether to offer each of 64 products if the next one is left out, and if it is offered.
struct Choices {
    Word without_next = 0;
    Word with_next = 0;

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
// chunk fetches a quarter as many products as it handles, and memory never waits for arithmetic.
struct Fetcher {
    PathView path;
    std::size_t next;

    static constexpr std::size_t kLead = 3 * kPathChunk / 8;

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
        if (done % 32 < count) fetch(count < 32 ? 8 : count / 4);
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
        Choices choices;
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

    using Columns = Vec[kStretch][kGroups];

    // Past the path's end the terms are 0.
    void terms_at(std::size_t i, Vec& linear, Vec& pair) const {
        linear = pair = Vec{};
        for (std::size_t lane = 0; lane < kLanes && i + lane < path.size; ++lane) {
            linear[lane] = (path.profit[i + lane] - delta) * path.weight[i + lane];
            pair[lane] = pair_at(i + lane);
        }
    }

    template <bool kIsLast>
    void terms(std::size_t begin, Columns& linear, Columns& pair) const {
        for (std::size_t group = 0; group < kGroups; ++group) {
            for (std::size_t step = 0; step < kStretch; step += kLanes) {
                Vec own[kLanes];
                Vec shared[kLanes];
                for (std::size_t lane = 0; lane < kLanes; ++lane) {
                    const std::size_t i = begin + (((group * kLanes) + lane) * kStretch) + step;
                    if (kIsLast && i + kLanes >= path.size) {
                        terms_at(i, own[lane], shared[lane]);
                        continue;
                    }
                    const Vec margin = load(path.profit + i) - delta;
                    own[lane] = margin * load(path.weight + i);
                    shared[lane] = (margin * load(path.to_previous + i)) +
                                   ((load(path.profit + i + 1) - delta) * load(path.to_next + i));
                }
                fetcher.keep_pace(step * kLanes, kLanes * kLanes);
                transpose(own);
                transpose(shared);
                for (std::size_t lane = 0; lane < kLanes; ++lane) {
                    linear[step + lane][group] = own[lane];
                    pair[step + lane][group] = shared[lane];
                }
            }
        }
        if (fixed == nullptr) return;
        for (std::size_t i = 0; i < kBlock && begin + i < path.size; ++i) {
            Vec& column = linear[i % kStretch][i / kStretch / kLanes];
            const std::size_t lane = i / kStretch % kLanes;
            column[lane] = pinned(column[lane], fixed[begin + i]);
        }
    }

    // Run again, it stops as soon as it meets the last run, and says so.
    template <bool kAgain>
    bool scan(const Columns& linear, const Columns& pair, Columns& gain, double* carries) const {
        Vec running[kGroups];
        for (std::size_t g = 0; g < kGroups; ++g) running[g] = load(carries + (g * kLanes));
        for (std::size_t step = 0; step < kStretch; ++step) {
            Words changed{};
            for (std::size_t g = 0; g < kGroups; ++g) {
                const Vec now = linear[step][g] + running[g];
                if (kAgain)
                    changed |=
                        __builtin_bit_cast(Words, now) ^ __builtin_bit_cast(Words, gain[step][g]);
                gain[step][g] = now;
                running[g] = message(now, pair[step][g]);
            }
            if (!kAgain) fetcher.keep_pace(step * kGroups * kLanes, kGroups * kLanes);
            if (kAgain && !any(changed)) return true;
        }
        for (std::size_t g = 0; g < kGroups; ++g) store(carries + (g * kLanes) + 1, running[g]);
        return false;
    }

    // kBlock products, or all that are left.
    void block(std::size_t begin, double& carry, Choices* choices) const {
        Columns linear;
        Columns pair;
        Columns gain;
        if (begin + kBlock < path.size) {
            terms<false>(begin, linear, pair);
        } else {
            terms<true>(begin, linear, pair);
        }

        // Stretch s starts from carries[s] and ends in carries[s + 1].
        double carries[(kGroups * kLanes) + 1] = {carry};
        scan<false>(linear, pair, gain, carries);
        while (!scan<true>(linear, pair, gain, carries)) {
        }
        carry = carries[kGroups * kLanes];

        for (std::size_t g = 0; g < kGroups; ++g) {
            for (std::size_t word = 0; word < kStretch / 64; ++word) {
                Words without{};
                Words with{};
                for (std::size_t step = (word + 1) * 64; step > word * 64;) {
                    fetcher.fetch(8);
                    for (std::size_t each = 0; each < 32 / kLanes; ++each) {
                        --step;
                        // The sign of 0 - x is set just where x > 0.
                        const Vec alone = Vec{} - gain[step][g];
                        without = (without + without) | (__builtin_bit_cast(Words, alone) >> 63);
                        with = (with + with) |
                               (__builtin_bit_cast(Words, alone - pair[step][g]) >> 63);
                    }
                }
                for (std::size_t lane = 0; lane < kLanes; ++lane) {
                    choices[(((g * kLanes) + lane) * (kStretch / 64)) + word] = {without[lane],
                                                                                 with[lane]};
                }
            }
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
    }
    Sales sales = sums.total();
    const auto bit = [&](std::size_t at) {
        return static_cast<double>((offered[at / 64] >> (at % 64)) & 1);
    };
    for (; i < count; ++i) {
        double own = bit(i) * weight[i];
        if (i < links) {
            const double both = bit(i) * bit(i + 1);
            own += both * to_previous[i];
            sales.revenue += profit[i + 1] * (both * to_next[i]);
            sales.weight += both * to_next[i];
        }
        sales.revenue += profit[i] * own;
        sales.weight += own;
    }
    return sales;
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
    double carry = chunk.carry_in;
    std::size_t i = begin;
    for (; i + (kBlock / 2) <= end; i += kBlock) {
        scan.block(i, carry, choices + ((i - begin) / 64));
    }
    for (; i < end; i += 64)
        choices[(i - begin) / 64] = scan.word(i, end - i < 64 ? end : i + 64, carry);
    chunk.carry_out = carry;

    if (guess) {
        const std::size_t ahead = path.size - end < kPathHalo ? path.size : end + kPathHalo;
        chunk.next_offered = (scan.word(end, ahead, carry).decode(0) & 1) != 0;
    }
    Word bits[kChunkWords + 1];
    const std::size_t words = (end - begin + 63) / 64;
    bits[words] = chunk.next_offered ? 1 : 0;
    for (std::size_t word = words; word-- > 0;)
        bits[word] = choices[word].decode(bits[word + 1] & 1);

    for (i = begin; i + 64 <= end; i += 64) unpack(bits[(i - begin) / 64], offered + i);
    for (; i < end; ++i) offered[i] = (bits[(i - begin) / 64] >> (i % 64)) & 1;
    const Sales sales = chunk_sales(path, begin, bits, fetcher);
    chunk.revenue = sales.revenue;
    chunk.weight = sales.weight;
}

}  // namespace synmnl::SYNMNL_ISA
