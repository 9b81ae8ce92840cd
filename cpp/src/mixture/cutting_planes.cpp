#include "cutting_planes.hpp"

#include <cmath>

#include "synmnl/ranges.hpp"

namespace synmnl::mixture {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// On rows that are scaled to 1.
constexpr double kFeasible = 1e-10;
constexpr double kLeastPivot = 1e-9;
// Rows past this many entries of the tableau stay out, which only weakens the bound.
constexpr std::size_t kMaxEntries = 2'000'000;

double largest(Values values) {
    double most = 0;
    for (const double each : values) most = std::max(most, std::abs(each));
    return most;
}

}  // namespace

// The objective is the first plane less its slack, which is the last column.
CuttingPlanes::CuttingPlanes(Plane first, const Rows& rows)
    : rows_(&rows),
      size_(first.linear.size()),
      sources_{{0, -1, 1}},
      has_entered_(rows.size()),
      value_(size_ + 1),
      lower_(size_ + 1),
      upper_(size_ + 1, 1),
      nonbasic_(size_ + 1),
      cost_(size_ + 1, -1),
      dense_(size_) {
    if (const double most = largest(first.linear); most > 1e-290) scale_ = 1 / most;
    sources_[0].scale = scale_;
    upper_[size_] = kInfinity;
    objective_ = first.constant * scale_;
    for (std::size_t i = 0; i <= size_; ++i) nonbasic_[i] = static_cast<Index>(i);
    for (std::size_t i = 0; i < size_; ++i) {
        cost_[i] = first.linear[i] * scale_;
        value_[i] = cost_[i] > 0 ? 1 : 0;
        objective_ += cost_[i] * value_[i];
    }
    planes_.push_back(std::move(first));
}

void CuttingPlanes::add(Plane plane) {
    for (std::size_t i = 0; i < size_; ++i)
        dense_[i] = (plane.linear[i] - planes_[0].linear[i]) * scale_;
    enter(dense_, 1, (planes_[0].constant - plane.constant) * scale_, kInfinity,
          {static_cast<Index>(planes_.size()), -1, scale_});
    planes_.push_back(std::move(plane));
}

void CuttingPlanes::enter(Values dense, double on_first, double lower, double upper,
                          Source source) {
    const auto coefficient = [&](std::size_t variable) {
        if (variable >= size_) return variable == size_ ? on_first : 0.0;
        return dense[variable];
    };
    const std::size_t count = basic_.size();
    tableau_.resize((count + 1) * (size_ + 1));
    double* own = tableau(count);
    for (std::size_t column = 0; column <= size_; ++column)
        own[column] = coefficient(nonbasic_[column]);
    for (std::size_t row = 0; row < count; ++row) {
        const double factor = coefficient(basic_[row]);
        if (factor == 0) continue;
        const double* other = tableau(row);
        for (std::size_t column = 0; column <= size_; ++column)
            own[column] += factor * other[column];
    }
    double activity = 0;
    for (std::size_t variable = 0; variable <= size_; ++variable)
        activity += coefficient(variable) * value_[variable];
    basic_.push_back(static_cast<Index>(value_.size()));
    value_.push_back(activity);
    lower_.push_back(lower);
    upper_.push_back(upper);
    sources_.push_back(source);
    work_ += static_cast<double>(tableau_.size()) / 2;
}

bool CuttingPlanes::enter_broken_rows() {
    const std::size_t before = basic_.size();
    for (std::size_t row = 0; row < rows_->size() && tableau_.size() < kMaxEntries; ++row) {
        if (has_entered_[row] != 0) continue;
        double activity = 0;
        double most = 0;
        rows_->each(row, [&](Index i, double usage) {
            activity += usage * value_[i];
            most = std::max(most, std::abs(usage));
        });
        const double beyond = std::max(activity - rows_->upper[row], rows_->lower[row] - activity);
        if (most == 0 || beyond <= kFeasible * most) continue;
        ranges::fill(dense_, 0.0);
        rows_->each(row, [&](Index i, double usage) { dense_[i] = usage / most; });
        enter(dense_, 0, rows_->lower[row] / most, rows_->upper[row] / most,
              {-1, static_cast<Index>(row), 1 / most});
        has_entered_[row] = 1;
    }
    work_ += static_cast<double>(rows_->value.size());
    return basic_.size() > before;
}

double CuttingPlanes::solve(double cutoff) {
    std::size_t steps = 0;
    do {
        while (ray_variable_ < 0 && ++steps < 50 + (4 * basic_.size()) && step(cutoff * scale_)) {
        }
    } while (ray_variable_ < 0 && enter_broken_rows());
    return bound();
}

void CuttingPlanes::move(Index column, double change) {
    value_[nonbasic_[column]] += change;
    objective_ += cost_[column] * change;
    for (std::size_t row = 0; row < basic_.size(); ++row)
        value_[basic_[row]] += tableau(row)[column] * change;
}

