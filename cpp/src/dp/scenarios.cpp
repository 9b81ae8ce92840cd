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
                std::array<std::size_t, kMaxLanes> rows{};
                std::array<double, kMaxLanes> levels{};
                std::array<std::uint8_t*, kMaxLanes> masks{};
                std::array<Sales, kMaxLanes> results{};
                for (std::size_t lane = 0; lane < lanes; ++lane) {
                    rows[lane] =
                        open[std::min(first + lane, end - 1)];  // spare lanes repeat the last
                    levels[lane] = delta[rows[lane]];
                    masks[lane] = offered.data() + (rows[lane] * size);
                }
                context.kernels().solve_lanes(view, rows.data(), levels.data(), scratch.data(),
                                              masks.data(), results.data());
                for (std::size_t lane = 0; lane < lanes; ++lane) sales[rows[lane]] = results[lane];
            }
        });
}

}  // namespace synmnl
