// Requests on a path or tree with no rules, which the DPs answer exactly at each level.
#include <cmath>
#include <limits>

#include "dp/grid.hpp"
#include "requests/scratch.hpp"
#include "synmnl/path.hpp"
#include "synmnl/requests.hpp"

namespace synmnl::requests {
namespace {

// An evaluation of the expected profit is good to this share of it.
constexpr double kRounding = 1e-13;
// Weights this many times the no-purchase weight could cancel, and leave its digits behind.
constexpr double kMostWeight = 1e5;
constexpr double kChordError = 1e-10;
constexpr double kMostOvershoot = 0.01;  // of the grid's spacing
constexpr double kFirstSpacing = 0.04;
constexpr int kMostGrids = 5;

// A request's numbers in the forest's order, with its scale applied. A product that is not
// available has no weight and lifts nothing. It is then a tie, which the DPs leave out.
class Scaled {
public:
    Scaled(const RootedForest& forest, const Numbers& numbers)
        : profit(numbers.profit),
          weight(numbers.weight),
          to_parent(forest.to_parent),
          to_child(forest.to_child) {
        const std::size_t size = profit.size();
        const bool is_scaled = numbers.scale.size() + numbers.available.size() > 0;
        if (!is_scaled && forest.order.empty()) return;
        memory_ = Buffer<double>(5 * size);
        const auto column = [&](std::size_t k) { return memory_.data() + (k * size); };
        const auto in_order = [&](Values values, double* to) {
            if (forest.order.empty()) return values;
            for (std::size_t i = 0; i < size; ++i) to[i] = values[forest.order[i]];
            return Values(to, size);
        };
        profit = in_order(profit, column(0));
        weight = in_order(weight, column(1));
        if (!is_scaled) return;

        const Values scale =
            numbers.scale.size() == 0 ? Values{} : in_order(numbers.scale, column(4));
        double* own = column(1);
        double* up = column(2);
        double* down = column(3);
        if (scale.empty()) {
            std::copy(to_parent.begin(), to_parent.end(), up);
            std::copy(to_child.begin(), to_child.end(), down);
            if (weight.data() != own) std::copy(weight.begin(), weight.end(), own);
        } else {
            for (std::size_t i = 0; i < size; ++i) own[i] = weight[i] * scale[i];
            for (std::size_t i = 0; i < size; ++i) down[i] = to_child[i] * scale[i];
            up[0] = 0;
            if (forest.is_path) {
                for (std::size_t i = 1; i < size; ++i) up[i] = to_parent[i] * scale[i - 1];
            } else {
                for (std::size_t i = 1; i < size; ++i)
                    up[i] = to_parent[i] * scale[std::max(forest.parent[i], 0)];
            }
        }
        if (numbers.available.size() > 0) leave_out(forest, numbers.available, column(4));
        weight = {own, size};
        to_parent = {up, size};
        to_child = {down, size};
    }

    Values profit;
    Values weight;
    Values to_parent;
    Values to_child;

private:
    void leave_out(const RootedForest& forest, ConstMask available, double* present) {
        const std::size_t size = available.size();
        double* own = memory_.data() + size;
        double* up = own + size;
        double* down = up + size;
        for (std::size_t i = 0; i < size; ++i) {
            const std::size_t original = forest.order.empty() ? i : forest.order[i];
            present[i] = indicator(available[original] != 0 ? 1 : 0);
            const double both = present[i] * present[std::max(forest.parent[i], 0)];
            own[i] *= present[i];
            up[i] *= both;
            down[i] *= both;
        }
    }

    Buffer<double> memory_;
};

class ForestSearch final : public Search {
public:
    ForestSearch(const RootedForest& forest, Numbers given, double correction)
        : Search(std::move(given)),
          shape_(&forest),
          correction_(correction),
          scaled_(forest, numbers()),
          offered_(forest.parent.size()) {}

    // A step takes under a millisecond, so neither looks at the clock.
    Step first_step(double margin, double work, Context& timed) override {
        Context context = timed.serial();
        const Guess guess = shape_->is_path
                                ? path().guess(numbers().audit, numbers().no_purchase, context)
                                : guess_on_tree(context);
        // The closer the grid's levels, the further above the optimum a chord still proves it.
        if (guess.count > 1) {
            const double spacing = (guess.bounds[1].level / guess.bounds[0].level) - 1;
            margin = std::max(margin, std::min(kChordError / spacing, kMostOvershoot * spacing));
        }
        Step first = step(guess.level * (1 + margin), work, context);
        // The excess is convex, so it is below 0 where the chord from a lower level crosses 0.
        for (std::size_t k = guess.count; k-- > 0 && first.excess < 0;) {
            const auto [level, excess] = guess.bounds[k];
            if (excess <= 0 || level >= first.level) continue;
            const double share = excess / (excess - first.excess) * (1 + kRounding);
            first.level = std::min(first.level, level + ((first.level - level) * share));
            first.excess = 0;
        }
        return first;
    }

    Step step(double level, double /*work*/, Context& timed) override {
        Context context = timed.serial();
        Step step{level, shape_->is_path ? path().solve(level, {}, offered_, context)
                                         : solve_on_tree(level, context)};
        is_empty_ = step.sales.weight == 0 && step.sales.revenue == 0;
        const double no_purchase = numbers().no_purchase;
        step.excess = (step.profit(no_purchase) - level + (kRounding * std::abs(level))) *
                      (no_purchase + std::max(step.sales.weight, 0.0));
        return step;
    }

