#include <cmath>
#include <numeric>

#include "requests/core.hpp"
#include "requests/scratch.hpp"
#include "requests/two.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl::requests {
namespace {

constexpr Two kTiny{1e-290, 1e-290};
constexpr std::size_t kInOrder = 100'000;
constexpr std::size_t kBlock = 64;
constexpr int kMostGuesses = 30;
// With synergies the guess is rough anyway, so it ends at a step that gains under this share.
constexpr double kRoughGain = 0.3;

}  // namespace

Whole::Whole(Values profit, Values weight, const SynergyColumns& synergies, const Places& allowed,
             Context& context)
    : baseline{profit, weight, {profit.size(), 0}, {profit.size(), 0}},
      places(allowed),
      first_into(profit.size() + 2, 0) {
    const auto each_synergy = [&](const auto& visit) {
        context.in_steps(synergies.boost.size(), [&](std::size_t begin, std::size_t end) {
            for (std::size_t e = begin; e < end; ++e) {
                if (synergies.boost[e] == 0) continue;
                visit(Synergy{static_cast<Index>(synergies.source[e]),
                              static_cast<Index>(synergies.target[e]), synergies.boost[e]});
            }
        });
    };
    each_synergy([&](const Synergy& each) { ++first_into[each.target + 2]; });
    std::partial_sum(first_into.begin(), first_into.end(), first_into.begin());
    by_target = Buffer<Synergy>(first_into[size() + 1]);
    each_synergy([&](const Synergy& each) {
        by_target[first_into[each.target + 1]++] = each;
        (each.boost > 0 ? baseline.gained : baseline.lost)[each.target] += std::abs(each.boost);
    });
    for (std::size_t i = 0; i < places.fixed.size(); ++i) {
        if (places.fixed[i] == kIn) pinned.push_back(static_cast<Index>(i));
    }
}

Narrower::Narrower(const Whole& whole, const Numbers& numbers)
    : whole_(&whole), numbers_(&numbers) {
    const std::size_t size = whole.size();
    scale_ =
        numbers.scale.size() == 0 ? Buffer<double>(size, 1) : Buffer<double>(Values(numbers.scale));
    double* scale = scale_.data();
    const std::span<const std::uint8_t> available = numbers.available;
    for (std::size_t i = 0; i < available.size(); ++i)
        scale[i] *= indicator(available[i] != 0 ? 1 : 0);
    const Fixed fixed = whole.places.fixed;
    for (std::size_t i = 0; i < fixed.size(); ++i) scale[i] *= indicator(fixed[i] != kOut ? 1 : 0);
}

bool Narrower::is_possible(std::size_t product) const {
    const Fixed fixed = whole_->places.fixed;
    return (fixed.empty() || fixed[product] != kOut) &&
           (numbers_->available.size() == 0 || numbers_->available[product] != 0);
}

template <class Score>
void Narrower::select(double floor, const Score& score) {
    const Places& places = whole_->places;
    selection_.restart(places.most, places.room, floor);
    for (const Index i : whole_->pinned) selection_.offer({kInfinity, i, whole_->group(i)});
    double bar = selection_.bar();
    const auto visit = [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) {
            const double own = score(i);
            if (own <= bar) [[likely]]
                continue;
            if (!is_possible(i) || (!places.fixed.empty() && places.fixed[i] == kIn)) continue;
            selection_.offer({own, static_cast<Index>(i), whole_->group(i)});
            bar = selection_.bar();
        }
    };
    const std::size_t size = whole_->size();
    if (size * places.most <= kInOrder) {
        visit(0, size);
        return;
    }
    // Where scores rise with the position, every product would enter in turn. So the blocks are
    // taken in a scattered order.
    const std::size_t blocks = ((size - 1) / kBlock) + 1;
    auto stride = static_cast<std::size_t>(0.618 * static_cast<double>(blocks));
    while (std::gcd(stride, blocks) != 1) ++stride;
    for (std::size_t k = 0, block = 0; k < blocks; ++k, block = (block + stride) % blocks)
        visit(block * kBlock, std::min(size, (block + 1) * kBlock));
}

double Narrower::guess(std::vector<Index>& chosen) {
    const Places& places = whole_->places;
    const double* profit = numbers_->profit.data();
    const double* weight = numbers_->weight.data();
    const double* scale = scale_.data();
    const double enough = whole_->by_target.size() > 0 ? kRoughGain : 1e-9;
    double level = 0;
    for (int round = 0; round < kMostGuesses; ++round) {
        select(places.least > 0 ? -kInfinity : 0,
               [=](std::size_t i) { return (profit[i] - level) * (weight[i] * scale[i]); });
        selection_.trim(places.least);
        Sales sales;
        std::size_t place = 0;
        for (const auto& [score, i, group] : selection_.entries()) {
            const double slot = places.slots.empty() ? 1 : places.slots[place++];
            sales += {profit[i] * (weight[i] * scale[i] * slot), weight[i] * scale[i] * slot};
        }
        const double earned = sales.revenue / (numbers_->no_purchase + sales.weight);
        if (round > 0 && earned < level) break;
        chosen.clear();
        for (const auto& entry : selection_.entries()) chosen.push_back(entry.product);
        if (std::abs(earned - std::exchange(level, earned)) <= enough * std::abs(earned)) break;
    }
    return level;
}

