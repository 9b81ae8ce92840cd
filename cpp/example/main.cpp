// Finds the best assortment of four products on a path, and checks it against all sixteen.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <iostream>

#include "synmnl/path.hpp"

namespace {

constexpr std::size_t kProducts = 4;
constexpr double kNoPurchase = 1;
// The first product loses money, but lifts the second.
constexpr std::array<double, kProducts> kProfit{-1, 10, 2, 8};
constexpr std::array<double, kProducts> kWeight{0.1, 0.2, 1, 0.3};
constexpr std::array<double, kProducts - 1> kToPrevious{0, 0.05, 0};
constexpr std::array<double, kProducts - 1> kToNext{0.6, 0, 0.1};

using Assortment = std::array<std::uint8_t, kProducts>;

// Newton's method: each assortment's expected profit is the level of the next solve.
Assortment best_assortment() {
    const synmnl::Path path{
        .profit = kProfit, .weight = kWeight, .to_previous = kToPrevious, .to_next = kToNext};
    synmnl::Context context;
    Assortment best{};
    for (double level = 0;;) {
        Assortment offered{};
        const synmnl::Sales sales = path.solve(level, {}, offered, context);
        const double profit = sales.revenue / (kNoPurchase + sales.weight);
        if (profit <= level) return best;
        level = profit;
        best = offered;
    }
}

double expected_profit(const Assortment& offered) {
    double revenue = 0;
    double total = kNoPurchase;
    for (std::size_t i = 0; i < kProducts; ++i) {
        if (offered[i] == 0) continue;
        double weight = kWeight[i];
        if (i > 0) weight += kToNext[i - 1] * offered[i - 1];
        if (i + 1 < kProducts) weight += kToPrevious[i] * offered[i + 1];
        revenue += kProfit[i] * weight;
        total += weight;
    }
    return revenue / total;
}

double best_by_enumeration() {
    double best = 0;
    for (unsigned subset = 0; subset < 1U << kProducts; ++subset) {
        Assortment offered{};
        for (std::size_t i = 0; i < kProducts; ++i) offered[i] = (subset >> i) & 1U;
        best = std::max(best, expected_profit(offered));
    }
    return best;
}

}  // namespace

int main() {
    const Assortment offered = best_assortment();
    const double profit = expected_profit(offered);
    const double enumerated = best_by_enumeration();
    std::cout << "Offer products";
    for (std::size_t i = 0; i < kProducts; ++i) {
        if (offered[i] != 0) std::cout << ' ' << i;
    }
    std::cout << " to earn " << profit << ". Enumeration finds " << enumerated << ".\n";
    return std::abs(profit - enumerated) < 1e-12 ? EXIT_SUCCESS : EXIT_FAILURE;
}
