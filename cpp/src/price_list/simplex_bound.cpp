// The bound that any multipliers prove, and the choice among those that prove the same.
#include <cmath>

#include "simplex.hpp"

namespace synmnl::price_list {

// Adding a row's slack times its multiplier never lowers the value of a choice that obeys it.
double Simplex::bound() {
    const Program& program = *program_;
    const double rounding = kEpsilon * (program.groups() + program.rows() + 8);
    reduced_ = program.gain;
    size_.resize(reduced_.size());
    loss_.resize(reduced_.size());
    for (std::size_t column = 0; column < size_.size(); ++column)
        size_[column] = std::abs(reduced_[column]);
    double sum = program.constant;
    double size = std::abs(sum);
    for (Index row = 0; row < program.rows(); ++row) {
        const double multiplier = program.multiplier[row];
        if (multiplier == 0) continue;
        sum += multiplier * program.room[row];
        size += std::abs(multiplier * program.room[row]);
        for (const Block& block : blocks_in(row)) {
            const double* value = &program.values[block.offset];
            for (Index at = program.first[block.group]; at < program.first[block.group + 1]; ++at) {
                const double charge = multiplier * *value++;
                reduced_[at] -= charge;
                size_[at] += std::abs(charge);
            }
        }
    }
    for (Index group = 0; group < program.groups(); ++group) {
        double best = -kInfinity;
        for (Index at = program.first[group]; at < program.first[group + 1]; ++at) {
            loss_[at] = reduced_[at] + (rounding * size_[at]);
            best = std::max(best, loss_[at]);
            if (!std::isfinite(loss_[at])) size = kInfinity;
        }
        for (Index at = program.first[group]; at < program.first[group + 1]; ++at)
            loss_[at] = best - loss_[at];
        sum += best;
        size += std::abs(best);
    }
    work_->spend((6 * reduced_.size()) + program.room.size());
    const double bound = sum + (rounding * size);
    return std::isfinite(bound) ? bound : kInfinity;
}

void Simplex::centre_row(Index row, const std::vector<double>& importance) {
    Program& program = *program_;
    // How far the multiplier can move each way before a column overtakes its key, and in what
    // group.
    std::array<double, 2> reach{kInfinity, kInfinity};
    std::array<double, 2> weight{0, 0};
    for (const Block& block : blocks_in(row)) {
        const Index key = key_[block.group];
        for (Index at = program.first[block.group]; at < program.first[block.group + 1]; ++at) {
            const double speed = program.value(block, key) - program.value(block, at);
            if (speed == 0) continue;
            if (std::abs(x_[at]) > kFeasible) return;
            const double length = std::max(reduced_[key] - reduced_[at], 0.0) / std::abs(speed);
            const std::size_t side = speed > 0 ? 1 : 0;
            if (length < reach[side]) {
                reach[side] = length;
                weight[side] = importance[block.group];
            }
        }
    }
    if (weight[0] == 0 || weight[1] == 0) return;
    const double fair = (reach[0] + reach[1]) * (weight[0] / (weight[0] + weight[1]));
    const double step = std::max(fair - reach[0], -program.multiplier[row]);
    program.multiplier[row] += step;
    for (const Block& block : blocks_in(row)) {
        for (Index at = program.first[block.group]; at < program.first[block.group + 1]; ++at)
            reduced_[at] -= step * program.value(block, at);
    }
}

void Simplex::centre(const std::vector<double>& importance) {
    constexpr int kSweeps = 4;
    const Program& program = *program_;
    for (int sweep = 0; sweep < kSweeps; ++sweep) {
        for (Index row = program.soft; row < program.rows(); ++row) {
            if (std::abs(activity_[row] - program.room[row]) > kFeasible) continue;
            centre_row(row, importance);
            work_->spend(40 * blocks_in(row).size());
        }
    }
}

}  // namespace synmnl::price_list
