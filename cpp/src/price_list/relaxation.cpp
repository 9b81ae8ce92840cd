#include "relaxation.hpp"

#include <cmath>
#include <numeric>

#include "synmnl/ranges.hpp"

namespace synmnl::price_list {
namespace {

// The multipliers that are tried on the budget of loss, in widths of the range per budget.
constexpr std::array kTolls{0.0, 0.05, 0.15, 0.4};

// Moves the upper end of a range down to `end`, or with a sign of -1 its lower end up to -`end`.
void cut(Range& range, double sign, double end) {
    (sign > 0 ? range.most : range.least) = std::clamp(sign * end, range.least, range.most);
}

// The d and e of a plane above R.
struct Plane {
    double total;
    double error;
};

// The better of the two planes at the level r, which must be within R's range.
Plane plane_at(double level, const Range& total, const Range& ratio, const Slant& slant) {
    const double below = level - ratio.least;
    const double above = ratio.most - level;
    const double part = below > 0 ? below / (below + above) : 0;
    const double d = std::min(total.least + (part * (total.most - total.least)), total.most);
    const Plane boxed{d, std::max(above * (d - total.least), below * (total.most - d))};
    const double k = slant.level - level;
    if (!(k > 0 && slant.most - slant.least < kInfinity)) return boxed;
    const double middle =
        std::clamp(-(slant.least + slant.most) / (2 * k), total.least, total.most);
    const double size = std::abs(slant.least) + std::abs(slant.most) + (k * middle);
    const double far = std::max(slant.most + (k * middle), -slant.least - (k * middle));
    const double sure = std::abs(far) + (4 * kEpsilon * size);
    const Plane slanted{middle, sure / (4 * k) * (sure / total.least)};
    return slanted.error / slanted.total < boxed.error / boxed.total ? slanted : boxed;
}

}  // namespace

Index Relaxation::rows_for(const PriceProblem& problem) {
    const auto floors = 2 - static_cast<Index>(ranges::count(problem.floors, -kInfinity));
    return floors > 0 && problem.segments > 1 ? floors + 1 : floors;
}

Relaxation::Relaxation(const PriceProblem& problem, const Formulation& formulation, Work& work)
    : problem_(&problem),
      formulation_(&formulation),
      work_(&work),
      count_(problem.segments),
      goals_{{{1, 0, 0}, 0}},
      level_(count_),
      factor_(count_),
      width_(count_),
      reach_(count_) {
    for (std::size_t cell = 0; cell < problem.price.size(); ++cell) {
        if (problem.rank[cell] < 0) continue;
        peaks_[1] = std::max(peaks_[1], std::abs(problem.price[cell]));
        for (std::size_t segment = 0; segment < count_; ++segment) {
            const double margin =
                problem.margin(segment, cell / problem.width, cell % problem.width);
            peaks_[0] = std::max(peaks_[0], std::abs(margin));
        }
        work.spend(4 * count_);
    }
    for (double& peak : peaks_) peak *= 1 + 1e-11;
    if (problem.floors[0] > -kInfinity) goals_.push_back({{0, 1, 0}, problem.floors[0]});
    if (problem.floors[1] > -kInfinity) goals_.push_back({{0, 0, 1}, problem.floors[1]});
    // Once the objective includes the floors, the profit itself needs a row.
    if (std::ssize(goals_) == rows_for(problem) && goals_.size() > 1) goals_.push_back(goals_[0]);
}

Segments Relaxation::root() const {
    Segments segments{
        std::vector<double>(2 * kAmounts * count_), {}, std::vector<Slant>(goals_.size() * count_)};
    for (const double no_purchase : problem_->no_purchase)
        segments.ranges.push_back({no_purchase, kInfinity, no_purchase});
    for (const Goal& goal : goals_) {
        const double peak = std::inner_product(peaks_.begin(), peaks_.end(), goal.mix.begin(), 0.0);
        segments.ranges.insert(segments.ranges.end(), count_, {-peak, peak, 0});
    }
    return segments;
}

void Relaxation::settle(Segments& segments, Indices columns) const {
    for (const Index column : columns) {
        const auto amounts = formulation_->amounts(column);
        for (std::size_t at = 0; at < amounts.size(); ++at) segments.settled[at] += amounts[at];
    }
    work_->spend(columns.size() * segments.settled.size());
}

// Adds to each segment's sum the mix of its amounts less `level_` times its weight, rounded up.
void Relaxation::add_form(const Mix& mix, const double* amounts, double* sums) const {
    const double rounding = formulation_->rounding;
    const std::size_t count = count_;
    const double* sizes = amounts + (kAmounts * count);
    for (std::size_t at = 0; at < count; ++at) {
        const double level = level_[at];
        const double value = (mix[0] * amounts[at]) + (mix[1] * amounts[count + at]) +
                             ((mix[2] - level) * amounts[(2 * count) + at]);
        const double size = (std::abs(mix[0]) * sizes[at]) +
                            (std::abs(mix[1]) * sizes[count + at]) +
                            ((std::abs(mix[2]) + std::abs(level)) * sizes[(2 * count) + at]);
        sums[at] += value + (rounding * size);
    }
}

// Sets `terms_`, so that they sum to at least 0 for a list that meets the goal. Returns the mean e.
double Relaxation::write_goal(std::size_t goal, const Program& program, const Segments& segments,
                              double cutoff, bool is_trial) {
    const Goal& own = goals_[goal];
    const double target = own.floor + (own.mix[0] * cutoff);
    double constant = 0;
    double size = 0;
    double error = 0;
    if (count_ == 1) {
        level_[0] = is_trial && goal == 0 ? segments.ranges[1].last : target;
        factor_[0] = 1;
        constant = (level_[0] - target) * segments.ranges[0].last;
    } else {
        for (std::size_t at = 0; at < count_; ++at) {
            const Range& total = segments.ranges[at];
            const Range& ratio = segments.ranges[((goal + 1) * count_) + at];
            const double share = problem_->share[at];
            level_[at] = is_trial ? ratio.last : std::clamp(ratio.last, ratio.least, ratio.most);
            const Slant& slant = segments.slants[(goal * count_) + at];
            const Plane plane =
                is_trial ? Plane{total.last, 0} : plane_at(level_[at], total, ratio, slant);
            factor_[at] = share / plane.total;
            error += factor_[at] * plane.error;
            constant += share * level_[at];
            size += share * std::abs(level_[at]);
        }
        constant += error - target;
        size += error + std::abs(own.floor) + std::abs(cutoff);
    }
    for (std::size_t at = 0; at < count_; ++at) {
        constant -= factor_[at] * level_[at] * problem_->no_purchase[at];
        size += factor_[at] * std::abs(level_[at]) * problem_->no_purchase[at];
    }
    const auto term = [&](const double* amounts) {
        ranges::fill(reach_, 0.0);
        add_form(own.mix, amounts, reach_.data());
        return std::inner_product(reach_.begin(), reach_.end(), factor_.begin(), 0.0);
    };
    terms_.clear();
    for (const Index column : program.origin) {
        terms_.push_back(term(formulation_->amounts(column).data()));
        work_->spend(6 + (3 * count_));
    }
    terms_.push_back(term(segments.settled.data()) + constant + (formulation_->rounding * size));
    return error;
}

double Relaxation::write(Program& program, const Segments& segments, double cutoff, bool is_trial) {
    double error = write_goal(0, program, segments, cutoff, is_trial);
    program.constant = terms_.back();
    program.gain.assign(terms_.begin(), terms_.end() - 1);
    for (Index row = 0; row < program.soft; ++row) {
        Goal& goal = goals_[row + 1];
        const double own = write_goal(row + 1, program, segments, cutoff, is_trial);
        if (goal.scale == 0) {
            double largest = 0;
            for (Index at = 0; at < program.columns(); ++at)
                largest = std::max(largest, std::abs(terms_[at]));
            goal.scale = largest > 1e-200 ? std::ldexp(1.0, -std::ilogb(largest)) : 1;
        }
        const double scale = goal.scale;
        error += program.multiplier[row] * scale * own;
        program.room[row] = scale * terms_.back();
        for (Index group = 0; group < program.groups(); ++group) {
            std::size_t place = program.blocks_of(group)[row].offset;
            for (Index at = program.first[group]; at < program.first[group + 1]; ++at)
                program.values[place++] = -scale * terms_[at];
        }
    }
    return error;
}

void Relaxation::follow(const Program& program, const std::vector<double>& taken,
                        Segments& segments) const {
    std::vector<double> sums = segments.settled;
    for (Index column = 0; column < program.columns(); ++column) {
        if (taken[column] <= 0) continue;
        const auto amounts = formulation_->amounts(program.origin[column]);
        for (std::size_t at = 0; at < kAmounts * count_; ++at)
            sums[at] += std::min(taken[column], 1.0) * amounts[at];
    }
    for (std::size_t at = 0; at < count_; ++at) {
        const double total =
            problem_->no_purchase[at] + std::max(sums[(kWeight * count_) + at], 0.0);
        segments.ranges[at].last = total;
        for (std::size_t goal = 0; goal < goals_.size(); ++goal) {
            double sum = 0;
            for (std::size_t amount = 0; amount < kAmounts; ++amount)
                sum += goals_[goal].mix[amount] * sums[(amount * count_) + at];
            segments.ranges[((goal + 1) * count_) + at].last = sum / total;
        }
    }
    work_->spend(static_cast<std::size_t>(program.groups()) * (10 + (2 * count_)));
}

// Sets `reach_` to a bound on each segment's A - `level_` D, for the mix A, within the budget. For
// any toll of at least 0 on loss, it is the budget's worth plus each group's best after the toll.
void Relaxation::reach(const Mix& mix, const Program& program, const std::vector<double>& losses,
                       double budget, const Segments& segments) {
    const std::size_t count = count_;
    const std::size_t lanes = kTolls.size() * count;
    std::vector<double> form(count);
    std::vector<double> toll(lanes);
    std::vector<double> best(lanes);
    std::vector<double> sum(lanes);
    std::vector<double> size(lanes);
    add_form(mix, segments.settled.data(), form.data());
    for (std::size_t lane = 0; lane < lanes; ++lane) {
        const std::size_t at = lane % count;
        toll[lane] = kTolls[lane / count] * width_[at] / budget;
        if (!(toll[lane] < 1e100)) toll[lane] = 0;
        const double worth = toll[lane] > 0 ? toll[lane] * budget : 0;
        const double outside = level_[at] * problem_->no_purchase[at];
        sum[lane] = form[at] + worth - outside;
        size[lane] = std::abs(form[at]) + (2 * worth) + std::abs(outside);
    }
    for (Index group = 0; group < program.groups(); ++group) {
        ranges::fill(best, -kInfinity);
        for (Index column = program.first[group]; column < program.first[group + 1]; ++column) {
            if (losses[column] > budget) continue;
            const double loss = budget < kInfinity ? losses[column] : 0;
            ranges::fill(form, 0.0);
            add_form(mix, formulation_->amounts(program.origin[column]).data(), form.data());
            for (std::size_t first = 0; first < lanes; first += count) {
                for (std::size_t at = 0; at < count; ++at)
                    best[first + at] =
                        std::max(best[first + at], form[at] - (toll[first + at] * loss));
            }
            work_->spend(20 + (5 * count));
        }
        for (std::size_t lane = 0; lane < lanes; ++lane) {
            sum[lane] += best[lane];
            size[lane] += std::abs(best[lane]);
        }
    }
    ranges::fill(reach_, kInfinity);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
        double& own = reach_[lane % count];
        own = std::min(own, sum[lane] + (2 * formulation_->rounding * size[lane]));
    }
}