    void fill(Mask offered) const override {
        if (shape_->order.empty()) {
            std::copy(offered_.begin(), offered_.end(), offered.begin());
            return;
        }
        for (std::size_t k = 0; k < offered.size(); ++k) offered[shape_->order[k]] = offered_[k];
    }

    // Weight that cancels adds nothing to the denominator.
    [[nodiscard]] double cancelled() const override {
        const Audit& audit = numbers().audit;
        const double weights = audit.weight_size / numbers().no_purchase;
        if (weights > kMostWeight) return std::numeric_limits<double>::infinity();
        return is_empty_ ? 0 : audit.profit_peak * weights;
    }

private:
    // The tree's kernels leave their sums at 0. Before those is room for the roots to add to.
    using Sums = Scratch<double, ForestSearch>;
    static constexpr std::size_t kBeforeSums = 8;

    [[nodiscard]] Path path() const {
        return {scaled_.profit, scaled_.weight, scaled_.to_parent.subspan(1),
                scaled_.to_child.subspan(1)};
    }

    [[nodiscard]] ForestView tree() const {
        return {shape_->parent.data(),    scaled_.profit.data(),   scaled_.weight.data(),
                scaled_.to_parent.data(), scaled_.to_child.data(), parent_profit_.data()};
    }

    Guess guess_on_tree(const Context& context) {
        const std::size_t size = offered_.size();
        parent_profit_ = Buffer<double>(size);
        std::transform(
            shape_->parent.begin(), shape_->parent.end(), parent_profit_.begin(),
            [profit = scaled_.profit.data()](Index parent) { return profit[std::max(parent, 0)]; });
        Grid grid(numbers().audit, size, numbers().no_purchase);
        grid.correct(correction_, kFirstSpacing);
        Sums sums(kBeforeSums + (size * kGridLevels));
        for (int round = 0; round < kMostGrids; ++round) {
            if (round > 0) grid.narrow(grid.doubt() / Grid::kNarrowing);
            Heights heights;
            context.kernels().forest_grid(tree(), size, grid.levels(),
                                          sums.data() + kBeforeSums - kGridLevels, heights.data());
            grid.take(heights);
            if (grid.is_precise() || grid.is_near_enough(size, kChordError / 4)) break;
        }
        return proven_by(grid, numbers().audit, numbers().no_purchase);
    }

    Sales solve_on_tree(double level, Context& context) {
        const std::size_t size = offered_.size();
        const VectorKernels& kernels = context.kernels();
        Sums sums(kBeforeSums + size);
        kernels.climb_head(tree(), level, nullptr, size, sums.data() + kBeforeSums,
                           offered_.data());
        kernels.descend_head(shape_->parent.data(), size, offered_.data());
        return context.sum_ranges<Sales>(size, [&](std::size_t begin, std::size_t end) {
            return kernels.finish_states(tree(), begin, end, offered_.data());
        });
    }

    const RootedForest* shape_;
    double correction_;
    Scaled scaled_;
    Buffer<double> parent_profit_;
    bool is_empty_ = true;
    Buffer<std::uint8_t> offered_;
};

class PreparedForest final : public Prepared {
public:
    PreparedForest(Values profit, Values weight, const RootedForest& forest)
        : baseline_{profit, weight, {profit.size(), 0}, {profit.size(), 0}}, forest_(forest) {
        const auto add = [&](Index target, double boost) {
            const Index original = forest.order.empty() ? target : forest.order[target];
            (boost > 0 ? baseline_.gained : baseline_.lost)[original] += std::abs(boost);
        };
        for (Index i = 0; std::cmp_less(i, size()); ++i) {
            if (forest.parent[i] < 0) continue;
            add(forest.parent[i], forest.to_parent[i]);
            add(i, forest.to_child[i]);
        }
    }

    // Requests resemble the model, so a rough estimate of their optimum errs by a similar factor.
    void calibrate(double no_purchase, Context& context) {
        const auto search = start({{}, {}, {}, {}, no_purchase});
        if (!search || forest_.is_path) return;
        const double optimum = search->first_step(0, 0, context).profit(no_purchase);
        if (optimum > 0)
            correction_ = optimum / Grid(search->numbers().audit, size(), no_purchase).estimate();
    }

    [[nodiscard]] std::size_t size() const override { return forest_.parent.size(); }

    [[nodiscard]] std::unique_ptr<Search> start(const Request& request) const override {
        Numbers numbers(baseline_, request, 1);
        if (!numbers.is_valid()) return nullptr;
        return std::make_unique<ForestSearch>(forest_, std::move(numbers), correction_);
    }

private:
    Baseline baseline_;
    RootedForest forest_;
    double correction_ = 1;
};

}  // namespace

std::unique_ptr<Prepared> prepare_forest(Values profit, Values weight, double no_purchase,
                                         const RootedForest& forest, Context& context) {
    auto prepared = std::make_unique<PreparedForest>(profit, weight, forest);
    prepared->calibrate(no_purchase, context);
    return prepared;
}

}  // namespace synmnl::requests
