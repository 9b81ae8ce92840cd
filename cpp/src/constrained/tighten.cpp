#include "tighten.hpp"

#include <numeric>

#include "runtime/random.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl::constrained {
namespace {

constexpr int kDeepest = 3;
// Whole rows stay exact in doubles up to 2^53.
constexpr double kLargestWhole = 1e11;

// The least and the most that a row's activity can be.
struct Reach {
    explicit Reach(const std::vector<Entry>& entries) {
        Sum losses;
        Sum gains;
        for (const Entry& entry : entries) (entry.value < 0 ? losses : gains).add(entry.value);
        least = losses.value();
        most = gains.value();
    }
    double least;
    double most;
};

void negate(Row& row) {
    for (Entry& entry : row.entries) entry.value = -entry.value;
    row = {std::move(row.entries), -row.upper, -row.lower, row.key, row.integral};
}

// The least d for which d * ratio is within d * noise of a whole number, by continued fractions.
double denominator(double ratio, double noise, double most) {
    double before = 0;
    double found = 1;
    for (double rest = ratio - std::floor(ratio);
         found <= most && rest > 0 &&
         std::abs((found * ratio) - std::round(found * ratio)) > found * noise;) {
        const double whole = std::floor(1 / rest);
        rest = (1 / rest) - whole;
        before = std::exchange(found, (whole * found) + before);
    }
    return found;
}

// The coarsest unit of which all entries are near multiples, or 0.
double unit_of(const std::vector<Entry>& entries) {
    double largest = 0;
    bool integral = true;
    for (const Entry& entry : entries) {
        largest = std::max(largest, std::abs(entry.value));
        integral = integral && entry.value == std::floor(entry.value);
    }
    // Typed to three digits or to five, kept as float32, or a short decimal.
    for (const double noise : {1e-3, 1e-5, 2e-7, 1e-11, 2e-15}) {
        const double most = std::sqrt(0.4 / noise);
        double parts = 1;
        for (const Entry& entry : entries) {
            parts *=
                denominator(std::abs(entry.value) / largest * parts, noise * parts, most / parts);
            if (parts > most) break;
        }
        if (parts <= most) return largest / parts;
    }
    return integral && largest < kLargestWhole ? 1 : 0;
}

// The whole row on these multiples, each with the sign of its entry or 0, that `row` implies. Its
// limits are the optima of two fractional knapsacks, rounded inward.
Row implied(const Row& row, const std::vector<double>& multiples, Index key) {
    struct Item {
        double usage;
        double multiple;
    };
    // An entry below 0 counts for its product being left out.
    std::vector<Item> items;
    Row whole{{}, 0, 0, key, true};
    Sum losses;
    Sum unseen;
    double base = 0;
    for (std::size_t at = 0; at < multiples.size(); ++at) {
        const auto [product, usage] = row.entries[at];
        if (usage < 0) losses.add(-usage);
        base += std::min(multiples[at], 0.0);
        if (multiples[at] == 0) {
            unseen.add(std::abs(usage));
        } else {
            items.push_back({std::abs(usage), std::abs(multiples[at])});
            whole.entries.push_back({product, multiples[at]});
        }
    }
    const auto rate = [](const Item& item) {
        return std::pair(item.usage / item.multiple, item.usage);
    };
    if (!ranges::is_sorted(items, {}, rate)) ranges::sort(items, {}, rate);
    const auto fill = [&](double limit, double outward, auto first, const auto& last) {
        if (std::isinf(limit)) return limit;
        const double given = outward < 0 ? unseen.value() : 0;
        Sum room;
        room.add(limit);
        room.add(losses.value());
        room.add(-given);
        room.add(outward * 4 * kEpsilon * room.size());
        double count = base;
        for (; first != last && room.value() > 0; ++first) {
            const double share = std::min(room.value() / first->usage, 1.0) * first->multiple;
            count += outward > 0 ? std::floor(share) : std::ceil(share);
            room.add(-first->usage);
        }
        return count;
    };
    whole.upper = fill(row.upper, 1, items.begin(), items.end());
    whole.lower = fill(row.lower, -1, items.rbegin(), items.rend());
    const Reach reach(whole.entries);
    whole.upper = std::min(whole.upper, reach.most);
    whole.lower = std::max(whole.lower, reach.least);
    return whole;
}

// errors + unit * multiples, within `lower` and `upper` more than unit * count.
Row remainder(const Row& row, const std::vector<double>& multiples,
              const std::vector<Entry>& errors, double unit, double count, double lower,
              double upper) {
    Row rest{{}, lower + (unit * count), upper + (unit * count), row.key};
    double size = std::abs(unit * count);
    for (std::size_t at = 0; at < errors.size(); ++at) {
        const double value = errors[at].value + (unit * multiples[at]);
        size += std::abs(errors[at].value) + std::abs(unit * multiples[at]);
        if (value != 0) rest.entries.push_back({errors[at].at, value});
    }
    rest.lower -= 16 * kEpsilon * size;
    rest.upper += 16 * kEpsilon * size;
    return rest;
}

}  // namespace

