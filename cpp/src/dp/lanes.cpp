// Scenarios on one forest, with one in each lane of a vector.
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

#include "synmnl/buffer.hpp"
#include "synmnl/ranges.hpp"
#include "synmnl/scenarios.hpp"
#include "vector/kernels.hpp"

namespace synmnl {
namespace {

constexpr std::size_t kMaxLanes = 16;
// Of each pair of levels around a scenario's guess. The last pair is so close that the excess is
// mostly straight from there to the optimum.
constexpr std::array kSpreads{5e-3, 1e-6};
// A first level lies this share above its guess, so that what ties at the optimum is left out. That
// is more than the rounding of a guess, and little enough to be a proof.
constexpr double kHair = 1e-10;

using Rows = std::span<const std::size_t>;
template <class T>
using EachLane = std::array<T, kMaxLanes>;

// Scenarios in a task: enough to be worth handing to a thread.
std::size_t grain(std::size_t size) { return kMaxLanes * (1 + (2 * Context::kGrain / (size + 1))); }

Audit audit_of(const ScenarioRows& scenarios, std::size_t row, Values drain,
               const Context& context) {
    const auto of = [&](Values rows) {
        return rows.data() + (row * ScenarioRows::stride(rows, drain.size()));
    };
    return context.kernels().audit_row(of(scenarios.profit), of(scenarios.weight), drain.data(),
                                       drain.size());
}

class Lanes {
public:
    Lanes(const ScenarioRows& scenarios, const SharedForest& forest)
        : place_(forest.parent.size()), parent_(forest.parent.size()) {
        const std::size_t size = parent_.size();
        bool is_path = true;
        for (Index i = 0; std::cmp_less(i, size); ++i) {
            place_[forest.order.empty() ? i : forest.order[i]] = i;
            parent_[i] = forest.parent[i] < 0 ? std::max(i - 1, 0) : forest.parent[i];
            is_path = is_path && parent_[i] + 1 >= i;
        }
        view_ = {place_.data(),
                 parent_.data(),
                 forest.to_parent.data(),
                 forest.to_child.data(),
                 forest.fixed.empty() ? nullptr : forest.fixed.data(),
                 size,
                 is_path,
                 scenarios.profit.data(),
                 ScenarioRows::stride(scenarios.profit, size),
                 scenarios.weight.data(),
                 ScenarioRows::stride(scenarios.weight, size)};
    }

    // Solves the open scenarios. levels(rows, scratch) loads a few, and gives their levels.
    template <class Levels>
    void solve(const std::vector<std::size_t>& open, const Levels& levels, Mask offered,
               std::span<Sales> sales, Context& context) const {
        const std::size_t size = view_.size;
        const VectorKernels& kernels = context.kernels();
        const auto task = [&](std::size_t begin, std::size_t end) {
            Buffer<double> scratch(4 * kernels.lanes * size);
            std::fill_n(scratch.data(), kernels.lanes * size, 0);
            for (std::size_t first = begin; first < end; first += kernels.lanes) {
                EachLane<std::size_t> rows{};
                EachLane<std::uint8_t*> masks{};
                EachLane<Sales> results{};
                for (std::size_t lane = 0; lane < kernels.lanes; ++lane) {
                    rows[lane] = open[std::min(first + lane, end - 1)];  // spare lanes repeat
                    masks[lane] = offered.data() + (rows[lane] * size);
                }
                const EachLane<double> delta =
                    levels(std::span(rows.data(), kernels.lanes), scratch.data());
                kernels.solve_lanes(view_, delta.data(), scratch.data(), masks.data(),
                                    results.data());
                for (std::size_t lane = 0; lane < kernels.lanes; ++lane)
                    sales[rows[lane]] = results[lane];
            }
        };
        context.for_ranges(open.size(), grain(size), grain(size), task);
    }

    void load(Rows rows, double* scratch, const VectorKernels& kernels) const {
        kernels.load_lanes(view_, rows.data(), scratch);
    }

    // Moves each guess to where the line through the excess at two levels around it reaches 0.
    void aim(EachLane<double>& guess, double spread, const EachLane<double>& no_purchase,
             double* scratch, const VectorKernels& kernels) const {
        std::array<double, 2 * kMaxLanes> levels{};
        std::array<double, 2 * kMaxLanes> heights{};
        for (std::size_t lane = 0; lane < kernels.lanes; ++lane) {
            levels[lane] = guess[lane] * (1 - spread);
            levels[kernels.lanes + lane] = guess[lane] * (1 + spread);
        }
        kernels.lane_heights(view_, levels.data(), scratch, heights.data());
        for (std::size_t low = 0, high = kernels.lanes; low < kernels.lanes; ++low, ++high) {
            const double before = heights[low] - (no_purchase[low] * levels[low]);
            const double after = heights[high] - (no_purchase[low] * levels[high]);
            const double root =
                levels[low] + ((levels[high] - levels[low]) * (before / (before - after)));
            guess[low] = root > 0 && std::isfinite(root) ? root : 0;
        }
    }

private:
    std::vector<Index> place_;
    std::vector<Index> parent_;
    LanesView view_{};
};

}  // namespace

void audit_scenarios(const ScenarioRows& scenarios, Values drain, std::span<Audit> audits,
                     Context& context) {
    const std::size_t rows = grain(drain.size());
    context.for_ranges(scenarios.count, rows, rows, [&](std::size_t begin, std::size_t end) {
        for (std::size_t row = begin; row < end; ++row)
            audits[row] = audit_of(scenarios, row, drain, context);
    });
}

void solve_scenarios(const ScenarioRows& scenarios, const SharedForest& forest, Values delta,
                     Mask offered, std::span<Sales> sales, Context& context) {
    const Lanes lanes(scenarios, forest);
    std::vector<std::size_t> open;
    for (std::size_t row = 0; row < scenarios.count; ++row) {
        if (!std::isnan(delta[row])) open.push_back(row);
    }
    const auto levels = [&](Rows rows, double* scratch) {
        lanes.load(rows, scratch, context.kernels());
        EachLane<double> own{};
        ranges::transform(rows, own.begin(), [&](std::size_t row) { return delta[row]; });
        return own;
    };
    lanes.solve(open, levels, offered, sales, context);
}

void open_scenarios(const ScenarioRows& scenarios, const SharedForest& forest,
                    const Opening& opening, Mask offered, std::span<Sales> sales,
                    Context& context) {
    const Lanes lanes(scenarios, forest);
    const auto levels = [&](Rows rows, double* scratch) {
        EachLane<double> own{};
        EachLane<double> no_purchase{};
        for (std::size_t lane = 0; lane < rows.size(); ++lane) {
            opening.audits[rows[lane]] = audit_of(scenarios, rows[lane], opening.drain, context);
            own[lane] = opening.guess;
            no_purchase[lane] = opening.no_purchase[rows[lane]];
        }
        lanes.load(rows, scratch, context.kernels());
        for (const double spread : kSpreads)
            lanes.aim(own, spread, no_purchase, scratch, context.kernels());
        for (std::size_t lane = 0; lane < rows.size(); ++lane)
            opening.delta[rows[lane]] = own[lane] *= 1 + kHair;
        return own;
    };
    std::vector<std::size_t> all(scenarios.count);
    std::iota(all.begin(), all.end(), 0);
    lanes.solve(all, levels, offered, sales, context);
}

}  // namespace synmnl
