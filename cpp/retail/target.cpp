#include "target.hpp"

#include <cmath>

namespace synmnl {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr int kNewtonSteps = 60;
constexpr int kSweeps = 200;
constexpr int kHalvings = 40;
// A step that gains less lands within a millionth of a standard error.
constexpr double kLastGain = 1e-7;
constexpr double kRounding = 1e-12;

}  // namespace

Target::Target(const Surrogate& bound, std::size_t product)
    : bound_(&bound),
      product_(product),
      first_(bound.likelihood->pairs().first[product]),
      exposure_(bound.exposure[product]),
      exposures_(bound.pair_exposure.subspan(
          first_, bound.likelihood->pairs().first[product + 1] - first_)) {
    const Kinds& kinds = bound.likelihood->kinds();
    for (auto kind = kinds.first[product]; kind < kinds.first[product + 1]; ++kind)
        units_ += bound.units[kind];
}

// Calls visit(units, weight with boosts, pairs) for each kind that sold.
template <class Visit>
void Target::each_kind(const State& state, const Visit& visit) const {
    const Kinds& kinds = bound_->likelihood->kinds();
    for (auto kind = kinds.first[product_]; kind < kinds.first[product_ + 1]; ++kind) {
        if (bound_->units[kind] <= 0) continue;
        const Indices met =
            Indices(kinds.pair)
                .subspan(kinds.start[kind], kinds.start[kind + 1] - kinds.start[kind]);
        double weight = state.weight;
        for (const Index pair : met) weight += state.boost[pair - first_];
        // Large boosts that cancel can round to less than the floor.
        visit(bound_->units[kind], std::max(weight, bound_->floor / 2), met);
    }
}

double Target::log_sold(const State& state) const {
    double sum = 0;
    each_kind(state,
              [&](double units, double weight, Indices) { sum += units * std::log(weight); });
    return sum;
}

double Target::loss(const State& state) const {
    double expected = exposure_ * state.weight;
    for (std::size_t pair = 0; pair < pairs(); ++pair)
        expected += exposures_[pair] * state.boost[pair];
    return expected - log_sold(state);
}

// How far the weight is above the floor, in the worst set.
double Target::slack(const State& state) const {
    double least = state.weight - bound_->floor;
    for (const double boost : state.boost) least += std::min(boost, 0.0);
    return least;
}

void Target::differentiate(const State& state) {
    const std::size_t side = free_.size() + 1;
    slope_.assign(1, exposure_);
    for (const std::size_t pair : free_) slope_.push_back(exposures_[pair]);
    curvature_.assign(side * side, 0);
    std::vector<std::size_t> slots;
    each_kind(state, [&](double units, double weight, Indices met) {
        slots.assign(1, 0);
        for (const Index pair : met) {
            if (slot_[pair - first_] != 0) slots.push_back(slot_[pair - first_]);
        }
        const double pull = units / weight;
        const double bend = pull / weight;
        for (const std::size_t row : slots) {
            slope_[row] -= pull;
            for (const std::size_t column : slots) curvature_[(row * side) + column] += bend;
        }
    });
}

// The best step in [low, high] that adds to a boost (unless slot is 0) and `by_weight` times as
// much to the weight. Returns the gain.
double Target::move(double& weight, std::size_t slot, double& boost, int by_weight, double low,
                    double high) {
    const std::size_t side = slope_.size();
    const double a = by_weight;
    const double b = slot == 0 ? 0 : 1;
    const double slope = (a * slope_[0]) + (b * slope_[slot]);
    const double bend = (a * a * curvature_[0]) + (2 * a * b * curvature_[slot]) +
                        (b * curvature_[(slot * side) + slot]);
    double step = 0;
    if (bend > kRounding * a * a * curvature_[0]) {
        step = std::max(low, std::min(high, -slope / bend));
    } else if (std::abs(slope) > kRounding * exposure_) {
        step = slope > 0 ? low : high;
    }
    if (step == 0 || !std::isfinite(step)) return 0;
    weight += a * step;
    boost += b * step;
    for (std::size_t i = 0; i < side; ++i)
        slope_[i] += step * ((a * curvature_[i]) + (b * curvature_[(slot * side) + i]));
    return -step * (slope + (step * bend / 2));
}