void Relaxation::narrow_ratios(std::size_t goal, const Program& program,
                               const std::vector<double>& losses, double budget,
                               Segments& segments) {
    const Range* totals = segments.ranges.data();
    Range* ratios = &segments.ranges[(goal + 1) * count_];
    Slant* slants = &segments.slants[goal * count_];
    const auto reach_towards = [&](double sign) {
        const Mix& mix = goals_[goal].mix;
        reach({sign * mix[0], sign * mix[1], sign * mix[2]}, program, losses, budget, segments);
    };
    // Measuring from the last solution gains most while D's range is narrow, and from the end of
    // R's range while it is wide. So the two take turns.
    const bool is_from_end = segments.narrowings % 2 == 1;
    for (const double sign : {1.0, -1.0}) {
        for (std::size_t at = 0; at < count_; ++at) {
            const double end = sign > 0 ? ratios[at].most : ratios[at].least;
            level_[at] = sign * (is_from_end ? end : ratios[at].last);
            width_[at] = (ratios[at].most - ratios[at].least) * totals[at].last;
        }
        reach_towards(sign);
        for (std::size_t at = 0; at < count_; ++at) {
            const double beyond =
                reach_[at] / (reach_[at] > 0 ? totals[at].least : totals[at].most);
            const double error = 4 * kEpsilon * (std::abs(level_[at]) + std::abs(beyond));
            cut(ratios[at], sign, level_[at] + beyond + error);
        }
    }
    for (const double sign : {1.0, -1.0}) {
        for (std::size_t at = 0; at < count_; ++at) {
            width_[at] = (ratios[at].most - ratios[at].least) * totals[at].last;
            const double spread =
                std::max(totals[at].most - totals[at].least, 1e-6 * totals[at].last);
            slants[at].level = ratios[at].last + (width_[at] / spread);
            level_[at] = sign * slants[at].level;
        }
        reach_towards(sign);
        for (std::size_t at = 0; at < count_; ++at)
            (sign > 0 ? slants[at].most : slants[at].least) = sign * reach_[at];
    }
}

