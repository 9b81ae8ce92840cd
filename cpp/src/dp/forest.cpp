#include "synmnl/forest.hpp"

#include <array>
#include <cmath>

#include "vector/kernels.hpp"

namespace synmnl {
namespace {

constexpr std::size_t kBlock = kForestBlock;
// Products that one thread routes while a forest is being built.
constexpr std::size_t kSegment = 16 * kBlock;

// Twice the negative part, with no branch.
double loss(double boost) { return boost - std::abs(boost); }

// Whether a product's parent is in the block that starts at `begin`; else it is earlier, or -1.
// NOLINTNEXTLINE(modernize-use-integer-sign-comparison): that form adds a branch.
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
    std::vector<Cursors> cursors = assign_slots(context);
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
    context.for_ranges(size(), kSegment, kSegment, [&](std::size_t begin, std::size_t end) {
        Cursors& next = cursors[begin / kSegment];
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

// Returns, for each segment, its first slot in each inbox.
std::vector<Forest::Cursors> Forest::assign_slots(Context& context) {
    inbox_.assign((size() / kBlock) + 2, 0);
    std::vector<Cursors> first((size() / kSegment) + 1, inbox_);
    const auto each_far = [&](std::vector<Cursors>& cursors, const auto& visit) {
        context.for_ranges(size(), kSegment, kSegment, [&](std::size_t begin, std::size_t end) {
            std::uint32_t* next = cursors[begin / kSegment].data();
            for (std::size_t i = begin; i < end; ++i) {
                // A root's -1 wraps around, and so counts as near.
                const auto parent = static_cast<std::uint32_t>(parent_[i]);
                if (parent < i - (i % kBlock)) visit(next[parent / kBlock]++, parent % kBlock);
            }
        });
    };
    each_far(first, [](std::size_t, std::size_t) {});
    std::uint32_t slots = 0;
    for (std::size_t block = 0; block < inbox_.size(); ++block) {
        inbox_[block] = slots;
        for (Cursors& segment : first) slots += std::exchange(segment[block], slots);
    }
    receiver_ = Buffer<std::uint16_t>(slots);
    std::vector<Cursors> next = first;
    each_far(next, [&](std::size_t slot, std::size_t receiver) {
        __builtin_prefetch(receiver_.data() + slot + 32, 1, 2);
        receiver_[slot] = static_cast<std::uint16_t>(receiver);
    });
    return first;
}

ForestView Forest::view() const {
    return {parent_.data(),    profit_.data(),   weight_.data(),
            to_parent_.data(), to_child_.data(), parent_profit_.data()};
}

void Forest::collect(std::size_t begin, const double* slots, double* sums) const {
    for (std::size_t slot = inbox_[begin / kBlock]; slot < inbox_[(begin / kBlock) + 1]; ++slot) {
        sums[receiver_[slot]] += slots[slot];
    }
}

void Forest::climb(double delta, Fixed fixed, double* slots, Mask choices, Context& context) const {
    Cursors next(inbox_.begin() + 1, inbox_.end());
    Buffer<double> sums(std::min(kBlock, size()), 0);
    for (std::size_t end = size(); end > 0;) {
        const std::size_t begin = (end - 1) / kBlock * kBlock;
        collect(begin, slots, sums.data());
        context.kernels().climb_block(view(), delta, fixed.empty() ? nullptr : fixed.data(), begin,
                                      end, {sums.data(), slots, next.data()}, choices.data());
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
    Cursors cursors = inbox_;
    std::uint32_t* next = cursors.data();
    for (std::size_t begin = 0; begin < size(); begin += kBlock) {
        const std::size_t end = std::min(size(), begin + kBlock);
        for (std::size_t i = begin; i < end; ++i) {
            // A slot holds the parent's state times 4, which with the choice indexes kStates.
            static constexpr std::array<std::uint8_t, 8> kStates{0, 1, 0, 1, 0, 0, 3, 3};
            const auto above = static_cast<std::uint32_t>(parent[i]);
            unsigned index = choices[i];
            if (above < begin) {
                const std::uint8_t* slot = slots + next[above / kBlock]++;
                __builtin_prefetch(slot + 64, 0, 2);
                index += *slot;
            } else if (above < end) {
                index += 4 * (choices[above] & 1U);
            }
            choices[i] = kStates[index];
        }
        const std::size_t last = inbox_[(begin / kBlock) + 1];
        for (std::size_t slot = inbox_[begin / kBlock]; slot < last; ++slot) {
            slots[slot] = 4 * (choices[begin + receiver[slot]] & 1U);
        }
        if (end < size()) context.poll();
    }
}

// Leaves the states as a mask.
Sales Forest::settle(Mask states, Context& context) const {
    return context.sum_ranges<Sales>(size(), [&](std::size_t begin, std::size_t end) {
        return context.kernels().settle_states(view(), begin, end, states.data());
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
