#include "synmnl/forest.hpp"

#include <array>
#include <cmath>
#include <memory>

#include "dp/grid.hpp"
#include "synmnl/ranges.hpp"
#include "vector/kernels.hpp"

namespace synmnl {
namespace {

constexpr std::size_t kBlock = kForestBlock;
// Products that one thread routes while a forest is being built.
constexpr std::size_t kSegment = 16 * kBlock;
// The head's sums fit the last-level cache. Before them is one for the roots to add to.
constexpr std::size_t kHead = kSegment;
constexpr std::size_t kBeforeSums = 8;
// Past this size a grid's scratch leaves the cache, and the grid costs more than a step.
constexpr std::size_t kGridMost = 16384;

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
      to_child_(to_child) {
    std::vector<Cursors> cursors;
    if (size() > kHead) cursors = assign_slots(context);
    memory_ = Buffer<double>(size() + scratch_size());
    double* drain = &memory_[size() + kBeforeSums];
    std::fill(drain - kBeforeSums, drain + head(), 0);
    link_head(drain);
    if (size() > kHead) link_blocks(std::move(cursors), drain, drain + kHead, context);
    audit_ += audit_range(0, head(), drain, context);
    std::fill(drain - kBeforeSums, drain + head(), 0);
}

std::size_t Forest::head() const { return std::min(size(), kHead); }

std::size_t Forest::scratch_size() const { return kBeforeSums + head() + receiver_.size(); }

void Forest::link_head(double* drain) {
    const Index* parent = parent_.data();
    const double* profit = profit_.data();
    const double* to_parent = to_parent_.data();
    double* parent_profit = memory_.data();
    for (std::size_t i = 0, end = head(); i < end; ++i) {
        parent_profit[i] = profit[std::max(parent[i], 0)];
        drain[parent[i]] += loss(to_parent[i]);
    }
}

// Each slot carries the parent's profit down, and then the child's negative boost up.
void Forest::link_blocks(std::vector<Cursors> cursors, double* drain, double* slots,
                         Context& context) {
    const auto in_blocks = [&](const auto& body) {
        context.for_ranges(size(), kBlock, Context::kShare, body);
    };
    in_blocks([&](std::size_t begin, std::size_t) {
        const double* profit = &profit_[begin];
        const std::uint16_t* receiver = receiver_.data();
        const std::size_t last = inbox_[(begin / kBlock) + 1];
        for (std::size_t slot = inbox_[begin / kBlock]; slot < last; ++slot)
            slots[slot] = profit[receiver[slot]];
    });
    context.for_ranges(size(), kSegment, kSegment, [&](std::size_t begin, std::size_t end) {
        std::uint32_t* next = cursors[begin / kSegment].data();
        double* parent_profit = memory_.data();
        for (std::size_t i = std::max(begin, kHead); i < end; ++i) {
            const Index parent = parent_[i];
            if (parent < 0 || is_near(parent, i - (i % kBlock))) {
                parent_profit[i] = profit_[std::max(parent, 0)];
                continue;
            }
            double* slot = &slots[next[block_of(parent)]++];
            __builtin_prefetch(slot + 8, 1, 2);
            parent_profit[i] = std::exchange(*slot, loss(to_parent_[i]));
        }
    });

    std::vector<Audit> audits(inbox_.size());
    in_blocks([&](std::size_t begin, std::size_t end) {
        if (begin < kHead) {
            collect(begin, slots, drain + begin);
            return;
        }
        Buffer<double> own(end - begin, 0);
        collect(begin, slots, own.data());
        for (std::size_t i = begin; i < end; ++i) {
            if (is_near(parent_[i], begin)) own[parent_[i] - begin] += loss(to_parent_[i]);
        }
        audits[begin / kBlock] = audit_range(begin, end, own.data(), context);
    });
    for (const Audit& audit : audits) audit_ += audit;
}

Audit Forest::audit_range(std::size_t begin, std::size_t end, const double* drain,
                          Context& context) const {
    Audit audit = context.kernels().audit_forest(view(), begin, end, drain);
    if (!audit.overdrawn) return audit;
    // It may only have been the unused boost of a root.
    audit.overdrawn = false;
    for (std::size_t i = begin; i < end; ++i) {
        const double losses = drain[i - begin] + (parent_[i] < 0 ? 0 : loss(to_child_[i]));
        audit.overdrawn = audit.overdrawn || (weight_[i] * (1 + kOverdraft)) + (0.5 * losses) < 0;
    }
    return audit;
}

// Returns, for each segment, its first slot in each inbox.
std::vector<Forest::Cursors> Forest::assign_slots(Context& context) {
    inbox_.assign((size() / kBlock) + 2, 0);
    std::vector<Cursors> first((size() / kSegment) + 1, inbox_);
    const auto each_far = [&](std::vector<Cursors>& cursors, const auto& visit) {
        context.for_ranges(size(), kSegment, kSegment, [&](std::size_t begin, std::size_t end) {
            std::uint32_t* next = cursors[begin / kSegment].data();
            for (std::size_t i = std::max(begin, kHead); i < end; ++i) {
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
            to_parent_.data(), to_child_.data(), memory_.data()};
}

void Forest::collect(std::size_t begin, const double* slots, double* sums) const {
    for (std::size_t slot = inbox_[begin / kBlock]; slot < inbox_[(begin / kBlock) + 1]; ++slot) {
        sums[receiver_[slot]] += slots[slot];
    }
}

void Forest::climb(double delta, Fixed fixed, double* scratch, Mask choices,
                   Context& context) const {
    const std::int8_t* pins = fixed.empty() ? nullptr : fixed.data();
    double* sums = scratch + kBeforeSums;
    if (size() > kHead) {
        double* slots = sums + kHead;
        Cursors next(inbox_.begin() + 1, inbox_.end());
        for (std::size_t end = size(); end > kHead;) {
            const std::size_t begin = (end - 1) / kBlock * kBlock;
            collect(begin, slots, sums);
            context.kernels().climb_block(view(), delta, pins, begin, end,
                                          {sums, slots, next.data()}, choices.data());
            end = begin;
            context.poll();
        }
        for (std::size_t begin = 0; begin < kHead; begin += kBlock)
            collect(begin, slots, sums + begin);
    }
    context.kernels().climb_head(view(), delta, pins, head(), sums, choices.data());
}

// Turns choices into states: bit 0 if the product is offered, and bit 1 if its parent is too.
void Forest::descend(Mask choices, Context& context) const {
    const Index* parent = parent_.data();
    std::uint8_t* state = choices.data();
    context.kernels().descend_head(parent, head(), state);
    if (size() <= kHead) return;

    const std::uint16_t* receiver = receiver_.data();
    Buffer<std::uint8_t> buffer(receiver_.size());
    std::uint8_t* slots = buffer.data();
    Cursors cursors = inbox_;
    std::uint32_t* next = cursors.data();
    for (std::size_t begin = 0; begin < size(); begin += kBlock) {
        const std::size_t end = std::min(size(), begin + kBlock);
        for (std::size_t i = std::max(begin, kHead); i < end; ++i) {
            const auto above = static_cast<std::uint32_t>(parent[i]);
            unsigned index = state[i];
            if (above < begin) {
                const std::uint8_t* slot = slots + next[above / kBlock]++;
                __builtin_prefetch(slot + 64, 0, 2);
                index += *slot;
            } else if (above < end) {
                index += state[above] & 1U;
            }
            state[i] = kForestStates[index];
        }
        const std::size_t last = inbox_[(begin / kBlock) + 1];
        for (std::size_t slot = inbox_[begin / kBlock]; slot < last; ++slot) {
            slots[slot] = state[begin + receiver[slot]] & 1U;
        }
        context.poll();
    }
}

// Leaves the states as a mask.
Sales Forest::sales_of(Mask states, Context& context) const {
    return context.sum_ranges<Sales>(size(), [&](std::size_t begin, std::size_t end) {
        return context.kernels().finish_states(view(), begin, end, states.data());
    });
}

Sales Forest::sales(ConstMask offered, Context& context) const {
    Buffer<std::uint8_t> choices(size());
    ranges::transform(offered, choices.begin(), [](std::uint8_t in) { return in != 0 ? 12 : 0; });
    descend(choices, context);
    return sales_of(choices, context);
}

Guess Forest::guess(const Audit& audit, double no_purchase, Context& context) const {
    if (size() == 0) return {};
    Grid grid(audit, size(), no_purchase);
    if (size() > kGridWhole)
        aim_by_sample(grid, {profit_.data(), weight_.data(), nullptr, nullptr, size()}, context);
    if (size() <= kGridMost) {
        Buffer<double> scratch((size() + 1) * kGridLevels, 0);
        grid.refine(size() > kGridWhole ? 2 : 3, [&](const double* levels) {
            Heights heights;
            context.kernels().forest_grid(view(), size(), levels, scratch.data(), heights.data());
            return heights;
        });
    }
    return {grid.guess()};
}

Sales Forest::solve(double delta, Fixed fixed, Mask offered, Context& context) const {
    if (is_lent_.exchange(true)) {
        Buffer<double> scratch(scratch_size(), 0);
        climb(delta, fixed, scratch.data(), offered, context);
    } else {
        // Wherever this may throw, the sums are 0.
        const auto give_back = [](std::atomic<bool>* is_lent) { *is_lent = false; };
        const std::unique_ptr<std::atomic<bool>, decltype(give_back)> loan(&is_lent_, give_back);
        climb(delta, fixed, &memory_[size()], offered, context);
    }
    descend(offered, context);
    return sales_of(offered, context);
}

}  // namespace synmnl