void Narrower::narrow(double low, double high, std::vector<Index>& kept, Context& context) {
    const Places& places = whole_->places;
    const std::size_t size = whole_->size();
    const double* profit = numbers_->profit.data();
    const double* weight = numbers_->weight.data();
    const double* scale = scale_.data();

    // Each pair of numbers is the most that can be gained at these levels, and the most lost. First
    // comes that for a unit of each product's weight, which is kept from underflowing to nothing.
    Scratch<Two, Narrower> scratch(2 * size);
    Two* per_weight = scratch.data();
    Two* lent = per_weight + size;
    for (std::size_t i = 0; i < size; ++i) {
        const Two margins = larger(Two{profit[i], high} - Two{low, profit[i]}, Two{});
        per_weight[i] =
            larger(margins * scale[i],
                   ((margins > 0) & (Two{scale[i], scale[i]} > 0)) != 0 ? kTiny : Two{});
        lent[i] = Two{};
    }
    // Then that for what each product lends to the others' weights.
    const Whole::Synergy* synergies = whole_->by_target.data();
    context.in_steps(whole_->by_target.size(), [=](std::size_t begin, std::size_t end) {
#pragma GCC unroll 4
        for (std::size_t e = begin; e < end; ++e) {
            const auto [source, target, boost] = synergies[e];
            lent[source] +=
                boost > 0 ? per_weight[target] * boost : swapped(per_weight[target]) * -boost;
        }
    });

    // Sums of boosts are raised by their worst rounding. A boost may act in a better slot than the
    // one that its source holds.
    const double raised = 1 + (kEpsilon * static_cast<double>(whole_->by_target.size() + 16));
    const double reach =
        raised *
        (places.slots.empty() ? 1 : std::min(places.slots.front() / places.slots.back(), 1e300));
    const double* gained = whole_->baseline.gained.data();
    const double* lost = whole_->baseline.lost.data();
    for (std::size_t i = 0; i < size; ++i) {
        const Two weights =
            larger(weight[i] + (Two{gained[i], -lost[i]} * raised), Two{}) * scale[i];
        const Two margins = Two{profit[i], high} - Two{low, profit[i]};
        const Two own = larger(margins * weights, margins * swapped(weights));
        lent[i] = (own + (lent[i] * reach)) * Two{1, -1};
    }
    const Two* best_and_worst = lent;

    // A product that gains nothing may be needed to make up the count, or to fill a better slot
    // than a loss leader's.
    const bool may_drop = places.least == 0 && places.slots.empty();
    select(may_drop ? 0 : -kInfinity, [=](std::size_t i) { return best_and_worst[i][1]; });
    const auto entries = selection_.entries();
    for (const auto& entry : entries) kept.push_back(entry.product);
    const double bar = selection_.bar();
    for (std::size_t i = 0; i < size; ++i) {
        const double best = best_and_worst[i][0];
        if (best <= bar || !is_possible(i)) [[likely]]
            continue;
        const Index group = whole_->group(i);
        if (group >= 0 && places.room[group] == 0) continue;
        const std::size_t rival = selection_.weakest_rival(group);
        if (rival == entries.size() || best > entries[rival].score)
            kept.push_back(static_cast<Index>(i));
    }
}

Core Narrower::core_of(std::vector<Index> kept) const {
    ranges::sort(kept);
    kept.erase(std::unique(kept.begin(), kept.end()), kept.end());
    Core core;
    core.products.reserve(kept.size());
    for (const Index i : kept) {
        const bool is_pinned = !whole_->places.fixed.empty() && whole_->places.fixed[i] == kIn;
        core.products.push_back({numbers_->profit[i], numbers_->weight[i], scale_[i],
                                 whole_->baseline.lost[i], i, whole_->group(i), is_pinned});
    }
    const auto size = static_cast<Index>(kept.size());
    core.first_pair.assign(size + 2, 0);
    if (whole_->by_target.size() == 0) return core;

    Scratch<Index, Core> scratch(whole_->size());
    Index* place = scratch.data();
    std::fill_n(place, whole_->size(), -1);
    for (Index k = 0; k < size; ++k) place[kept[k]] = k;
    // A synergy into a pair's low end is met first, and waits in a list for that into its high end.
    std::vector<Index> waiting(size, -1);
    std::vector<Index> next;
    next.reserve(4 * kept.size());
    core.pairs.reserve(4 * kept.size());
    std::vector<Index> pair_with(size, -1);
    for (Index target = 0; target < size; ++target) {
        for (Index e = waiting[target]; e >= 0; e = next[e]) pair_with[core.pairs[e].low] = e;
        const Index original = kept[target];
        for (auto at = whole_->first_into[original]; at < whole_->first_into[original + 1]; ++at) {
            const Index source = place[whole_->by_target[at].source];
            if (source < 0) continue;
            const double boost = whole_->by_target[at].boost;
            if (source > target) {
                next.push_back(
                    std::exchange(waiting[source], static_cast<Index>(core.pairs.size())));
                core.pairs.push_back({target, source, boost, 0});
            } else if (const Index e = pair_with[source]; e >= 0 && core.pairs[e].high == target) {
                core.pairs[e].to_high = boost;
            } else {
                next.push_back(-1);
                core.pairs.push_back({source, target, 0, boost});
            }
        }
    }

    for (const auto& pair : core.pairs) {
        ++core.first_pair[pair.low + 2];
        ++core.first_pair[pair.high + 2];
    }
    std::partial_sum(core.first_pair.begin(), core.first_pair.end(), core.first_pair.begin());
    core.incident.resize(2 * core.pairs.size());
    for (Index e = 0; std::cmp_less(e, core.pairs.size()); ++e) {
        core.incident[core.first_pair[core.pairs[e].low + 1]++] = e;
        core.incident[core.first_pair[core.pairs[e].high + 1]++] = e;
    }
    return core;
}

}  // namespace synmnl::requests
