// The bound that any multipliers prove. The rest of the simplex method only suggests them.
#include "simplex.hpp"

namespace synmnl::constrained {

// For an assortment that obeys the rows, no step lowers the sum.
double Simplex::bound_of(const std::vector<double>& y) {
    double sum = 0;
    double size = 0;
    for (std::size_t product = 0; product < term_.size(); ++product) {
        term_[product] = program_->linear[product];
        term_size_[product] = std::abs(term_[product]);
    }
    const auto add = [&](Index product, double term) {
        term_[product] += term;
        term_size_[product] += std::abs(term);
    };
    for (Index row = 0; row < rows_; ++row) {
        if (y[row] == 0) continue;
        const double term = y[row] * (y[row] > 0 ? now_.upper : now_.lower)[row];
        sum += term;
        size += std::abs(term);
        for (const auto [product, usage] : entries_.of(row)) add(product, -y[row] * usage);
    }
    const double* multiplier = y.data() + rows_;
    for (const auto [low, high, value] : program_->pairs) {
        const double given = *multiplier++;
        if (value < 0 && given == 0) continue;
        const double part = std::clamp(given, 0.0, std::abs(value));
        add(low, std::max(value, 0.0) - part);
        add(high, value < 0 ? -part : part);
        sum += value < 0 ? part : 0;
        size += value < 0 ? part : 0;
    }
    for (std::size_t product = 0; product < term_.size(); ++product) {
        const double term = term_[product] + (rounding_ * term_size_[product]);
        if (now_.fixed[product] == kOut || (now_.fixed[product] == kFree && term <= 0)) continue;
        sum += term;
        size += std::abs(term);
    }
    counter_->spend((6 * term_.size()) + (4 * program_->pairs.size()) + entries_.entries.size());
    const double bound = sum + (rounding_ * size);
    return std::isnan(bound) ? kInfinity : bound;
}

double Simplex::penalty(std::size_t product) const {
    const double sure = std::abs(term_[product]) - (2 * rounding_ * term_size_[product]);
    return sure > 0 ? std::copysign(sure, term_[product]) : 0;
}

}  // namespace synmnl::constrained
