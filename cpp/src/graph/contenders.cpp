#include "synmnl/contenders.hpp"

#include <cmath>
#include <functional>
#include <numeric>
#include <vector>

#include "synmnl/ranges.hpp"

namespace synmnl {
namespace {

constexpr std::size_t kFetch = 24;
// Sums of terms of one sign are good to far less than this share.
constexpr double kRounding = 1e-6;

// Calls visit(one, other, boost to one, boost to other), and fetch(product) some calls ahead.
template <class Visit, class Fetch>
void each_link(const Synergies& all, Context& context, const Visit& visit, const Fetch& fetch) {
    context.in_steps(all.parent.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) {
            if (i + kFetch < end) fetch(std::max(all.parent[i + kFetch], 0));
            if (all.parent[i] >= 0) visit(all.parent[i], i, all.to_parent[i], all.to_child[i]);
        }
    });
    context.in_steps(all.boost.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t row = begin; row < end; ++row) {
            if (row + kFetch < end) {
                fetch(all.source[row + kFetch]);
                fetch(all.target[row + kFetch]);
            }
            visit(all.source[row], all.target[row], 0.0, all.boost[row]);
        }
    });
}

// With no branch.
double gain_of(double term) { return 0.5 * (term + std::abs(term)); }

// The most that offering each product can gain at the levels from 0 to `high`. With a sign of -1,
// the most that it can lose. Both are rounded up.
void extremes(const Catalogue& whole, double high, double sign, std::span<double> sums,
              Context& context) {
    const auto most = [&](double revenue, double weight) {
        const double term = (sign * revenue) + gain_of(-sign * high * weight);
        return term + (kRounding * (std::abs(revenue) + (high * std::abs(weight))));
    };
    context.for_ranges(sums.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i)
            sums[i] = most(whole.profit[i] * whole.weight[i], whole.weight[i]);
    });
    each_link(
        whole.synergies, context,
        [&](std::size_t one, std::size_t other, double to_one, double to_other) {
            const double term = gain_of(most(whole.profit[one] * to_one, to_one) +
                                        most(whole.profit[other] * to_other, to_other));
            sums[one] += term;
            sums[other] += term;
        },
        [&](std::size_t product) {
            __builtin_prefetch(&whole.profit[product]);
            __builtin_prefetch(&sums[product], 1);
        });
}

// The `count` largest of sign * values among the free products, or fewer if those are positive.
// The least is last.
std::vector<double> largest(Values values, double sign, Fixed fixed, std::size_t count) {
    std::vector<double> kept;
    double floor = 0;
    const auto trim = [&] {
        const auto last = kept.begin() + static_cast<std::ptrdiff_t>(count - 1);
        std::nth_element(kept.begin(), last, kept.end(), std::greater());
        floor = *last;
        kept.resize(count);
    };
    for (std::size_t i = 0; i < values.size(); ++i) {
        if (sign * values[i] <= floor || (!fixed.empty() && fixed[i] != kFree)) continue;
        kept.push_back(sign * values[i]);
        if (kept.size() == 2 * count) trim();
    }
    if (kept.size() >= count) trim();
    return kept;
}

template <class T>
void append(Buffer<T>& buffer, T value) {
    buffer.resize(buffer.size() + 1);
    buffer[buffer.size() - 1] = value;
}

}  // namespace

Contenders contenders(const Catalogue& whole, std::size_t most, Fixed fixed, ConstMask start,
                      Context& context) {
    const std::size_t size = whole.profit.size();
    Buffer<double> sums(size);
    // The optimum is at least 0, and at most the best revenue over no_purchase, or the best profit.
    extremes(whole, 0, 1, sums, context);
    const std::vector<double> revenues = largest(sums, 1, fixed, most);
    const double revenue = std::accumulate(revenues.begin(), revenues.end(), 0.0);
    const double high =
        std::min(revenue / whole.no_purchase, std::max(ranges::max(whole.profit), 0.0));
    extremes(whole, high, -1, sums, context);
    const std::vector<double> sure = largest(sums, -1, fixed, most);
    if (sure.size() < most) return {};
    extremes(whole, high, 1, sums, context);

    Contenders kept;
    std::vector<bool> is_kept(size);
    for (std::size_t i = 0; i < size; ++i) {
        const bool is_free = fixed.empty() || fixed[i] == kFree;
        if (start[i] == 0 && (sums[i] < sure.back() || !is_free)) continue;
        is_kept[i] = true;
        sums[i] = static_cast<double>(kept.products.size());  // its new number
        append<std::int64_t>(kept.products, static_cast<std::int64_t>(i));
    }
    if (2 * kept.products.size() > size) return {};
    const auto add = [&](std::size_t source, std::size_t target, double boost) {
        if (boost == 0) return;
        append(kept.source, static_cast<std::int64_t>(sums[source]));
        append(kept.target, static_cast<std::int64_t>(sums[target]));
        append(kept.boost, boost);
    };
    each_link(
        whole.synergies, context,
        [&](std::size_t one, std::size_t other, double to_one, double to_other) {
            if (!is_kept[other] || !is_kept[one]) return;
            add(other, one, to_one);
            add(one, other, to_other);
        },
        [](std::size_t) {});
    return kept;
}

}  // namespace synmnl
