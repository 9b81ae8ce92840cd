// Evaluating an assortment of the core, and improving it by single swaps.
#include <cmath>
#include <numeric>

#include "requests/core.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl::requests {
namespace {

constexpr int kMostSweeps = 8;
constexpr int kMostOrders = 50;
// A swap must gain this share of the revenue, so that rounding cannot make it go round in circles.
constexpr double kLeastGain = 1e-13;

// A sum that keeps its digits when large terms cancel, by Neumaier's compensation.
class Sum {
public:
    void add(double term) {
        const double next = sum_ + term;
        lost_ += std::abs(sum_) >= std::abs(term) ? (sum_ - next) + term : (term - next) + sum_;
        sum_ = next;
    }
    [[nodiscard]] double value() const { return sum_ + lost_; }

private:
    double sum_ = 0;
    double lost_ = 0;
};

void add_up(Ranked& ranked, Values slots, double no_purchase) {
    Sum revenue;
    Sum weight;
    double turnover = 0;
    for (std::size_t place = 0; place < ranked.entries.size(); ++place) {
        const auto& entry = ranked.entries[place];
        const double own = slots.empty() ? entry.weight : entry.weight * slots[place];
        revenue.add(entry.profit * own);
        weight.add(own);
        turnover += std::abs(entry.profit) * own;
    }
    ranked.sales = {revenue.value(), weight.value()};
    ranked.profit = ranked.sales.revenue / (no_purchase + ranked.sales.weight);
    ranked.turnover = turnover / (no_purchase + ranked.sales.weight);
}

// An assortment, with what each product of the core would add to its sales.
class Shelf {
public:
    Shelf(const Core& core, const Places& places)
        : core_(&core),
          room_(places.room.begin(), places.room.end()),
          is_in_(core.products.size()) {
        adds_.reserve(core.products.size());
        for (const auto& each : core.products)
            adds_.push_back({each.profit * (each.weight * each.scale), each.weight * each.scale});
    }

    [[nodiscard]] Sales sales() const { return sales_; }
    [[nodiscard]] double gain(Index product, double level) const {
        return adds_[product].revenue - (level * adds_[product].weight);
    }
    [[nodiscard]] bool may_add(Index product) const {
        const Index group = core_->products[product].group;
        return is_in_[product] == 0 && (group < 0 || room_[group] > 0);
    }

    // Adds the product for a sign of 1, and drops it for -1.
    void move(Index product, int sign) {
        is_in_[product] = sign > 0 ? 1 : 0;
        if (const Index group = core_->products[product].group; group >= 0) room_[group] -= sign;
        sales_ += {sign * adds_[product].revenue, sign * adds_[product].weight};
        for (const Index e : core_->pairs_of(product)) {
            const auto& [low, high, low_boost, high_boost] = core_->pairs[e];
            const double to_low = low_boost * core_->products[low].scale;
            const double to_high = high_boost * core_->products[high].scale;
            const double revenue =
                (core_->products[low].profit * to_low) + (core_->products[high].profit * to_high);
            adds_[low ^ high ^ product] += {sign * revenue, sign * (to_low + to_high)};
        }
    }

private:
    const Core* core_;
    std::vector<Index> room_;
    std::vector<std::uint8_t> is_in_;
    std::vector<Sales> adds_;
    Sales sales_;
};

}  // namespace

Ranked evaluate(const Core& core, Indices chosen, Values slots, double no_purchase, double level) {
    std::vector<std::uint8_t> is_in(core.products.size());
    for (const Index i : chosen) is_in[i] = 1;
    Ranked ranked;
    ranked.entries.reserve(chosen.size());
    for (const Index i : chosen) {
        Sum weight;
        weight.add(core.products[i].weight);
        for (const Index e : core.pairs_of(i)) {
            const auto& [low, high, to_low, to_high] = core.pairs[e];
            if (is_in[low ^ high ^ i] != 0) weight.add(i == low ? to_low : to_high);
        }
        ranked.entries.push_back({core.products[i].original, core.products[i].profit,
                                  std::max(weight.value(), 0.0) * core.products[i].scale});
    }
    if (slots.empty()) {
        add_up(ranked, slots, no_purchase);
        return ranked;
    }
    // At a level the best order sorts the contributions, so Dinkelbach's iteration finds the best.
    Ranked best;
    for (int round = 0; round < kMostOrders; ++round) {
        ranges::sort(ranked.entries, {}, [=](const Ranked::Entry& each) {
            return std::pair((level - each.profit) * each.weight, each.original);
        });
        add_up(ranked, slots, no_purchase);
        if (!(ranked.profit > best.profit)) break;
        best = ranked;
        level = best.profit;
    }
    return best;
}

void improve(const Core& core, const Places& places, double no_purchase,
             std::vector<Index>& chosen) {
    // Here every slot counts as the average one.
    if (!places.slots.empty()) {
        no_purchase *= static_cast<double>(places.slots.size()) /
                       std::accumulate(places.slots.begin(), places.slots.end(), 0.0);
    }
    Shelf shelf(core, places);
    for (const Index i : chosen) shelf.move(i, 1);
    std::size_t count = chosen.size();
    chosen.resize(places.most, -1);
    const auto size = static_cast<Index>(core.products.size());
    std::size_t unmoved = 0;
    for (std::size_t turn = 0; turn < kMostSweeps * places.most && unmoved < places.most; ++turn) {
        Index& held = chosen[places.most - 1 - (turn % places.most)];
        ++unmoved;
        if (held >= 0 && core.products[held].is_pinned) continue;
        const Sales sales = shelf.sales();
        const double level = sales.revenue / (no_purchase + std::max(sales.weight, 0.0));
        const double least_gain = kLeastGain * std::abs(sales.revenue);
        Index best = -1;
        double bar = least_gain;
        if (held >= 0) {
            shelf.move(held, -1);
            if (--count < places.least || shelf.gain(held, level) > 0) {
                best = held;
                bar += shelf.gain(held, level);
            }
        }
        for (Index i = 0; i < size; ++i) {
            if (const double gain = shelf.gain(i, level); gain > bar && shelf.may_add(i)) {
                best = i;
                bar = gain;
            }
        }
        if (best >= 0) {
            shelf.move(best, 1);
            ++count;
        }
        if (std::exchange(held, best) != best) unmoved = 0;
    }
    std::erase(chosen, -1);
}

}  // namespace synmnl::requests