void Tightener::add(Row row) {
    const Reach reach(row.entries);
    // At a limit, the offered terms add up to no more than this.
    const auto forgiven = [&](double limit) {
        const double cancelling = 2 * std::min(reach.most, -reach.least);
        return kForgiven * std::min(reach.most - reach.least, std::abs(limit) + cancelling);
    };
    row.lower -= forgiven(row.lower);
    row.upper += forgiven(row.upper);
    restate(std::move(row), 0);
}

// NOLINTNEXTLINE(misc-no-recursion): at most kDeepest deep.
void Tightener::restate(Row row, int depth) {
    const Reach reach(row.entries);
    if (row.lower > row.upper || row.lower > reach.most * (1 + kEpsilon) ||
        row.upper < reach.least * (1 + kEpsilon)) {
        feasible_ = false;
        return;
    }
    if (row.lower <= reach.least) row.lower = -kInfinity;
    if (row.upper >= reach.most) row.upper = kInfinity;
    if (row.entries.empty() || (std::isinf(row.lower) && std::isinf(row.upper))) return;
    if (-reach.least > reach.most) negate(row);

    std::vector<double> signs;
    bool alike = true;
    for (const Entry& entry : row.entries) {
        signs.push_back(std::copysign(1.0, entry.value));
        alike = alike && std::abs(entry.value) == std::abs(row.entries[0].value);
    }
    add_integral(implied(row, signs, row.key | 1));
    if (alike) return;
    if (const double unit = depth < kDeepest ? unit_of(row.entries) : 0; unit > 0) {
        split(row, unit, depth);
    } else {
        rows_.push_back(std::move(row));
    }
}

// NOLINTNEXTLINE(misc-no-recursion): at most kDeepest deep.
void Tightener::split(const Row& row, double unit, int depth) {
    std::vector<double> multiples;
    std::vector<Entry> errors;
    for (const auto [product, usage] : row.entries) {
        multiples.push_back(std::round(usage / unit));
        errors.push_back({product, std::fma(-multiples.back(), unit, usage)});
    }
    const Row whole = implied(row, multiples, row.key | 2);
    add_integral(whole);
    if (!feasible_) return;
    // What each limit leaves to the errors where the whole row is at its own limit, and by how much
    // they can pass that. A unit of that much keeps the row loose wherever the whole row is.
    const Reach reach(errors);
    const double above = std::fma(-whole.upper, unit, row.upper);
    const double below = std::fma(-whole.lower, unit, row.lower);
    const double over = reach.most - above;
    const double under = below - reach.least;
    if (std::max(over, under) > unit / 4) {
        rows_.push_back(row);
    } else if (whole.lower == whole.upper) {
        restate(remainder(row, multiples, errors, 0, 0, below, above), depth + 1);
    } else {
        if (over > 0)
            restate(remainder(row, multiples, errors, over, whole.upper, -kInfinity, above),
                    depth + 1);
        if (under > 0)
            restate(remainder(row, multiples, errors, under, whole.lower, below, kInfinity),
                    depth + 1);
    }
}

void Tightener::add_integral(Row row) {
    if (row.entries.empty()) return;
    if (row.entries[0].value < 0) negate(row);
    std::int64_t divisor = 0;
    for (const Entry& entry : row.entries) {
        if (divisor != 1) divisor = std::gcd(divisor, static_cast<std::int64_t>(entry.value));
    }
    const auto factor = static_cast<double>(divisor);
    std::uint64_t hash = 0;
    for (Entry& entry : row.entries) {
        entry.value /= factor;
        hash = scramble(scramble(hash + entry.at + 1) + static_cast<std::int64_t>(entry.value));
    }
    row.lower = std::ceil(row.lower / factor);
    row.upper = std::floor(row.upper / factor);
    Row* kept = nullptr;
    for (auto [at, end] = integral_rows_.equal_range(hash); at != end; ++at) {
        if (rows_[at->second].entries == row.entries) kept = &rows_[at->second];
    }
    if (kept == nullptr) {
        integral_rows_.emplace(hash, rows_.size());
        kept = &rows_.emplace_back(std::move(row));
    } else {
        kept->lower = std::max(kept->lower, row.lower);
        kept->upper = std::min(kept->upper, row.upper);
    }
    feasible_ = feasible_ && kept->lower <= kept->upper;
}

}  // namespace synmnl::constrained