bool CuttingPlanes::step(double cutoff) {
    std::size_t row = 0;
    double shortfall = 0;  // what the row's variable has to change by
    for (std::size_t each = 0; each < basic_.size(); ++each) {
        const Index own = basic_[each];
        const double change =
            std::clamp(value_[own], lower_[own], std::max(lower_[own], upper_[own])) - value_[own];
        if (std::abs(change) <= std::abs(shortfall)) continue;
        row = each;
        shortfall = change;
    }
    if (!(std::abs(shortfall) > kFeasible)) return false;
    const double sign = shortfall > 0 ? 1 : -1;
    const double* rates = tableau(row);
    breakpoints_.clear();
    for (Index column = 0; std::cmp_less_equal(column, size_); ++column) {
        const Index own = nonbasic_[column];
        const double way = value_[own] == lower_[own] ? 1 : -1;
        const double help = sign * way * rates[column];
        if (help > kLeastPivot && lower_[own] < upper_[own])
            breakpoints_.push_back({std::max(-way * cost_[column], 0.0) / help, column});
    }
    work_ += static_cast<double>((12 * size_) + tableau_.size()) / 2;
    const auto is_later = [](const Breakpoint& a, const Breakpoint& b) {
        return a.ratio > b.ratio || (a.ratio == b.ratio && a.column > b.column);
    };
    std::make_heap(breakpoints_.begin(), breakpoints_.end(), is_later);
    // Variables that can cross their whole range without mending the row just change sides.
    double ratio = 0;
    for (auto end = breakpoints_.end(); end != breakpoints_.begin(); --end) {
        std::pop_heap(breakpoints_.begin(), end, is_later);
        const Index column = (end - 1)->column;
        const Index own = nonbasic_[column];
        const double width = upper_[own] - lower_[own];
        ratio = (end - 1)->ratio;
        if (width * std::abs(rates[column]) >= sign * shortfall - kFeasible) {
            const Index leaving = basic_[row];
            move(column, shortfall / rates[column]);
            value_[leaving] = sign > 0 ? lower_[leaving] : upper_[leaving];
            pivot(row, column);
            return objective_ > cutoff - kLeastPivot;
        }
        const double other = value_[own] == lower_[own] ? upper_[own] : lower_[own];
        shortfall -= rates[column] * (other - value_[own]);
        move(column, other - value_[own]);
        value_[own] = other;
        work_ += 20;
    }
    // Nothing can mend the row, so a large enough multiplier on it goes under any cutoff.
    ray_variable_ = basic_[row];
    const double length = ratio + (2 * (std::abs(objective_ - cutoff) + 1) / (sign * shortfall));
    for (std::size_t column = 0; column <= size_; ++column)
        cost_[column] += sign * length * rates[column];
    ray_cost_ = -sign * length;
    return false;
}

void CuttingPlanes::pivot(std::size_t row, Index column) {
    double* own = tableau(row);
    const double inverse = 1 / own[column];
    for (std::size_t each = 0; each <= size_; ++each) own[each] *= -inverse;
    own[column] = inverse;
    const auto substitute = [&](double* other) {
        const double factor = std::exchange(other[column], 0.0);
        if (factor == 0) return;
        for (std::size_t each = 0; each <= size_; ++each) other[each] += factor * own[each];
    };
    for (std::size_t each = 0; each < basic_.size(); ++each) {
        if (each != row) substitute(tableau(each));
    }
    substitute(cost_.data());
    std::swap(basic_[row], nonbasic_[column]);
}

double CuttingPlanes::bound() {
    std::vector<double> costs(sources_.size());
    const auto take = [&](std::size_t variable, double cost) {
        if (variable >= size_ && std::isfinite(cost)) costs[variable - size_] = cost;
    };
    for (std::size_t column = 0; column <= size_; ++column) take(nonbasic_[column], cost_[column]);
    if (ray_variable_ >= 0) take(ray_variable_, ray_cost_);
    double whole = 0;
    for (std::size_t at = 0; at < costs.size(); ++at)
        whole += sources_[at].plane < 0 ? 0 : std::max(-costs[at], 0.0);
    if (!(whole > 0)) whole = -(costs[0] = -1);

    const double rounding = 2.3e-16 * static_cast<double>(costs.size() + 8);
    const auto rounded_up = [&](double term) { return term + (rounding * std::abs(term)); };
    mixed_ = {0, std::vector<double>(size_)};
    for (std::size_t at = 0; at < costs.size(); ++at) {
        if (sources_[at].plane < 0 || costs[at] >= 0) continue;
        const Plane& plane = planes_[sources_[at].plane];
        const double share = -costs[at] / whole;
        mixed_.constant += rounded_up(share * plane.constant);
        for (std::size_t i = 0; i < size_; ++i)
            mixed_.linear[i] += rounded_up(share * plane.linear[i]);
        work_ += static_cast<double>(size_);
    }
    terms_ = mixed_.linear;
    double bound = rounded_up(mixed_.constant);
    for (double& term : terms_) term = rounded_up(term);
    for (std::size_t at = 0; at < costs.size(); ++at) {
        const Index row = sources_[at].row;
        if (row < 0) continue;
        const double multiplier = costs[at] * sources_[at].scale / scale_;
        const double limit = multiplier > 0 ? rows_->upper[row] : rows_->lower[row];
        if (multiplier == 0 || !std::isfinite(limit)) continue;
        bound += rounded_up(multiplier * limit);
        rows_->each(row,
                    [&](Index i, double usage) { terms_[i] += rounded_up(-multiplier * usage); });
    }
    double gains = 0;
    for (const double term : terms_) gains += term < 0 ? 0 : term;
    bound += gains * (1 + (2.3e-16 * static_cast<double>(size_ + 2)));
    return std::isfinite(bound) ? bound : kInfinity;
}

}  // namespace synmnl::mixture
