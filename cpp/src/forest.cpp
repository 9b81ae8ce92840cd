#include "synmnl/forest.hpp"

#include <cmath>
#include <numeric>

#define SYNMNL_ISA scalar
#include "vector/simd.hpp"

namespace synmnl {
namespace {

constexpr std::size_t kBlock = 32768;  // a double for each fits the second-level cache

// Twice the negative part, with no branch.
double loss(double boost) { return boost - std::abs(boost); }

// Whether a product's parent is in the block that starts at `begin`; else it is earlier, or -1.
bool is_near(Index parent, std::size_t begin) { return parent >= static_cast<Index>(begin); }

std::size_t block_of(Index product) { return static_cast<std::size_t>(product) / kBlock; }

}  // namespace

Forest::Forest(Indices parent, Values profit, Values weight, Values to_parent, Values to_child,
               Context& context)
    : parent_(parent),
      profit_(profit),
      weight_(weight),
      to_parent_(to_parent),
      to_child_(to_child),
      parent_profit_(parent.size()) {
    assign_slots(context);
    Buffer<double>& slots = spare_ = Buffer<double>(receiver_.size());
    const auto in_blocks = [&](const auto& body) {
        context.for_ranges(size(), kBlock, Context::kShare, body);
    };

    // Each slot carries the parent's profit down, and then the child's negative boost up.
    in_blocks([&](std::size_t begin, std::size_t) {
        for (std::size_t slot = inbox_[begin / kBlock]; slot < inbox_[(begin / kBlock) + 1];
             ++slot) {
            slots[slot] = profit[begin + receiver_[slot]];
        }
    });
    std::vector<std::uint32_t> next = inbox_;
    context.in_steps(size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) {
            if (parent[i] < 0 || is_near(parent[i], i - (i % kBlock))) {
                parent_profit_[i] = profit[std::max(parent[i], 0)];
                continue;
            }
            double* slot = &slots[next[block_of(parent[i])]++];
            __builtin_prefetch(slot + 8, 1, 2);
            parent_profit_[i] = std::exchange(*slot, loss(to_parent[i]));
        }
    });

    std::vector<Audit> audits(inbox_.size());
    in_blocks([&](std::size_t begin, std::size_t end) {
        Buffer<double> drain(end - begin, 0);
        collect(begin, slots.data(), drain.data());
        Audit audit;
        for (std::size_t i = end; i-- > begin;) {
            if (is_near(parent[i], begin)) drain[parent[i] - begin] += loss(to_parent[i]);
            const double losses = drain[i - begin] + (parent[i] < 0 ? 0 : loss(to_child[i]));
            audit += {std::abs(profit[i]),
                      std::abs(weight[i]) + std::abs(to_parent[i]) + std::abs(to_child[i]),
                      (weight[i] * (1 + kOverdraft)) + (0.5 * losses) < 0};
        }
        audits[begin / kBlock] = audit;
    });
    for (const Audit& audit : audits) audit_ += audit;
}

void Forest::assign_slots(Context& context) {
    const auto each_far = [&](const auto& visit) {
        for (std::size_t begin = kBlock; begin < size(); begin += kBlock) {
            for (const Index parent : parent_.subspan(begin, std::min(kBlock, size() - begin))) {
                if (parent >= 0 && !is_near(parent, begin)) visit(parent);
            }
            context.poll();
        }
    };
    inbox_.assign((size() / kBlock) + 2, 0);
    each_far([&](Index parent) { ++inbox_[block_of(parent) + 1]; });
    std::partial_sum(inbox_.begin(), inbox_.end(), inbox_.begin());
    receiver_ = Buffer<std::uint16_t>(inbox_.back());
    std::vector<std::uint32_t> next = inbox_;
    each_far([&](Index parent) {
        receiver_[next[block_of(parent)]++] = static_cast<std::uint16_t>(parent % kBlock);
    });
}

void Forest::collect(std::size_t begin, const double* slots, double* sums) const {
    for (std::size_t slot = inbox_[begin / kBlock]; slot < inbox_[(begin / kBlock) + 1]; ++slot) {
        sums[receiver_[slot]] += slots[slot];
    }
}

