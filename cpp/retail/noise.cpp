#include "noise.hpp"

#include <array>
#include <cmath>

namespace synmnl {
namespace {

struct Cell {
    double sold = 0;
    double expected = 0;
    double variance = 0;

    Cell& operator+=(const Cell& other) {
        sold += other.sold;
        expected += other.expected;
        variance += other.variance;
        return *this;
    }
};

// A target's sums on the two sides: where the source was absent, and where it was on offer.
using Sides = std::array<Cell, 2>;

void add(Sides& sum, const Sides& more) {
    sum[0] += more[0];
    sum[1] += more[1];
}

// 1 without the source, 2 with it, and 3 if it came and went.
int presence(const Sides& sides) {
    return (sides[0].expected > 0 ? 1 : 0) + (sides[1].expected > 0 ? 2 : 0);
}

struct Period {
    std::int64_t store;
    std::int64_t time;
    Sides sides;
};

std::vector<Period> periods_of(const Timeline& line, std::size_t source, std::size_t target) {
    std::vector<Period> periods;
    auto other = line.first[source];
    const auto last = line.first[source + 1];
    for (auto entry = line.first[target]; entry < line.first[target + 1]; ++entry) {
        const auto set = line.set[entry];
        while (other < last && line.set[other] < set) ++other;
        if (periods.empty() || periods.back().store != line.store[set] ||
            periods.back().time != line.time[set])
            periods.push_back({line.store[set], line.time[set], {}});
        periods.back().sides[other < last && line.set[other] == set ? 1 : 0] +=
            {line.sold[entry], line.expected[entry], line.variance[entry]};
    }
    return periods;
}

// Stores in which the source never came or went stay whole, as they may differ for good.
std::vector<Sides> spells_of(const std::vector<Period>& periods, std::size_t stores,
                             std::size_t blocks) {
    std::vector<int> seen(stores, 0);
    for (const Period& each : periods) seen[each.store] |= presence(each.sides);
    std::size_t varied = 0;
    for (const Period& each : periods) varied += seen[each.store] == 3 ? 1 : 0;
    const std::size_t longest = (varied + blocks - 1) / blocks;
    std::vector<Sides> spells;
    std::size_t length = 0;
    for (std::size_t i = 0; i < periods.size(); ++i, ++length) {
        const Period& now = periods[i];
        if (i == 0 || now.store != periods[i - 1].store || presence(now.sides) == 3 ||
            presence(now.sides) != presence(periods[i - 1].sides) ||
            (seen[now.store] == 3 && length >= longest)) {
            spells.emplace_back();
            length = 0;
        }
        add(spells.back(), now.sides);
    }
    return spells;
}

// Sums the periods of all stores by time.
std::vector<Sides> times_of(const std::vector<Period>& periods, std::size_t times) {
    std::vector<Sides> by_time(times);
    for (const Period& each : periods) add(by_time[each.time], each.sides);
    std::erase_if(by_time, [](const Sides& each) { return presence(each) == 0; });
    return by_time;
}

// Returns 1 if no cluster has sales on both sides, down to 0 if all have the same mix.
double separation(const std::vector<Sides>& clusters, const Sides& whole) {
    if (presence(whole) != 3) return 0;
    double sum = 0;
    for (const Sides& each : clusters) {
        sum += std::abs((each[1].expected / whole[1].expected) -
                        (each[0].expected / whole[0].expected));
    }
    return sum / 2;
}

// Runs of times at which most of the sales are on the same side.
std::vector<Sides> runs_of(const std::vector<Sides>& by_time, std::size_t blocks) {
    const auto mostly_with = [](const Sides& each) { return each[1].expected > each[0].expected; };
    const std::size_t longest = (by_time.size() + blocks - 1) / blocks;
    std::vector<Sides> runs;
    std::size_t length = 0;
    for (std::size_t i = 0; i < by_time.size(); ++i, ++length) {
        if (i == 0 || length >= longest || mostly_with(by_time[i]) != mostly_with(by_time[i - 1])) {
            runs.emplace_back();
            length = 0;
        }
        add(runs.back(), by_time[i]);
    }
    return runs;
}

// Estimates the overdispersion of the sum over the sides of sign * log(sold / expected).
Spread spread_of(const std::vector<Sides>& clusters, const Sides& whole,
                 const std::array<double, 2>& sign) {
    std::array<double, 2> unit{};
    double independent = 0;
    double size = 0;
    for (const int side : {0, 1}) {
        if (sign[side] == 0) continue;
        if (!(whole[side].sold > 0 && whole[side].variance > 0)) return {};
        unit[side] = sign[side] / whole[side].sold;
        independent += whole[side].variance / whole[side].expected / whole[side].sold;
        size += 1 / whole[side].expected;
    }
    double squares = 0;
    double concentration = 0;
    for (const Sides& each : clusters) {
        double score = 0;
        double share = 0;
        for (const int side : {0, 1}) {
            if (sign[side] == 0) continue;
            const double part = each[side].expected / whole[side].expected;
            score += unit[side] * (each[side].sold - (part * whole[side].sold));
            share += part / whole[side].expected / size;
        }
        squares += score * score;
        concentration += share * share;
    }
    // Sides that share no cluster have a mean each.
    const double means = 1 + (sign[0] * sign[1] == 0 ? 0 : separation(clusters, whole));
    if (means * concentration > 1 - 1e-9) return {};
    return {squares / independent / (1 - (means * concentration)), (1 / concentration) - means};
}

}  // namespace

void pair_noise(const Timeline& line, const Pairs& pairs, std::size_t blocks,
                std::span<PairNoise> out, Context& context) {
    const std::size_t products = line.first.size() - 1;
    const std::size_t stores = line.store.back() + 1;
    const std::size_t work = line.set.size() * out.size() / products;
    const std::size_t grain = work > Context::kShare ? (products / 32) + 1 : products;
    context.for_ranges(products, grain, 1, [&](std::size_t begin, std::size_t end) {
        for (std::size_t target = begin; target < end; ++target) {
            for (auto pair = pairs.first[target]; pair < pairs.first[target + 1]; ++pair) {
                const std::vector<Period> periods = periods_of(line, pairs.source[pair], target);
                std::vector<Sides> single;
                Sides whole;
                for (const Period& each : periods) {
                    single.push_back(each.sides);
                    add(whole, each.sides);
                }
                const std::vector<Sides> spells = spells_of(periods, stores, blocks);
                out[pair] = {{whole[0].expected, spread_of(single, whole, {1, 0}),
                              spread_of(spells, whole, {1, 0})},
                             {whole[1].expected, spread_of(single, whole, {0, 1}),
                              spread_of(spells, whole, {0, 1})},
                             {},
                             0};
                if (stores == 1) continue;
                const std::vector<Sides> by_time = times_of(periods, line.times);
                out[pair].calendar = spread_of(runs_of(by_time, blocks), whole, {-1, 1});
                out[pair].alignment = separation(by_time, whole);
            }
            context.check();
        }
    });
}

}  // namespace synmnl
