#include "synmnl/greedy.hpp"

#include <cmath>
#include <vector>

#include "synmnl/buffer.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl::requests {
namespace {

// No clock stops this, so a large catalogue is judged by a sample, and few products are sorted.
constexpr std::size_t kSample = 1U << 15U;
constexpr int kRounds = 3;

struct Catalogue {
    Values profit;
    Values weight;
    double no_purchase;
    Fixed fixed;

    [[nodiscard]] std::size_t size() const { return profit.size(); }
    [[nodiscard]] std::size_t stride() const { return (size() / kSample) + 1; }
    [[nodiscard]] bool is_free(std::size_t i) const { return fixed.empty() || fixed[i] == kFree; }
    [[nodiscard]] double gain(std::size_t i, double level) const {
        return is_free(i) ? (profit[i] - level) * weight[i] : 0;
    }
};

// With no rules, the best assortment is all products whose profit is above its own.
void fill_freely(const Catalogue& all, Mask offered) {
    const std::size_t stride = all.stride();
    double level = 0;
    for (int round = 0; round < 10 * kRounds; ++round) {
        Sales sales;
        for (std::size_t i = 0; i < all.size(); i += stride) {
            if (all.gain(i, level) > 0) sales += {all.profit[i] * all.weight[i], all.weight[i]};
        }
        const double earned =
            sales.revenue / ((all.no_purchase / static_cast<double>(stride)) + sales.weight);
        if (!(earned > level * 1.001)) break;
        level = earned * 0.9999;
    }
    for (std::size_t i = 0; i < all.size(); ++i) offered[i] |= all.gain(i, level) > 0 ? 1 : 0;
}

class Filler {
public:
    Filler(const Catalogue& all, const Limits& limits, ConstMask start)
        : all_(all),
          limits_(limits),
          start_(start),
          used_(limits.upper.size()),
          cost_(all.size(), 0) {
        each_entry([&](std::size_t row, std::size_t product, double value) {
            used_[row] += value * indicator(start[product]);
        });
        each_entry([&](std::size_t row, std::size_t product, double value) {
            const double room = limits.upper[row] - used_[row];
            if (value > 0 && room > 0) cost_[product] += static_cast<float>(value / room);
        });
    }

    // The products that gain most at a level, best first.
    [[nodiscard]] std::vector<Index> ranked(double level) const {
        const auto score = [&](std::size_t i) {
            return start_[i] != 0 ? 0 : all_.gain(i, level) / (cost_[i] + 1e-30);
        };
        double bar = 0;
        if (const std::size_t stride = all_.stride(); stride > 1) {
            std::vector<double> sample;
            for (std::size_t i = 0; i < all_.size(); i += stride) sample.push_back(score(i));
            const auto last = sample.begin() + static_cast<std::ptrdiff_t>(sample.size() / stride);
            std::nth_element(sample.begin(), last, sample.end(), std::greater<>());
            bar = std::max(*last, 0.0);
        }
        std::vector<std::pair<double, Index>> scored;
        for (std::size_t i = 0; i < all_.size() && scored.size() < 4 * kSample; ++i) {
            if (const double own = score(i); own > 0 && own >= bar) scored.emplace_back(-own, i);
        }
        ranges::sort(scored);
        std::vector<Index> products;
        products.reserve(scored.size());
        for (const auto& each : scored) products.push_back(each.second);
        return products;
    }

    // Leaves in `products` those that fit and pay when taken in turn, and returns their profit.
    double take(std::vector<Index>& products) const {
        Buffer<Index> place(all_.size(), -1);
        for (std::size_t k = 0; k < products.size(); ++k)
            place[products[k]] = static_cast<Index>(k);
        std::vector<std::vector<std::pair<std::size_t, double>>> usage(products.size());
        each_entry([&](std::size_t row, std::size_t product, double value) {
            if (place[product] >= 0) usage[place[product]].emplace_back(row, value);
        });
        std::vector<double> used = used_;
        Sales sales{0, all_.no_purchase};
        for (std::size_t i = 0; i < all_.size(); ++i) {
            if (start_[i] != 0) sales += {all_.profit[i] * all_.weight[i], all_.weight[i]};
        }
        std::vector<Index> taken;
        for (const Index i : products) {
            const bool fits = ranges::all_of(usage[place[i]], [&](const auto& entry) {
                const double after = used[entry.first] + entry.second;
                return entry.second > 0 ? after <= limits_.upper[entry.first]
                                        : after >= limits_.lower[entry.first];
            });
            if (!fits || all_.profit[i] * sales.weight <= sales.revenue) continue;
            for (const auto& [row, value] : usage[place[i]]) used[row] += value;
            sales += {all_.profit[i] * all_.weight[i], all_.weight[i]};
            taken.push_back(i);
        }
        products = std::move(taken);
        return sales.revenue / sales.weight;
    }

private:
    template <class Visit>
    void each_entry(const Visit& visit) const {
        for (std::size_t row = 0; row < limits_.upper.size(); ++row) {
            for (auto e = limits_.start[row]; e < limits_.start[row + 1]; ++e)
                visit(row, limits_.index[e], limits_.value[e]);
        }
    }

    Catalogue all_;
    Limits limits_;
    ConstMask start_;
    std::vector<double> used_;
    Buffer<float> cost_;  // each product's shares of the room that the rows have left
};

}  // namespace

void fill_greedily(Values profit, Values weight, double no_purchase, const Limits& limits,
                   Fixed fixed, Mask offered) {
    const Catalogue all{profit, weight, no_purchase, fixed};
    if (limits.upper.empty()) {
        fill_freely(all, offered);
        return;
    }
    const Filler filler(all, limits, offered);
    std::vector<Index> best;
    double level = 0;
    for (int round = 0; round < (all.stride() > 1 ? 1 : kRounds); ++round) {
        std::vector<Index> products = filler.ranked(level);
        const double earned = filler.take(products);
        if (round > 0 && earned <= level) break;
        best = std::move(products);
        level = earned;
    }
    for (const Index i : best) offered[i] = 1;
}

}  // namespace synmnl::requests
