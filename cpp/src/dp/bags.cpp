#include "synmnl/bags.hpp"

#include <array>
#include <map>
#include <vector>

#include "runtime/phases.hpp"
#include "vector/kernels.hpp"

namespace synmnl {
namespace {

std::size_t decision_bytes(std::size_t bits) { return ((std::size_t{1} << bits) + 7) / 8; }

// Hands out places for tables, reusing the most recently freed, which is still in the cache.
class Arena {
public:
    std::uint64_t take(std::size_t bits) {
        std::vector<std::uint64_t>& spare = spare_[std::max(bits, kLineBits)];
        if (spare.empty()) {
            // A line before a big table keeps it from competing for the same cache sets as the
            // last. It also takes the loads that run past that one while threads write this one.
            if (bits > kWordBits) size_ += kLine;
            return std::exchange(size_, size_ + (std::size_t{1} << std::max(bits, kLineBits)));
        }
        const std::uint64_t table = spare.back();
        spare.pop_back();
        return table;
    }

    void give_back(std::size_t bits, std::uint64_t table) {
        spare_[std::max(bits, kLineBits)].push_back(table);
    }
    [[nodiscard]] std::size_t size() const { return size_ + kLine; }

private:
    static constexpr std::size_t kLineBits = 3;
    static constexpr std::size_t kLine = std::size_t{1} << kLineBits;
    std::array<std::vector<std::uint64_t>, BagPlan::kMaxWidth + 1> spare_;
    std::size_t size_ = 0;
};

// A step on so many bits takes some microseconds, which is worth sharing among running threads.
constexpr int kSharedBits = 13;
constexpr std::size_t kLeastWordsAThread = 64;  // of one step
// About twice the cost of starting a thread.
constexpr std::size_t kThreadWords = 2048;

std::size_t words_of(const BagStep& step) {
    return std::size_t{1} << std::max(step.bits - kWordBits, 0);
}

// The bit of the product on which a child splits, if that is above a word's bits. Otherwise the
// lowest that is, whose product stays longest.
std::uint8_t split_of(const Elimination& bags, std::size_t step, const Buffer<BagStep>& earlier) {
    const Indices scope = bags.scope(step);
    for (Index child = bags.first_child[step]; child >= 0; child = bags.next_sibling[child]) {
        if (earlier[child].split == 0) continue;
        const Index product = bags.scope(child)[earlier[child].split];
        const auto* found =
            std::find(scope.data() + kWordBits, scope.data() + scope.size(), product);
        if (found != scope.data() + scope.size())
            return static_cast<std::uint8_t>(found - scope.data());
    }
    return kWordBits;
}

void skip(BagCursor& at) {
    at.decisions += decision_bytes(at.step->bits);
    at.edge += at.step->bits;
    at.input += at.step->inputs;
    ++at.step;
}

// Runs some narrow steps, or else one wide one. Returns the words of that.
std::size_t run_small_steps(BagCursor& at, const BagStep* end, const VectorKernels& kernels) {
    if (at.step->bits <= kWordBits) {
        kernels.narrow_steps(at,
                             at.step + std::min<std::ptrdiff_t>(end - at.step, Context::kGrain));
        return 0;
    }
    const std::size_t words = words_of(*at.step);
    kernels.wide_step(at, 0, words);
    skip(at);
    return words;
}

// Runs steps for as long as large ones keep coming. A phase is one of those, which all threads
// share, or the small steps between two of them.
void run_large_steps(BagCursor& at, const BagStep* end, Context& context) {
    constexpr std::size_t kMostPhases = 4096;
    std::vector<BagCursor> phases;
    std::size_t shared = 0;
    std::size_t largest = 0;
    std::size_t small = 0;  // the words since the last large step
    for (; at.step != end && small < kThreadWords && phases.size() < kMostPhases; skip(at)) {
        const bool is_large = at.step->bits >= kSharedBits;
        if (is_large || small == 0) phases.push_back(at);
        small = is_large ? 0 : small + words_of(*at.step);
        shared += is_large ? words_of(*at.step) : 0;
        largest = std::max(largest, words_of(*at.step));
    }
    phases.push_back(at);
    const VectorKernels& kernels = context.kernels();
    const auto run = [&](std::size_t phase, std::size_t part, std::size_t parts) {
        BagCursor own = phases[phase];
        if (own.step->bits < kSharedBits) {
            const BagStep* const last = phases[phase + 1].step;
            while (part == 0 && own.step != last) run_small_steps(own, last, kernels);
            return;
        }
        const std::size_t words = words_of(*own.step);
        const std::size_t last = words * (part + 1) / parts;
        for (std::size_t first = words * part / parts; first < last; first += Context::kGrain) {
            if (words > Context::kGrain) context.check();
            kernels.wide_step(own, first, std::min(first + Context::kGrain, last));
        }
    };
    in_phases(phases.size() - 1, std::min(shared / kThreadWords, largest / kLeastWordsAThread), run,
              context);
}

}  // namespace

BagPlan::BagPlan(std::shared_ptr<const Elimination> elimination, Context& context)
    : elimination_(std::move(elimination)),
      steps_(elimination_->steps()),
      inputs_(elimination_->steps()) {
    const Elimination& bags = *elimination_;
    Arena arena;
    Buffer<std::uint8_t> bit_of(steps_.size());
    // Children of a wide step that have the same scope share a table. Otherwise a hub with many
    // leaves would keep a table alive for each, and read them all for each of its states.
    std::map<std::vector<Index>, std::size_t> shared;  // the step that starts each table
    std::size_t inputs = 0;
    for (std::size_t k = 0; k < steps_.size(); ++k) {
        const Indices scope = bags.scope(k);
        BagStep step{bags.order[k], static_cast<std::uint8_t>(scope.size()), false, 0, 0, 0};
        if (scope.size() >= kSharedBits) step.split = split_of(bags, k, steps_);
        if (!scope.empty() && std::max(scope.size(), bags.scope(scope.back()).size()) > kWordBits) {
            const auto [entry, is_new] = shared.try_emplace({scope.begin(), scope.end()});
            if (is_new) entry->second = k;
            step.table = is_new ? arena.take(scope.size()) : steps_[entry->second].table;
            if (!is_new) step.split = steps_[entry->second].split;
            step.accumulates = !is_new;
        } else {
            step.table = arena.take(scope.size());
        }

        for (std::size_t bit = 0; bit < scope.size(); ++bit)
            bit_of[scope[bit]] = static_cast<std::uint8_t>(bit);
        for (Index child = bags.first_child[k]; child >= 0; child = bags.next_sibling[child]) {
            if (steps_[child].accumulates) continue;
            const Indices below = bags.scope(child);
            std::uint64_t mask = 0;
            for (const Index other : below.first(below.size() - 1))
                mask |= std::uint64_t{1} << bit_of[other];
            inputs_[inputs + step.inputs++] = {steps_[child].table, mask, steps_[child].split};
            arena.give_back(below.size(), steps_[child].table);
            if (std::max(below.size(), scope.size()) > kWordBits)
                shared.erase({below.begin(), below.end()});
        }
        if (scope.empty()) arena.give_back(0, step.table);
        inputs += step.inputs;
        decision_bytes_ += decision_bytes(scope.size());
        steps_[k] = step;
        context.tick(scope.size() + 1);
    }
    arena_size_ = arena.size();
}

BagPlan::~BagPlan() = default;

BagTables::BagTables(const BagPlan& plan)
    : plan_(&plan), arena_(plan.arena_size_), decisions_(plan.decision_bytes_) {}

void BagTables::solve(Values linear, Values pair, Fixed fixed, Mask offered, Context& context) {
    const BagStep* const end = plan_->steps_.end();
    BagCursor at{plan_->steps_.data(),
                 plan_->inputs_.data(),
                 plan_->elimination_->edges.data(),
                 decisions_.data(),
                 arena_.data(),
                 linear.data(),
                 pair.data(),
                 fixed.empty() ? nullptr : fixed.data()};
    while (at.step != end) {
        if (at.step->bits < kSharedBits) {
            const BagStep* const first = at.step;
            const std::size_t words = run_small_steps(at, end, context.kernels());
            context.tick(8 * (words + (at.step - first)));
        } else {
            run_large_steps(at, end, context);
        }
    }
    decode(offered, context);
}

void BagTables::decode(Mask offered, Context& context) const {
    const Elimination& bags = *plan_->elimination_;
    Buffer<std::uint8_t> chosen(bags.steps());
    const std::uint8_t* decisions = decisions_.end();
    for (std::size_t k = bags.steps(); k-- > 0;) {
        if (k % Context::kShare == Context::kShare - 1) context.poll();
        const Indices scope = bags.scope(k);
        std::size_t state = 0;
        for (std::size_t bit = scope.size(); bit-- > 0;) state = (2 * state) + chosen[scope[bit]];
        if (const std::size_t split = plan_->steps_[k].split; split > 0) {
            const std::size_t below = (std::size_t{1} << split) - 1;
            state = (state & below) | ((state >> 1) & ~below) |
                    ((state >> split & 1) << (scope.size() - 1));
        }
        decisions -= decision_bytes(scope.size());
        chosen[k] = (decisions[state / 8] >> (state % 8)) & 1;
        offered[bags.order[k]] = chosen[k];
    }
}

}  // namespace synmnl
