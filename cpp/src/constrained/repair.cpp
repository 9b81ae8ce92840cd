// A penalty method. Each unit by which a row is broken costs that row's penalty, and a product
// flips if that gains with the penalties counted. A penalty grows for as long as its row stays
// broken.
#include "subproblem.hpp"
#include "synmnl/heuristics.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl {

using namespace constrained;

namespace {

class Repair {
public:
    Repair(const Constrained& whole, ConstMask offered)
        : whole_(&whole), assignment_(whole, offered), penalties_(whole.rows().size(), 0) {}

    [[nodiscard]] const Assignment& assignment() const { return assignment_; }

    // Raises the row's penalty until a flip pays, and takes those that then do.
    void mend(std::size_t row, Context& context) {
        offers_.clear();
        const double broken = breach(row, 0);
        whole_->rows().each(row, [&](Index product, double usage) {
            const double relief = broken - breach(row, sign(product) * usage);
            if (relief > 0) offers_.emplace_back(-worth(product) / relief, product);
            context.tick(cost(product));
        });
        if (offers_.empty()) return;
        ranges::sort(offers_);
        const double before = penalties_[row];
        for (const auto& [shortfall, product] : offers_) {
            if (assignment_.holds(row)) break;
            context.tick(cost(product));
            // Twice the rise, so that the flip is not undone by the next row that it breaks.
            const double penalty = (1.1 * before) + (2 * std::max(shortfall, 0.0)) + 1e-200;
            const double kept = std::exchange(penalties_[row], std::max(penalty, penalties_[row]));
            const bool helps = breach(row, sign(product) * usage_of(product, row)) < breach(row, 0);
            if (helps && worth(product) >= 0) {
                assignment_.flip(product);
            } else {
                penalties_[row] = kept;
            }
        }
    }

    // Takes every flip that gains and keeps its rows, the best first. A tie leaves a product out.
    bool fill(Context& context) {
        offers_.clear();
        for (Index product = 0; std::cmp_less(product, whole_->size()); ++product) {
            const double gain = sign(product) * assignment_.gain(product);
            if (pays(product, gain)) offers_.emplace_back(-gain, product);
            context.tick(cost(product));
        }
        ranges::sort(offers_);
        bool any = false;
        for (const auto& [_, product] : offers_) {
            context.tick(cost(product));
            if (!pays(product, sign(product) * assignment_.gain(product))) continue;
            assignment_.flip(product);
            const bool holds = ranges::all_of(whole_->column(product), [&](const Entry& entry) {
                return assignment_.holds(entry.at);
            });
            if (!holds) assignment_.flip(product);
            any = any || holds;
        }
        return any;
    }

private:
    [[nodiscard]] std::size_t cost(Index product) const {
        return 8 * (1 + static_cast<std::size_t>(whole_->graph().degree(product)));
    }

    [[nodiscard]] double sign(Index product) const {
        return assignment_.offered()[product] != 0 ? -1 : 1;
    }

    [[nodiscard]] bool pays(Index product, double gain) const {
        return gain > 0 || (gain == 0 && sign(product) < 0);
    }

    [[nodiscard]] double usage_of(Index product, std::size_t row) const {
        const auto column = whole_->column(product);
        const auto is_before = [&](const Entry& entry) { return std::cmp_less(entry.at, row); };
        return std::partition_point(column.begin(), column.end(), is_before)->value;
    }

    [[nodiscard]] double breach(std::size_t row, double change) const {
        const double activity = assignment_.activity(row).value() + change;
        return std::max(
            {activity - whole_->rows().upper[row], whole_->rows().lower[row] - activity, 0.0});
    }

    [[nodiscard]] double worth(Index product) const {
        double sum = sign(product) * assignment_.gain(product);
        for (const auto [row, usage] : whole_->column(product))
            sum += penalties_[row] * (breach(row, 0) - breach(row, sign(product) * usage));
        return std::isnan(sum) ? -kInfinity : sum;
    }

    const Constrained* whole_;
    Assignment assignment_;
    std::vector<double> penalties_;
    std::vector<std::pair<double, Index>> offers_;
};

}  // namespace

void repair(const Constrained& whole, Mask offered, double work, Context& context) {
    Repair state(whole, offered);
    const std::size_t degree =
        2 * whole.graph().edges().size() / std::max<std::size_t>(whole.size(), 1);
    bool holds = false;
    for (int round = 0; !holds && work >= 0 && round < 200; ++round) {
        holds = true;
        for (std::size_t row = 0; row < whole.rows().size(); ++row) {
            if (state.assignment().holds(row)) continue;
            holds = false;
            state.mend(row, context);
            work -= static_cast<double>(whole.rows().length(row) * (50 + degree));
        }
    }
    for (int round = 0; holds && round < 3; ++round) {
        if (!state.fill(context)) break;
    }
    ranges::copy(state.assignment().offered(), offered.begin());
}

}  // namespace synmnl
