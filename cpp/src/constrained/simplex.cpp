#include "simplex.hpp"

#include <numeric>

#include "estimate.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl::constrained {
namespace {

constexpr double kFeasible = 1e-9;
constexpr double kSmallestPivot = 1e-9;
constexpr double kZero = 1e-13;
constexpr int kSweeps = 20;

// `visit(put)` calls put(list, entry) for every entry, alike each time.
template <class Lists, class Visit>
void fill(Lists& lists, std::size_t count, const Visit& visit) {
    lists.start.assign(count + 2, 0);
    visit([&](Index list, const Entry&) { ++lists.start[list + 2]; });
    std::partial_sum(lists.start.begin(), lists.start.end(), lists.start.begin());
    lists.entries.resize(lists.start.back());
    visit([&](Index list, const Entry& entry) { lists.entries[lists.start[list + 1]++] = entry; });
}

}  // namespace

Simplex::Simplex(const Program& program, WorkCounter& counter)
    : program_(&program),
      counter_(&counter),
      rows_(static_cast<Index>(program.rows.size())),
      rounding_(kEpsilon * static_cast<double>(program.size() + program.pairs.size() +
                                               program.rows.size() + 4)),
      rate_(program.size(), 0),
      term_(program.size()),
      term_size_(program.size()) {
    const std::size_t size = program.size();
    for (const Row& row : program.rows) {
        double largest = 0;
        double least = 0;
        double most = 0;
        for (const Entry& entry : row.entries) {
            largest = std::max(largest, std::abs(entry.value));
            (entry.value < 0 ? least : most) += entry.value;
        }
        const double scale = scale_.emplace_back(std::ldexp(1.0, -std::ilogb(largest)));
        // With finite limits on both sides, any multiplier gives a bound.
        now_.lower.push_back(scale * (std::isinf(row.lower) ? least - largest : row.lower));
        now_.upper.push_back(scale * (std::isinf(row.upper) ? most + largest : row.upper));
    }
    const auto each = [&](const auto& body) {
        for (Index row = 0; row < rows_; ++row) {
            for (const auto [product, value] : program.rows[row].entries)
                body(row, product, value * scale_[row]);
        }
    };
    fill(entries_, rows_, [&](const auto& put) {
        each([&](Index row, Index product, double value) { put(row, {product, value}); });
    });
    fill(columns_, size, [&](const auto& put) {
        each([&](Index row, Index product, double value) { put(product, {row, value}); });
    });
    fill(pairs_, size, [&](const auto& put) {
        Index row = rows_;
        for (const auto [low, high, value] : program.pairs) {
            put(low, {row, 1});
            put(high, {row++, value < 0 ? 1.0 : -1.0});
        }
    });

    now_.fixed.assign(size, kFree);
    now_.x.assign(size, 0);
    now_.slot.assign(size, -1);
    now_.has_moved.assign(size, 0);
    now_.activity.assign(rows_, 0);
    now_.at_upper.assign(rows_, 0);
    now_.y.assign(rows_ + program.pairs.size(), 0);
    now_.row_slot.assign(now_.y.size(), -1);
    // From 0, the many multipliers of a dense graph would each take many steps to settle.
    if (program.pairs.size() > size) {
        const std::vector<double> shares = estimated_on_pairs(program, kSweeps, counter);
        for (std::size_t at = 0; at < shares.size(); ++at) {
            if (shares[at] > 0) now_.y[rows_ + at] = shares[at] * std::abs(program.pairs[at].value);
        }
    }
    now_.objective = bound();
    now_.reduced = term_;
    for (Index product = 0; std::cmp_less(product, size); ++product) {
        if (term_[product] > 0) move(product, 1);
        if (std::exchange(now_.has_moved[product], 1) == 0) now_.moved.push_back(product);
    }
    std::vector<double> sizes = term_size_;
    std::erase(sizes, 0.0);
    const auto middle = sizes.begin() + std::ssize(sizes) / 2;
    std::nth_element(sizes.begin(), middle, sizes.end());
    tie_ = 1e-12 * (sizes.empty() ? 1 : *middle);
}

template <class Body>
void Simplex::each_entry(Index row, const Body& body) const {
    if (row < rows_) {
        for (const auto [product, value] : entries_.of(row)) body(product, value);
    } else {
        const Pair& pair = program_->pairs[row - rows_];
        body(pair.low, 1.0);
        body(pair.high, pair.value < 0 ? 1.0 : -1.0);
    }
}

double Simplex::overshoot(std::size_t pair) const {
    const auto [low, high, value] = program_->pairs[pair];
    return now_.x[low] + (value < 0 ? now_.x[high] - 1 : -now_.x[high]);
}

void Simplex::move(Index product, double value) {
    const double change = value - now_.x[product];
    if (change == 0) return;
    now_.x[product] = value;
    for (const auto [row, usage] : columns_.of(product)) now_.activity[row] += usage * change;
    if (now_.has_moved[product] == 0) now_.moved.push_back(product);
    now_.has_moved[product] = 1;
    unsettled_ = true;
}

