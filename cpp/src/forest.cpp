#include "synmnl/forest.hpp"

#include <cmath>
#include <limits>

#define SYNMNL_ISA scalar
#include "vector/simd.hpp"

namespace synmnl {
namespace {

constexpr std::size_t kAhead = 32;  // products between a prefetch and its use

// Children before parents, by stripping leaves. What cannot be stripped lies on a cycle.
void reorder(Rooting& rooting, Context& context) {
    const std::size_t size = rooting.parent.size();
    const Buffer<Index>& parent = rooting.parent;
    Buffer<Index> children(size, 0);
    for (const Index above : parent) {
        if (above >= 0) ++children[above];
        context.tick();
    }
    Buffer<Index> order(size);
    std::size_t tail = size;
    for (std::size_t i = size; i-- > 0;) {
        if (children[i] == 0) order[--tail] = static_cast<Index>(i);
    }
    for (std::size_t head = size; head > tail;) {
        const Index above = parent[order[--head]];
        if (above >= 0 && --children[above] == 0) order[--tail] = above;
        context.tick();
    }
    if (tail > 0) {
        const Index* stuck = std::ranges::find_if(children, [](Index count) { return count > 0; });
        rooting.fault = static_cast<Index>(stuck - children.begin());
        return;
    }
    Buffer<Index> position = std::move(children);
    Buffer<Index> renumbered(size);
    context.for_ranges(size, [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) position[order[i]] = static_cast<Index>(i);
    });
    context.for_ranges(size, [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) {
            const Index above = parent[order[i]];
            renumbered[i] = above < 0 ? -1 : position[above];
        }
    });
    rooting.parent = std::move(renumbered);
    rooting.order = std::move(order);
}

}  // namespace

Rooting root_forest(std::span<const std::int64_t> parent, Context& context) {
    const auto size = static_cast<std::int64_t>(parent.size());
    Rooting rooting{Buffer<Index>(parent.size()), {}};
    const auto irregular =
        context.sum_ranges<std::size_t>(parent.size(), [&](std::size_t begin, std::size_t end) {
            std::size_t count = 0;
            for (std::size_t i = begin; i < end; ++i) {
                rooting.parent[i] = static_cast<Index>(parent[i]);
                count += static_cast<std::uint64_t>(parent[i]) + 1 > i ? 1 : 0;
            }
            return count;
        });
    if (irregular == 0) return rooting;
    const auto stray = std::ranges::find_if(
        parent, [&](std::int64_t above) { return above < -1 || above >= size; });
    if (stray == parent.end()) {
        reorder(rooting, context);
    } else {
        rooting.fault = static_cast<Index>(stray - parent.begin());
    }
    return rooting;
}

Forest::Forest(Indices parent, Values profit, Values weight, Values to_parent, Values to_child,
               Context& context)
    : parent_(parent),
      profit_(profit),
      weight_(weight),
      to_parent_(to_parent),
      to_child_(to_child),
      parent_profit_(parent.size()),
      spare_(parent.size()) {
    const auto above = [&](std::size_t i) { return std::max(parent[std::min(i, size() - 1)], 0); };
    const auto losses =
        context.sum_ranges<std::size_t>(size(), [&](std::size_t begin, std::size_t end) {
            std::size_t count = 0;
            for (std::size_t i = begin; i < end; ++i) {
                __builtin_prefetch(&profit[above(i + kAhead)]);
                parent_profit_[i] = profit[above(i)];
                spare_[i] = 0;
                count += to_parent[i] < 0 ? 1 : 0;
            }
            return count;
        });
    // The spare table holds the children's negative boosts until the sums below clear it.
    for (std::size_t i = 0; losses > 0 && i < size(); ++i) {
        __builtin_prefetch(&spare_[above(i + kAhead)], 1);
        if (parent[i] >= 0) spare_[parent[i]] += 0.5 * (to_parent[i] - std::abs(to_parent[i]));
        context.tick();
    }
    audit_ = context.sum_ranges<Audit>(size(), [&](std::size_t begin, std::size_t end) {
        Audit audit;
        for (std::size_t i = begin; i < end; ++i) {
            double drain = parent[i] < 0 ? 0 : 0.5 * (to_child[i] - std::abs(to_child[i]));
            if (losses > 0) drain += std::exchange(spare_[i], 0);
            audit += {std::abs(profit[i]),
                      std::abs(weight[i]) + std::abs(to_parent[i]) + std::abs(to_child[i]),
                      (weight[i] * (1 + kOverdraft)) + drain < 0};
        }
        return audit;
    });
}

Sales Forest::sales(ConstMask offered, Context& context) const {
    return context.sum_ranges<Sales>(size(), [&](std::size_t begin, std::size_t end) {
        Sales sum;
        for (std::size_t i = begin; i < end; ++i) {
            const int in = offered[i] != 0 ? 1 : 0;
            const int both = parent_[i] < 0 ? 0 : in & (offered[parent_[i]] != 0 ? 1 : 0);
            const double own = (in * weight_[i]) + (both * to_child_[i]);
            const double lent = both * to_parent_[i];
            sum += {(profit_[i] * own) + (parent_profit_[i] * lent), own + lent};
        }
        return sum;
    });
}

// Leaves `from_children` all zeros. Bit b of a choice says whether to offer the product when its
// parent's state is b.
void Forest::climb(double delta, Fixed fixed, double* from_children, Mask choices,
                   Context& context) const {
    const Index* parent = parent_.data();
    const double* profit = profit_.data();
    const double* weight = weight_.data();
    const double* to_parent = to_parent_.data();
    const double* to_child = to_child_.data();
    const double* parent_profit = parent_profit_.data();
    for (std::size_t i = size(); i-- > 0;) {
        if (i % Context::kShare == Context::kShare - 1) context.poll();
        if (i >= kAhead) __builtin_prefetch(from_children + std::max(parent[i - kAhead], 0), 1);
        const double margin = profit[i] - delta;
        double gain = (margin * weight[i]) + std::exchange(from_children[i], 0);
        if (!fixed.empty() && fixed[i] != kFree) {
            gain = fixed[i] == kIn ? scalar::kInfinity : -scalar::kInfinity;
        }
        const double pair = (margin * to_child[i]) + ((parent_profit[i] - delta) * to_parent[i]);
        choices[i] = static_cast<std::uint8_t>(static_cast<int>(gain > 0) +
                                               (2 * static_cast<int>(gain + pair > 0)));
        if (parent[i] >= 0) {
            from_children[parent[i]] +=
                scalar::message(scalar::splat(gain), scalar::splat(pair))[0];
        }
    }
}

Sales Forest::solve(double delta, Fixed fixed, Mask offered, Context& context) const {
    Buffer<double> from_children;
    {
        const std::scoped_lock lock(spare_lock_);
        std::swap(from_children, spare_);
    }
    if (from_children.size() != size()) from_children = Buffer<double>(size(), 0);
    climb(delta, fixed, from_children.data(), offered, context);
    {
        const std::scoped_lock lock(spare_lock_);
        std::swap(from_children, spare_);
    }
    const Index* parent = parent_.data();
    for (std::size_t i = 0; i < offered.size(); ++i) {
        offered[i] = (offered[i] >> (parent[i] < 0 ? 0 : offered[parent[i]])) & 1;
    }
    return sales(offered, context);
}

}  // namespace synmnl