void Relaxation::narrow(const Program& program, const std::vector<double>& losses, double budget,
                        Segments& segments) {
    for (const double sign : {1.0, -1.0}) {
        for (std::size_t at = 0; at < count_; ++at) {
            level_[at] = -sign;
            width_[at] = segments.ranges[at].most - segments.ranges[at].least;
        }
        reach({0, 0, 0}, program, losses, budget, segments);
        for (std::size_t at = 0; at < count_; ++at) cut(segments.ranges[at], sign, reach_[at]);
    }
    // A row that does not bind is narrowed less often.
    for (std::size_t goal = 0; count_ > 1 && goal < goals_.size(); ++goal) {
        if (goal == 0 || program.multiplier[goal - 1] > 0 || segments.narrowings % 3 == 0)
            narrow_ratios(goal, program, losses, budget, segments);
    }
    ++segments.narrowings;
}

double Relaxation::profit_bound(double bound, const Segments& segments, double cutoff) const {
    const double beyond = count_ == 1 ? bound / segments.ranges[0].least : bound;
    return cutoff + beyond + (4 * kEpsilon * (std::abs(cutoff) + beyond));
}

void Relaxation::absorb_floors(Program& program) {
    if (count_ == 1) return;
    for (Index row = 0; row + 1 < program.soft; ++row) {
        const Goal& goal = goals_[row + 1];
        const double multiplier = program.multiplier[row] * goal.scale;
        if (!(multiplier * goal.floor < 1e3 * peak()) || goal.floor <= 0) continue;
        for (std::size_t amount = 1; amount < kAmounts; ++amount)
            goals_[0].mix[amount] += multiplier * goal.mix[amount];
        goals_[0].floor += multiplier * goal.floor;
        program.multiplier[row] = 0;
    }
}

}  // namespace synmnl::price_list