void Simplex::fix(Index product, std::int8_t choice) {
    now_.fixed[product] = choice;
    const double value = choice == kIn ? 1 : 0;
    if (now_.slot[product] >= 0) return;
    now_.objective += now_.reduced[product] * (value - now_.x[product]);
    move(product, value);
}

void Simplex::limit(Index row, double lower, double upper) {
    lower *= scale_[row];
    upper *= scale_[row];
    now_.objective +=
        now_.y[row] * (now_.at_upper[row] != 0 ? upper - now_.upper[row] : lower - now_.lower[row]);
    now_.lower[row] = lower;
    now_.upper[row] = upper;
}

// Moves the basic products so that the tight rows are tight again.
void Simplex::settle() {
    const std::size_t count = now_.basic.size();
    column_.assign(count, 0);
    for (std::size_t at = 0; at < count; ++at) {
        const Index row = now_.tight[at];
        const double short_by =
            row >= rows_
                ? -overshoot(row - rows_)
                : (now_.at_upper[row] != 0 ? now_.upper : now_.lower)[row] - now_.activity[row];
        if (std::abs(short_by) <= 10 * kZero) continue;
        add_multiple(column_.data(), &now_.inverse[at * now_.stride], short_by, count);
        counter_->spend(count / 2);
    }
    for (std::size_t at = 0; at < count; ++at) {
        if (std::abs(column_[at]) > kZero)
            move(now_.basic[at], now_.x[now_.basic[at]] + column_[at]);
    }
    counter_->spend((10 * count) + (2 * static_cast<std::size_t>(rows_)));
}

Simplex::Fault Simplex::worst_fault() const {
    Fault worst{-1, -1, 0, kFeasible};
    for (const Index product : now_.basic) {
        const double under = (now_.fixed[product] == kIn ? 1 : 0) - now_.x[product];
        const double over = now_.x[product] - (now_.fixed[product] == kOut ? 0 : 1);
        if (std::max(under, over) > worst.size)
            worst = {product, -1, under > over ? 1.0 : -1.0, std::max(under, over)};
    }
    for (Index row = 0; row < rows_; ++row) {
        const double over = now_.activity[row] - now_.upper[row];
        const double under = now_.lower[row] - now_.activity[row];
        if (std::max(under, over) > worst.size && now_.row_slot[row] < 0)
            worst = {-1, row, over > under ? 1.0 : -1.0, std::max(under, over)};
    }
    return worst;
}

Simplex::Fault Simplex::fault_of_pair(Index row) const {
    const double over = overshoot(row - rows_);
    if (std::abs(over) <= kFeasible || now_.row_slot[row] >= 0) return {};
    const double end = over > 0 ? std::abs(program_->pairs[row - rows_].value) : 0;
    return now_.y[row] == end ? Fault{} : Fault{-1, row, over > 0 ? 1.0 : -1.0, std::abs(over)};
}

// There are many pairs, so they are looked at only when all else is right, and listed for a while.
Simplex::Fault Simplex::next_pair_fault() {
    while (!suspects_.empty() || !now_.moved.empty()) {
        if (!suspects_.empty()) {
            const Fault fault = fault_of_pair(suspects_.back().second);
            suspects_.pop_back();
            if (fault.row >= 0) return fault;
            continue;
        }
        for (const Index product : now_.moved) {
            now_.has_moved[product] = 0;
            for (const Entry& entry : pairs_.of(product)) {
                if (const Fault fault = fault_of_pair(entry.at); fault.row >= 0)
                    suspects_.emplace_back(
                        fault.size * std::abs(program_->pairs[entry.at - rows_].value), entry.at);
            }
            counter_->spend(5 * pairs_.of(product).size());
        }
        now_.moved.clear();
        ranges::sort(suspects_);
        counter_->spend(40 * suspects_.size());
    }
    return {};
}

// The direction of the multipliers that mends the fault and keeps the other basic terms at 0.
void Simplex::aim(const Fault& fault) {
    for (const Index product : touched_) rate_[product] = 0;
    touched_.clear();
    const auto charge = [&](Index row, double speed) {
        each_entry(row, [&](Index product, double value) {
            if (rate_[product] == 0) touched_.push_back(product);
            rate_[product] += speed * value;
            // A touched product stays marked.
            if (rate_[product] == 0) rate_[product] = std::numeric_limits<double>::min();
        });
        counter_->spend(row < rows_ ? 3 * entries_.of(row).size() : 8);
    };
    const std::size_t count = now_.basic.size();
    along_.assign(count, 0);
    const auto take = [&](Index product, double value) {
        if (now_.slot[product] < 0) return;
        const double* entry = now_.inverse.data() + now_.slot[product];
        for (std::size_t at = 0; at < count; ++at) along_[at] += value * entry[at * now_.stride];
        counter_->spend(count);
    };
    if (fault.product >= 0) {
        take(fault.product, fault.sign);
    } else {
        each_entry(fault.row,
                   [&](Index product, double value) { take(product, -fault.sign * value); });
        charge(fault.row, fault.sign);
    }
    for (std::size_t at = 0; at < count; ++at) {
        if (std::abs(along_[at]) <= kZero) along_[at] = 0;
        if (along_[at] != 0) charge(now_.tight[at], along_[at]);
    }
}

