#include "synmnl/scenarios.hpp"

#include <cmath>

#include "synmnl/buffer.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl {
namespace {

struct Boosts {
    double to_low;
    double to_high;
};

// One scenario's numbers. Unlike a Network, it costs nothing to make.
struct Scenario {
    std::span<const Edge> edges;
    const Boosts* boosts;
    const double* profit;
    const double* weight;

    void terms(double delta, std::span<double> linear, double* pair) const {
        for (std::size_t i = 0; i < linear.size(); ++i) linear[i] = (profit[i] - delta) * weight[i];
        for (std::size_t e = 0; e < edges.size(); ++e) {
            pair[e] = ((profit[edges[e].low] - delta) * boosts[e].to_low) +
                      ((profit[edges[e].high] - delta) * boosts[e].to_high);
        }
    }

    [[nodiscard]] Sales sales(ConstMask offered) const {
        Sales own = add_up(0, offered.size(), [&](std::size_t i) {
            const double sold = indicator(offered[i]) * weight[i];
            return Sales{profit[i] * sold, sold};
        });
        return own += add_up(0, edges.size(), [&](std::size_t e) {
                   const auto [low, high] = edges[e];
                   const double both = indicator(offered[low] & offered[high]);
                   const auto [to_low, to_high] = boosts[e];
                   return Sales{both * ((profit[low] * to_low) + (profit[high] * to_high)),
                                both * (to_low + to_high)};
               });
    }
};

}  // namespace

void solve_scenarios(const ScenarioRows& scenarios, const AnyGraph& any, Values delta, Mask offered,
                     std::span<Sales> sales, std::span<double> slack, Context& context) {
    const std::size_t size = any.graph->size();
    Buffer<Boosts> boosts(any.lifts.size());
    ranges::transform(any.lifts, boosts.begin(), [&](const Lifts& rows) {
        return Boosts{rows.low < 0 ? 0 : any.boost[rows.low],
                      rows.high < 0 ? 0 : any.boost[rows.high]};
    });
    const std::size_t rows = 1 + (Context::kGrain / (size + boosts.size() + 100));
    context.for_ranges(scenarios.count, rows, rows, [&](std::size_t begin, std::size_t end) {
        Context alone = context.serial();
        Buffer<double> linear(size);
        Buffer<double> pair(boosts.size());
        for (std::size_t row = begin; row < end; ++row) {
            if (std::isnan(delta[row])) continue;
            const Scenario scenario{
                any.graph->edges(), boosts.data(),
                &scenarios.profit[row * ScenarioRows::stride(scenarios.profit, size)],
                &scenarios.weight[row * ScenarioRows::stride(scenarios.weight, size)]};
            scenario.terms(delta[row], linear, pair.data());
            const Mask own = offered.subspan(row * size, size);
            const auto short_by =
                maximise({any.graph, linear, pair}, any.fixed, any.most, any.effort, own, alone);
            slack[row] = short_by.value_or(std::numeric_limits<double>::quiet_NaN());
            if (short_by) sales[row] = scenario.sales(own);
        }
    });
}

}  // namespace synmnl
