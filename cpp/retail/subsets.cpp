#include "subsets.hpp"

#include <cmath>
#include <numeric>

#include "synmnl/ranges.hpp"
#include "target.hpp"

namespace synmnl {
namespace {

// Of the pairs that look best to add, and of those to drop, so many are tried exactly.
constexpr std::size_t kTries = 4;
// With more active pairs than this, one exact fit for each pair would take too long.
constexpr std::ptrdiff_t kFewActive = 12;

// Calls work(target, state, product) for each product, and keeps the state that it leaves.
template <class Work>
void each_target(const Surrogate& bound, const Boosts& point, Context& context, const Work& work) {
    const std::size_t products = point.weight.size();
    const bool is_large = bound.likelihood->kinds().pair.size() > 2000;
    const std::size_t grain = is_large ? (products / 32) + 1 : products;
    context.for_ranges(products, grain, 1, [&](std::size_t begin, std::size_t end) {
        Target::State state;
        for (std::size_t product = begin; product < end; ++product) {
            Target target(bound, product);
            const auto boost = point.boost.subspan(target.first_pair(), target.pairs());
            const Mask active = point.active.subspan(target.first_pair(), target.pairs());
            state.weight = point.weight[product];
            state.boost.assign(boost.begin(), boost.end());
            state.active.assign(active.begin(), active.end());
            work(target, state, product);
            point.weight[product] = state.weight;
            ranges::copy(state.boost, boost.begin());
            ranges::copy(state.active, active.begin());
        }
    });
}

// Returns the pairs that look best to drop (if `active`) or to add (if not).
std::vector<std::size_t> promising(const Target::State& state, Values worth, Values cost,
                                   bool active) {
    std::vector<std::size_t> pairs;
    for (std::size_t pair = 0; pair < cost.size(); ++pair) {
        if ((state.active[pair] != 0) != active || cost[pair] == 0) continue;
        if (active || (worth[pair] > 0 && std::isfinite(cost[pair]))) pairs.push_back(pair);
    }
    std::stable_sort(pairs.begin(), pairs.end(), [&](std::size_t one, std::size_t other) {
        const double first = worth[one] / cost[one];
        const double second = worth[other] / cost[other];
        return active ? first < second : first > second;
    });
    pairs.resize(std::min(pairs.size(), kTries));
    return pairs;
}

// Makes the best single change, and says whether there was one. Drops come first.
bool improve(Target& target, Target::State& state, Values cost) {
    const std::vector<double> worth = target.rough_worth(state);
    for (const bool active : {true, false}) {
        Target::State best;
        double most = 1e-6;
        for (const std::size_t pair : promising(state, worth, cost, active)) {
            Target::State next = target.toggled(state, pair);
            const double gain = state.loss - next.loss + (active ? cost[pair] : -cost[pair]);
            if (gain > most) {
                most = gain;
                best = std::move(next);
            }
        }
        if (!best.active.empty()) {
            state = std::move(best);
            return true;
        }
    }
    return false;
}

}  // namespace

double fit_boosts(const Surrogate& bound, const Boosts& point, Context& context) {
    std::vector<double> sold(point.weight.size());
    each_target(bound, point, context, [&](Target& target, Target::State& state, std::size_t at) {
        sold[at] = target.log_sold(state);
        target.minimise(state);
    });
    return std::accumulate(sold.begin(), sold.end(), 0.0);
}

void choose_boosts(const Surrogate& bound, Values cost, const Boosts& point, Context& context) {
    each_target(bound, point, context, [&](Target& target, Target::State& state, std::size_t) {
        const Values own = cost.subspan(target.first_pair(), target.pairs());
        for (std::size_t pair = 0; pair < own.size(); ++pair) {
            if (own[pair] == 0) state.active[pair] = 1;
        }
        target.minimise(state);
        for (std::size_t change = 0; change < 4 * own.size(); ++change) {
            if (!improve(target, state, own)) break;
            context.check();
        }
    });
}

void value_boosts(const Surrogate& bound, const Boosts& point, std::span<double> worth,
                  Context& context) {
    each_target(bound, point, context, [&](Target& target, Target::State& state, std::size_t) {
        target.minimise(state);
        std::vector<double> own = target.rough_worth(state);
        if (std::count(state.active.begin(), state.active.end(), 1) <= kFewActive) {
            for (std::size_t pair = 0; pair < own.size(); ++pair) {
                if (own[pair] > 0)
                    own[pair] = std::abs(target.toggled(state, pair).loss - state.loss);
            }
        }
        ranges::copy(own, worth.subspan(target.first_pair()).begin());
    });
}

}  // namespace synmnl