void Simplex::list_breakpoints(const Fault& fault) {
    breakpoints_.clear();
    // Of breakpoints that nearly tie, the one with the largest pivot comes first.
    const auto list = [&](double distance, double speed, double range, Index product, Index row) {
        if (speed < kSmallestPivot) return;
        const double slowness = 1 / speed;
        distance = std::max(distance, 0.0);
        breakpoints_.push_back(
            {(distance + tie_) * slowness, distance * slowness, range * speed, product, row});
    };
    for (const Index product : touched_) {
        if (now_.fixed[product] != kFree || now_.slot[product] >= 0) continue;
        const double sign = (2 * now_.x[product]) - 1;
        list(sign * now_.reduced[product], sign * rate_[product], 1, product, -1);
    }
    const auto list_row = [&](Index row, double speed) {
        if (row < rows_) {
            const double sign = now_.at_upper[row] != 0 ? 1 : -1;
            list(sign * now_.y[row], -sign * speed, now_.upper[row] - now_.lower[row], -1, row);
        } else {
            const double most = std::abs(program_->pairs[row - rows_].value);
            list(speed > 0 ? most - now_.y[row] : now_.y[row], std::abs(speed), kInfinity, -1, row);
        }
    };
    for (std::size_t at = 0; at < along_.size(); ++at) {
        if (along_[at] != 0) list_row(now_.tight[at], along_[at]);
    }
    if (fault.row >= rows_) list_row(fault.row, fault.sign);
    counter_->spend(60 + (5 * touched_.size()) + (12 * breakpoints_.size()) + (2 * along_.size()));
}

// Moves the multipliers for as long as the bound falls, flipping the products whose terms change
// sign on the way. If it never stops falling, this moves nothing, sets `ray_` and returns null.
const Simplex::Breakpoint* Simplex::advance(const Fault& fault, double cutoff) {
    list_breakpoints(fault);
    const auto later = [](const Breakpoint& a, const Breakpoint& b) { return a.order > b.order; };
    const auto first = breakpoints_.begin();
    auto passed = breakpoints_.end();
    double slope = fault.size;
    double length = 0;
    double objective = now_.objective;
    for (int turn = 0; slope > kFeasible / 2 && passed != first; ++turn, --passed) {
        // Most steps end at one of the first breakpoints, for which a heap would not pay.
        if (turn == 3) std::make_heap(first, passed, later);
        if (turn < 3) {
            std::iter_swap(std::max_element(first, passed, later), passed - 1);
        } else {
            std::pop_heap(first, passed, later);
        }
        const Breakpoint& next = passed[-1];
        objective -= slope * std::max(next.length - length, 0.0);
        length = std::max(length, next.length);
        slope -= next.slowing;
    }
    const auto shift = [&](std::vector<double>& y) {
        for (std::size_t at = 0; at < along_.size(); ++at) y[now_.tight[at]] += length * along_[at];
        if (fault.row >= 0) y[fault.row] += length * fault.sign;
    };
    if (slope > kFeasible / 2) {
        length += 2 * (std::abs(objective - cutoff) + tie_) / slope;
        shift(ray_ = now_.y);
        return nullptr;
    }
    shift(now_.y);
    for (const Index product : touched_) now_.reduced[product] -= length * rate_[product];
    now_.objective = objective;
    for (auto each = passed + 1; each != breakpoints_.end(); ++each) {
        if (each->product >= 0) {
            move(each->product, 1 - now_.x[each->product]);
        } else {
            now_.at_upper[each->row] ^= 1;
            unsettled_ = true;
        }
        counter_->spend(30);
    }
    return &*passed;
}

bool Simplex::cuts_off(double cutoff, std::size_t steps) {
    suspects_.clear();
    unsettled_ = true;
    for (bool doubted = false; steps > 0; --steps) {
        if (now_.objective <= cutoff && !doubted) {
            if (bound() <= cutoff) return true;
            doubted = true;
        }
        Fault fault;
        if (unsettled_) {
            settle();
            fault = worst_fault();
            unsettled_ = fault.sign != 0;
        }
        if (fault.sign == 0) fault = next_pair_fault();
        if (fault.sign == 0) break;
        aim(fault);
        const Breakpoint* stop = advance(fault, cutoff);
        if (stop == nullptr) return bound_of(ray_) <= cutoff;
        pivot(fault, *stop);
    }
    return false;
}

}  // namespace synmnl::constrained