// Bit b of a choice says whether to offer the product when its parent's state is b.
void Forest::climb(double delta, Fixed fixed, double* slots, Mask choices, Context& context) const {
    // Local copies, which stores of bytes cannot alias.
    const Index* parent = parent_.data();
    const double* profit = profit_.data();
    const double* weight = weight_.data();
    const double* to_parent = to_parent_.data();
    const double* to_child = to_child_.data();
    const double* parent_profit = parent_profit_.data();
    std::vector<std::uint32_t> cursors(inbox_.begin() + 1, inbox_.end());
    std::uint32_t* next = cursors.data();
    Buffer<double> sums(std::min(kBlock, size()), 0);
    double* from_children = sums.data();
    for (std::size_t end = size(); end > 0;) {
        const std::size_t begin = (end - 1) / kBlock * kBlock;
        collect(begin, slots, from_children);
        for (std::size_t i = end; i-- > begin;) {
            const double margin = profit[i] - delta;
            double gain = (margin * weight[i]) + std::exchange(from_children[i - begin], 0);
            if (!fixed.empty() && fixed[i] != kFree)
                gain = fixed[i] == kIn ? scalar::kInfinity : -scalar::kInfinity;
            const double pair =
                (margin * to_child[i]) + ((parent_profit[i] - delta) * to_parent[i]);
            const double message = scalar::message(scalar::splat(gain), scalar::splat(pair))[0];
            const Index above = parent[i];
            choices[i] = static_cast<std::uint8_t>(
                scalar::greater(scalar::Vec{gain, gain + pair}, scalar::Vec{}));
            if (is_near(above, begin)) {
                from_children[above - begin] += message;
            } else if (above >= 0) {
                double* slot = slots + --next[block_of(above)];
                __builtin_prefetch(slot - 8, 1, 2);
                *slot = message;
            }
        }
        end = begin;
        if (end > 0) context.poll();
    }
}

// Turns choices into states: bit 0 if the product is offered, and bit 1 if its parent is too.
void Forest::descend(Mask choices, Context& context) const {
    const Index* parent = parent_.data();
    const std::uint16_t* receiver = receiver_.data();
    Buffer<std::uint8_t> buffer(receiver_.size());
    std::uint8_t* slots = buffer.data();
    std::vector<std::uint32_t> cursors = inbox_;
    std::uint32_t* next = cursors.data();
    for (std::size_t begin = 0; begin < size(); begin += kBlock) {
        const std::size_t end = std::min(size(), begin + kBlock);
        for (std::size_t i = begin; i < end; ++i) {
            unsigned above = 0;
            if (is_near(parent[i], begin)) {
                above = choices[parent[i]] & 1U;
            } else if (parent[i] >= 0) {
                above = slots[next[block_of(parent[i])]++];
            }
            const unsigned in = (choices[i] >> above) & 1U;
            choices[i] = static_cast<std::uint8_t>(in | ((in & above) << 1));
        }
        const std::size_t last = inbox_[(begin / kBlock) + 1];
        for (std::size_t slot = inbox_[begin / kBlock]; slot < last; ++slot) {
            slots[slot] = choices[begin + receiver[slot]] & 1U;
        }
        if (end < size()) context.poll();
    }
}

// Leaves the states as a mask.
Sales Forest::settle(Mask states, Context& context) const {
    return context.sum_ranges<Sales>(size(), [&](std::size_t begin, std::size_t end) {
        Sales sum;
        for (std::size_t i = begin; i < end; ++i) {
            const double both = indicator(states[i] >> 1);
            const double own = (indicator(states[i] & 1U) * weight_[i]) + (both * to_child_[i]);
            const double lent = both * to_parent_[i];
            sum += {(profit_[i] * own) + (parent_profit_[i] * lent), own + lent};
        }
        for (std::uint8_t& state : states.subspan(begin, end - begin)) state &= 1U;
        return sum;
    });
}

Sales Forest::sales(ConstMask offered, Context& context) const {
    Buffer<std::uint8_t> choices(size());
    std::ranges::transform(offered, choices.begin(),
                           [](std::uint8_t in) { return in != 0 ? 3 : 0; });
    descend(choices, context);
    return settle(choices, context);
}

Sales Forest::solve(double delta, Fixed fixed, Mask offered, Context& context) const {
    Buffer<double> slots;
    const auto swap_with_spare = [&] {
        const std::scoped_lock lock(spare_lock_);
        std::swap(slots, spare_);
    };
    swap_with_spare();
    slots.resize(receiver_.size());
    climb(delta, fixed, slots.data(), offered, context);
    swap_with_spare();
    descend(offered, context);
    return settle(offered, context);
}

}  // namespace synmnl
