#include "synmnl/scenarios.hpp"

#include <array>
#include <cmath>
#include <vector>

#include "synmnl/buffer.hpp"
#include "vector/kernels.hpp"

namespace synmnl {
namespace {

constexpr std::size_t kMaxLanes = 16;

std::size_t stride(Values rows, std::size_t size) { return rows.size() == size ? 0 : size; }

// Scenarios in a task: enough to be worth handing to a thread.
std::size_t grain(std::size_t size) { return kMaxLanes * (1 + (Context::kGrain / (size + 1))); }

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
        Sales own;
        for (std::size_t i = 0; i < offered.size(); ++i) {
            const double sold = indicator(offered[i]) * weight[i];
            own += {profit[i] * sold, sold};
        }
        Sales lent;
        for (std::size_t e = 0; e < edges.size(); ++e) {
            const auto [low, high] = edges[e];
            const double both = indicator(offered[low] & offered[high]);
            const auto [to_low, to_high] = boosts[e];
            lent += {both * ((profit[low] * to_low) + (profit[high] * to_high)),
                     both * (to_low + to_high)};
        }
        return own += lent;
    }
};

}  // namespace

void audit_scenarios(const ScenarioRows& scenarios, Values drain, std::span<Audit> audits,
                     Context& context) {
    const std::size_t size = drain.size();
    context.for_ranges(scenarios.count, grain(size), grain(size),
                       [&](std::size_t begin, std::size_t end) {
                           for (std::size_t row = begin; row < end; ++row) {
                               audits[row] = context.kernels().audit_row(
                                   scenarios.profit.data() + (row * stride(scenarios.profit, size)),
                                   scenarios.weight.data() + (row * stride(scenarios.weight, size)),
                                   drain.data(), size);
                           }
                       });
}

void solve_scenarios(const ScenarioRows& scenarios, Indices parent, Values to_parent,
                     Values to_child, Values delta, Fixed fixed, Mask offered,
                     std::span<Sales> sales, Context& context) {
    const std::size_t size = parent.size();
    bool is_path = true;
    for (Index i = 0; std::cmp_less(i, size); ++i)
        is_path = is_path && (parent[i] < 0 || parent[i] + 1 == i);
    const LanesView view{parent.data(),
                         to_parent.data(),
                         to_child.data(),
                         fixed.empty() ? nullptr : fixed.data(),
                         size,
                         is_path,
                         scenarios.profit.data(),
                         stride(scenarios.profit, size),
                         scenarios.weight.data(),
                         stride(scenarios.weight, size)};
    std::vector<std::size_t> open;
    for (std::size_t row = 0; row < scenarios.count; ++row) {
        if (!std::isnan(delta[row])) open.push_back(row);
    }
    const std::size_t lanes = context.kernels().lanes;
    context.for_ranges(
        open.size(), grain(size), grain(size), [&](std::size_t begin, std::size_t end) {
            Buffer<double> scratch(4 * lanes * size);
            std::fill_n(scratch.data(), lanes * size, 0);
            for (std::size_t first = begin; first < end; first += lanes) {
                std::array<std::size_t, 2 * kMaxLanes> rows{};
                std::array<double, kMaxLanes> levels{};
                std::array<std::uint8_t*, kMaxLanes> masks{};
                std::array<Sales, kMaxLanes> results{};
                for (std::size_t lane = 0; lane < lanes; ++lane) {
                    rows[lane] =
                        open[std::min(first + lane, end - 1)];  // spare lanes repeat the last
                    rows[lanes + lane] = open[std::min(first + lanes + lane, open.size() - 1)];
                    levels[lane] = delta[rows[lane]];
                    masks[lane] = offered.data() + (rows[lane] * size);
                }
                context.kernels().solve_lanes(view, rows.data(), levels.data(), scratch.data(),
                                              masks.data(), results.data());
                for (std::size_t lane = 0; lane < lanes; ++lane) sales[rows[lane]] = results[lane];
            }
        });
}

void solve_scenarios(const ScenarioRows& scenarios, const AnyGraph& any, Values delta, Mask offered,
                     std::span<Sales> sales, std::span<double> slack, Context& context) {
    const std::size_t size = any.graph->size();
    Buffer<Boosts> boosts(any.lifts.size());
    std::ranges::transform(any.lifts, boosts.begin(), [&](const Lifts& rows) {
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
            const Scenario scenario{any.graph->edges(), boosts.data(),
                                    &scenarios.profit[row * stride(scenarios.profit, size)],
                                    &scenarios.weight[row * stride(scenarios.weight, size)]};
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