// Coordinate descent on the second-order model. Moving weight into a boost is a coordinate too: it
// follows the floor, and it is quick where the source is nearly always offered.
double Target::descend_quadratic(State& state) {
    const bool negative = bound_->negative;
    double gained = 0;
    for (int sweep = 0; sweep < kSweeps; ++sweep) {
        double none = 0;
        double gain = move(state.weight, 0, none, 1, -std::max(slack(state), 0.0), kInfinity);
        double room = slack(state);
        for (std::size_t slot = 1; slot <= free_.size(); ++slot) {
            double& boost = state.boost[free_[slot - 1]];
            const double others = room - state.weight - std::min(boost, 0.0);
            const auto spare = [&] { return others + state.weight + std::min(boost, 0.0); };
            const double least = negative ? std::min(boost, 0.0) - std::max(spare(), 0.0) : 0;
            gain += move(state.weight, slot, boost, 0, least - boost, kInfinity);
            gain += move(state.weight, slot, boost, -1, negative ? -kInfinity : -boost,
                         std::max(spare(), 0.0) + std::max(-boost, 0.0));
            room = spare();
        }
        gained += gain;
        if (gain <= 1e-6 * gained) break;
    }
    return gained;
}

void Target::minimise(State& state) {
    free_.clear();
    slot_.assign(pairs(), 0);
    for (std::size_t pair = 0; pair < pairs(); ++pair) {
        if (state.active[pair] == 0) {
            state.boost[pair] = 0;
        } else {
            free_.push_back(pair);
            slot_[pair] = free_.size();
        }
    }
    if (exposure_ > 0 && free_.empty()) state.weight = units_ / exposure_;
    state.weight -= std::min(slack(state), 0.0);
    state.loss = loss(state);
    if (exposure_ <= 0 || free_.empty()) return;
    State next;
    for (int step = 0; step < kNewtonSteps; ++step) {
        differentiate(state);
        next = state;
        const double gain = descend_quadratic(next);
        const double enough = state.loss + (kRounding * (std::abs(state.loss) + units_));
        for (int halving = 0; (next.loss = loss(next)) > enough; ++halving) {
            if (halving == kHalvings) return;
            next.weight = (next.weight + state.weight) / 2;
            for (const std::size_t pair : free_)
                next.boost[pair] = (next.boost[pair] + state.boost[pair]) / 2;
        }
        std::swap(state, next);
        if (!(gain > kLastGain)) return;
    }
}

Target::State Target::toggled(const State& state, std::size_t pair) {
    State next = state;
    next.active[pair] = state.active[pair] == 0 ? 1 : 0;
    if (exposure_ > 0) next.weight += state.boost[pair] * exposures_[pair] / exposure_;
    minimise(next);
    return next;
}

std::vector<double> Target::rough_worth(const State& state) const {
    std::vector<double> pull(pairs(), 0);
    each_kind(state, [&](double units, double weight, Indices met) {
        for (const Index pair : met) pull[pair - first_] += units / weight;
    });
    std::vector<double> worth(pairs(), 0);
    for (std::size_t pair = 0; pair < pairs(); ++pair) {
        const double both = exposures_[pair];
        const double information = both * (exposure_ - both) / std::max(units_, 1.0);
        if (!(information > 0)) continue;
        const double excess = pull[pair] - both;
        if (state.active[pair] != 0) {
            worth[pair] = state.boost[pair] * state.boost[pair] * information / 2;
        } else if (excess > 0 || bound_->negative) {
            worth[pair] = excess * excess / information / 2;
        }
    }
    return worth;
}

}  // namespace synmnl
