#include "simplex.hpp"

#include <cmath>
#include <numeric>

namespace synmnl::price_list {
namespace {

constexpr double kSmallestPivot = 1e-9;
constexpr double kZero = 1e-13;
// A basis of this size is dropped, and the method goes on from its centred multipliers, at which
// most rows need no place in it. Each time the size grows by an eighth, up to the largest.
constexpr std::size_t kFirstBasis = 160;
constexpr std::size_t kLargestBasis = 2000;
// Local rows are cheap to mend, and come first.
constexpr std::size_t kLocal = 3;

void add_multiple(double* target, const double* source, double factor, std::size_t count) {
    for (std::size_t at = 0; at < count; ++at) target[at] += factor * source[at];
}

}  // namespace

void Simplex::index(Program& program) {
    program_ = &program;
    group_.resize(program.origin.size());
    for (Index group = 0; group < program.groups(); ++group)
        std::fill(group_.begin() + program.first[group], group_.begin() + program.first[group + 1],
                  group);
    row_start_.assign(program.room.size() + 2, 0);
    for (const Block& block : program.blocks) ++row_start_[block.row + 2];
    std::partial_sum(row_start_.begin(), row_start_.end(), row_start_.begin());
    by_row_.resize(program.blocks.size());
    for (const Block& block : program.blocks) by_row_[row_start_[block.row + 1]++] = block;
    work_->spend(200 + (6 * program.blocks.size()));
}

// Empties the basis and gives each group its best column. Returns the bound.
double Simplex::start() {
    const Program& program = *program_;
    const double objective = bound();
    x_.assign(program.origin.size(), 0);
    rate_.assign(x_.size(), 0);
    is_basic_.assign(x_.size(), 0);
    key_.resize(program.groups());
    extras_.assign(key_.size(), 0);
    is_touched_.assign(key_.size(), 0);
    activity_.assign(program.room.size(), 0);
    row_slot_.assign(activity_.size(), -1);
    touched_.clear();
    basic_.clear();
    tight_.clear();
    next_row_ = 0;
    double size = 0;
    for (Index group = 0; group < program.groups(); ++group) {
        const auto begin = reduced_.begin();
        const auto key = static_cast<Index>(
            std::max_element(begin + program.first[group], begin + program.first[group + 1]) -
            begin);
        key_[group] = key;
        x_[key] = 1;
        size += size_[key];
        for (const Block& block : program.blocks_of(group))
            activity_[block.row] += program.value(block, key);
    }
    tie_ = std::max(1e-12 * size / std::max(program.groups(), 1), 1e-200);
    return objective;
}

// Takes more of a column, and as much less of its key.
void Simplex::move(Index column, double change) {
    const Index key = key_[group_[column]];
    x_[column] += change;
    x_[key] -= change;
    const auto blocks = program_->blocks_of(group_[column]);
    for (const Block& block : blocks)
        activity_[block.row] +=
            change * (program_->value(block, column) - program_->value(block, key));
    work_->spend(4 * blocks.size());
}

// Moves the basic columns so that the tight rows are tight again.
void Simplex::settle() {
    const std::size_t count = basic_.size();
    column_.assign(count, 0);
    for (std::size_t at = 0; at < count; ++at) {
        const double short_by = program_->room[tight_[at]] - activity_[tight_[at]];
        if (std::abs(short_by) <= 10 * kZero) continue;
        for (std::size_t slot = 0; slot < count; ++slot)
            column_[slot] += short_by * inverse(slot)[at];
        work_->spend(2 * count);
    }
    for (std::size_t slot = 0; slot < count; ++slot) {
        if (std::abs(column_[slot]) > kZero) move(basic_[slot], column_[slot]);
    }
}

// Lets a basic column and its key change places.
void Simplex::swap_key(Index slot) {
    const std::size_t count = basic_.size();
    const Index group = group_[basic_[slot]];
    column_.assign(count, 0);
    for (std::size_t other = 0; other < count; ++other) {
        if (group_[basic_[other]] == group) add_multiple(column_.data(), inverse(other), -1, count);
    }
    std::copy_n(column_.data(), count, inverse(slot));
    std::swap(is_basic_[basic_[slot]], is_basic_[key_[group]]);
    std::swap(basic_[slot], key_[group]);
}

Simplex::Fault Simplex::column_fault() {
    Fault worst{-1, -1, 0, kFeasible};
    for (Index slot = 0; slot < std::ssize(basic_); ++slot) {
        const double under = -std::min(x_[basic_[slot]], x_[key_[group_[basic_[slot]]]]);
        if (under > worst.size) worst = {slot, -1, 1, under};
    }
    if (worst.slot >= 0 && -x_[basic_[worst.slot]] < worst.size) swap_key(worst.slot);
    work_->spend(8 * basic_.size());
    return worst;
}

// Returns the next local row that is broken, or slack with a multiplier, or else the worst row.
Simplex::Fault Simplex::row_fault() {
    const Program& program = *program_;
    Fault worst{-1, -1, 0, kFeasible};
    Index seen = 0;
    while (seen++ < program.rows()) {
        const Index row = next_row_;
        next_row_ = row + 1 == program.rows() ? 0 : row + 1;
        const double over = activity_[row] - program.room[row];
        const double size = program.multiplier[row] > 0 ? std::abs(over) : over;
        if (size <= kFeasible || row_slot_[row] >= 0) continue;
        const bool is_local = row >= program.soft && blocks_in(row).size() <= kLocal;
        if (scope_ != Scope::kAll && scope_ != (is_local ? Scope::kLocal : Scope::kGlobal))
            continue;
        if (is_local || size > worst.size) worst = {-1, row, over > 0 ? 1.0 : -1.0, size};
        if (is_local) break;
    }
    work_->spend(2 * static_cast<std::size_t>(seen));
    return worst;
}

// Finds the direction of the multipliers that mends the fault and keeps the other ties.
void Simplex::aim(const Fault& fault) {
    const Program& program = *program_;
    for (const Index group : touched_) {
        std::fill(rate_.begin() + program.first[group], rate_.begin() + program.first[group + 1],
                  0);
        is_touched_[group] = 0;
    }
    touched_.clear();
    const auto charge = [&](Index row, double speed) {
        std::size_t work = 0;
        for (const Block& block : blocks_in(row)) {
            if (is_touched_[block.group] == 0) touched_.push_back(block.group);
            is_touched_[block.group] = 1;
            const Index first = program.first[block.group];
            const auto width = static_cast<std::size_t>(program.first[block.group + 1] - first);
            add_multiple(&rate_[first], &program.values[block.offset], speed, width);
            work += 4 + width;
        }
        work_->spend(work);
    };
    const std::size_t count = basic_.size();
    if (fault.slot >= 0) {
        along_.assign(inverse(fault.slot), inverse(fault.slot) + count);
    } else {
        along_.assign(count, 0);
        charge(fault.row, fault.sign);
        for (std::size_t slot = 0; slot < count; ++slot) {
            const double speed = rate_[basic_[slot]] - rate_[key_[group_[basic_[slot]]]];
            if (speed != 0) add_multiple(along_.data(), inverse(slot), -speed, count);
        }
    }
    moving_.clear();
    for (Index at = 0; at < std::ssize(along_); ++at) {
        if (std::abs(along_[at]) <= kZero) along_[at] = 0;
        if (along_[at] != 0) moving_.push_back(at);
    }
    for (const Index at : moving_) charge(tight_[at], along_[at]);
}

// Of columns that overtake the key at nearly the same step, the one with the largest pivot is next.
Simplex::Breakpoint Simplex::next_in(Index group) const {
    Breakpoint next;
    const Index key = key_[group];
    for (Index at = program_->first[group]; at < program_->first[group + 1]; ++at) {
        const double speed = rate_[key] - rate_[at];
        if (speed < kSmallestPivot || is_basic_[at] != 0) continue;
        const double distance = std::max(reduced_[key] - reduced_[at], 0.0);
        if (distance + tie_ < next.order * speed)
            next = {(distance + tie_) / speed, distance / speed, at, -1};
    }
    return next;
}

// Follows the direction for as long as the bound falls, changing keys on the way, and returns the
// breakpoint that ends it. If it falls without end, the result names no column and no row.
Simplex::Breakpoint Simplex::walk(const Fault& fault, double& objective) {
    Breakpoint stop;
    const auto limit = [&](Index row, double speed) {
        const double distance = program_->multiplier[row];
        if (speed >= kSmallestPivot && distance + tie_ < stop.order * speed)
            stop = {(distance + tie_) / speed, distance / speed, -1, row};
    };
    for (const Index at : moving_) limit(tight_[at], -along_[at]);
    if (fault.row >= 0) limit(fault.row, -fault.sign);
    breakpoints_.clear();
    for (const Index group : touched_) {
        if (const Breakpoint next = next_in(group); next.order < stop.order)
            breakpoints_.push_back(next);
    }
    work_->spend(60 + (30 * touched_.size()) + (6 * along_.size()));
    const auto later = [](const Breakpoint& a, const Breakpoint& b) { return a.order > b.order; };
    std::make_heap(breakpoints_.begin(), breakpoints_.end(), later);
    double slope = fault.size;
    double length = 0;
    const auto reach = [&](Breakpoint point) {
        point.length = std::max(point.length, length);
        objective -= slope * (point.length - length);
        length = point.length;
        return point;
    };
    while (!breakpoints_.empty()) {
        std::pop_heap(breakpoints_.begin(), breakpoints_.end(), later);
        const Breakpoint point = reach(breakpoints_.back());
        breakpoints_.pop_back();
        const Index group = group_[point.column];
        slope -= rate_[key_[group]] - rate_[point.column];
        if (slope <= kFeasible / 2 || extras_[group] > 0) return point;
        move(point.column, 1);
        key_[group] = point.column;
        if (const Breakpoint next = next_in(group); next.order < stop.order) {
            breakpoints_.push_back(next);
            std::push_heap(breakpoints_.begin(), breakpoints_.end(), later);
        }
    }
    if (stop.row < 0) stop.length = length + (2 * (std::abs(objective) + tie_) / slope);
    return reach(stop);
}

void Simplex::shift(const Fault& fault, double length) {
    Program& program = *program_;
    const auto step = [&](Index row, double speed) {
        program.multiplier[row] =
            std::clamp(program.multiplier[row] + (length * speed), 0.0, 1e290);
    };
    for (const Index at : moving_) step(tight_[at], along_[at]);
    if (fault.row >= 0) step(fault.row, fault.sign);
    for (const Index group : touched_) {
        for (Index at = program.first[group]; at < program.first[group + 1]; ++at)
            reduced_[at] -= length * rate_[at];
    }
}

// Sets `column_` to the inverse times a column's entries in the tight rows, less its key's.
void Simplex::express(Index column) {
    const std::size_t count = basic_.size();
    column_.assign(count, 0);
    for (const Block& block : program_->blocks_of(group_[column])) {
        const Index at = row_slot_[block.row];
        const double value =
            program_->value(block, column) - program_->value(block, key_[block.group]);
        if (at < 0 || value == 0) continue;
        for (std::size_t slot = 0; slot < count; ++slot) column_[slot] += value * inverse(slot)[at];
        work_->spend(2 * count);
    }
}

void Simplex::subtract_along(std::size_t slot, double factor) {
    double* row = inverse(slot);
    if (3 * moving_.size() > along_.size()) {
        add_multiple(row, along_.data(), -factor, along_.size());
    } else {
        for (const Index at : moving_) row[at] -= factor * along_[at];
    }
    work_->spend(4 + moving_.size());
}

// The column takes the place of the fault's, or joins the basis together with the fault's row.
void Simplex::enter_column(const Fault& fault, Index column) {
    const std::size_t count = basic_.size();
    const double pivot = rate_[column] - rate_[key_[group_[column]]];
    express(column);
    std::size_t place = fault.slot;
    if (fault.row >= 0) {
        if (count == stride_) {
            const std::size_t stride = count + 8 + (count / 2);
            std::vector<double> wider(stride * stride);
            for (std::size_t slot = 0; slot < count; ++slot)
                std::copy_n(inverse(slot), count, &wider[slot * stride]);
            inverse_.swap(wider);
            stride_ = stride;
        }
        for (std::size_t slot = 0; slot < count; ++slot) inverse(slot)[count] = 0;
        along_.push_back(fault.sign);
        moving_.push_back(static_cast<Index>(count));
        place = count;
        row_slot_[fault.row] = static_cast<Index>(count);
        tight_.push_back(fault.row);
        basic_.emplace_back();
    }
    for (std::size_t slot = 0; slot < count; ++slot) {
        if (slot == place || std::abs(column_[slot]) <= kZero) continue;
        subtract_along(slot, column_[slot] / pivot);
    }
    for (std::size_t at = 0; at < along_.size(); ++at) inverse(place)[at] = along_[at] / pivot;
    basic_[place] = column;
    is_basic_[column] = 1;
    ++extras_[group_[column]];
}

// The row gives its place to the fault's, or leaves the basis together with the fault's column.
void Simplex::release_row(const Fault& fault, Index row) {
    program_->multiplier[row] = 0;
    if (row == fault.row) return;
    const std::size_t count = basic_.size();
    const Index at = row_slot_[row];
    for (std::size_t slot = 0; slot < count; ++slot) {
        const double factor = inverse(slot)[at] / along_[at];
        if (std::abs(factor) > kZero) subtract_along(slot, factor);
        inverse(slot)[at] = -fault.sign * factor;
    }
    tight_[at] = fault.row;
    if (fault.slot >= 0) {
        const std::size_t last = count - 1;
        if (std::cmp_not_equal(fault.slot, last))
            std::copy_n(inverse(last), count, inverse(fault.slot));
        for (std::size_t slot = 0; slot < last; ++slot) inverse(slot)[at] = inverse(slot)[last];
        basic_[fault.slot] = basic_[last];
        tight_[at] = tight_[last];
        basic_.pop_back();
        tight_.pop_back();
    }
    if (at < std::ssize(tight_)) row_slot_[tight_[at]] = at;
    row_slot_[row] = -1;
}

// Pivots from an empty basis. Returns false if the basis grew too large.
bool Simplex::iterate(double objective, std::size_t largest) {
    // Rounding or ties may keep the method from ending, and any multipliers will do.
    for (Index steps = 100 + (10 * program_->rows()); steps > 0 && objective > 0; --steps) {
        if (basic_.size() == largest) return false;
        Fault fault = column_fault();
        if (fault.sign == 0) fault = row_fault();
        if (fault.sign == 0) break;
        aim(fault);
        if (fault.slot >= 0) {
            const Index leaving = basic_[fault.slot];
            move(leaving, -x_[leaving]);
            is_basic_[leaving] = 0;
            --extras_[group_[leaving]];
        }
        const Breakpoint stop = walk(fault, objective);
        if (!std::isfinite(stop.length)) break;
        shift(fault, stop.length);
        if (stop.column >= 0) {
            enter_column(fault, stop.column);
        } else if (stop.row >= 0) {
            release_row(fault, stop.row);
        } else {
            break;
        }
        settle();
    }
    return true;
}

double Simplex::solve(Program& program, Work& work, Scope scope) {
    work_ = &work;
    scope_ = scope;
    index(program);
    for (std::size_t most = kFirstBasis; !iterate(start(), most) && most < kLargestBasis;
         most += most / 8)
        centre(std::vector<double>(program.groups(), 1));
    return bound();
}

}  // namespace synmnl::price_list
