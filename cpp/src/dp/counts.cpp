#include "synmnl/counts.hpp"

#include <bit>
#include <cmath>

#include "synmnl/ordering.hpp"

namespace synmnl {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kMaxCount = 1e9;
constexpr std::size_t kWord = 64;

std::size_t words_for(std::size_t bits) { return (bits + kWord - 1) / kWord; }

// The bits of `state` that `mask` picks, side by side.
std::uint32_t picked(std::uint32_t state, std::uint32_t mask) {
    std::uint32_t bits = 0;
    for (int place = 0; mask != 0; mask &= mask - 1, ++place)
        bits |= ((state >> std::countr_zero(mask)) & 1U) << place;
    return bits;
}

// sums[k] is the most that a[i] + b[k - i] can be.
void convolve(Values a, Values b, std::span<double> sums, Context& context) {
    if (a.size() > b.size()) std::swap(a, b);
    std::fill(sums.begin(), sums.end(), -kInfinity);
    for (std::size_t i = 0; i < a.size(); ++i) {
        const std::size_t length = std::min(b.size(), sums.size() - i);
        const double own = a[i];
        double* to = sums.data() + i;
        for (std::size_t j = 0; j < length; ++j) {
            const double sum = own + b[j];
            to[j] = to[j] > sum ? to[j] : sum;
        }
        context.tick(length / 8);
    }
}

}  // namespace

CountPlan::CountPlan(std::shared_ptr<const Elimination> elimination, const CountRow& row,
                     Context& context)
    : elimination_(std::move(elimination)), steps_(size() + 1) {
    if (elimination_->tail != 0 || elimination_->width > kMaxWidth)
        throw std::invalid_argument("the elimination is too wide");
    set_counts(row);
    if (work_ == kInfinity) return;
    link_children();
    measure(context);
}

void CountPlan::set_counts(const CountRow& row) {
    double total = 0;
    double negative = 0;
    for (const double usage : row.usage) {
        total += std::abs(usage);
        negative -= std::min(usage, 0.0);
    }
    if (!(total <= kMaxCount)) {
        work_ = bytes_ = kInfinity;
        return;
    }
    const double least = std::max(std::ceil(row.lower) + negative, 0.0);
    const double most = std::min(std::floor(row.upper) + negative, total);
    if (least > most) {
        least_ = 1;
        return;
    }
    // Where most products must be in, it is shorter to count those that are out.
    const bool is_reversed = total - least < most;
    least_ = static_cast<std::size_t>(is_reversed ? total - most : least);
    most_ = static_cast<std::size_t>(is_reversed ? total - least : most);
    for (std::size_t step = 0; step < size(); ++step) {
        const double usage = row.usage[elimination_->order[step]];
        steps_[step].count[(usage > 0) != is_reversed ? 1 : 0] =
            static_cast<std::size_t>(std::abs(usage));
    }
}

void CountPlan::link_children() {
    const Elimination& bags = *elimination_;
    for (std::size_t step = 0; step < size(); ++step) {
        children_start_.push_back(children_.size());
        const Indices scope = bags.scope(step);
        for (Index child = bags.first_child[step]; child >= 0; child = bags.next_sibling[child]) {
            children_.push_back(child);
            // The step's own product is not in its scope, and so gets the top bit.
            for (const Index member : bags.scope(child)) {
                const auto place = std::find(scope.begin(), scope.end(), member) - scope.begin();
                steps_[child].in_parent |= 1U << place;
            }
        }
    }
    children_start_.push_back(children_.size());
    for (std::size_t step = 0; step < size(); ++step) {
        if (bags.scope(step).empty()) children_.push_back(static_cast<Index>(step));
    }
    children_start_.push_back(children_.size());
}

Indices CountPlan::children(std::size_t step) const {
    return {children_.data() + children_start_[step], children_.data() + children_start_[step + 1]};
}

// NOLINTNEXTLINE(misc-no-recursion): each call halves the children.
std::size_t CountPlan::joined_length(Indices children, double& work) const {
    if (children.size() < 2) return children.empty() ? 1 : steps_[children[0]].length;
    const std::size_t left = joined_length(children.first(children.size() / 2), work);
    const std::size_t right = joined_length(children.subspan(children.size() / 2), work);
    work += 20 + (static_cast<double>(left + 1) * static_cast<double>(right + 1) / 3);
    return std::min(left + right - 1, most_ + 1);
}

void CountPlan::measure(Context& context) {
    const auto entries = [&](std::size_t step) {
        return static_cast<double>(steps_[step].length << elimination_->scope(step).size());
    };
    double alive = 0;
    double peak = 0;
    double words = 0;
    std::size_t most_children = children(size()).size();
    for (std::size_t step = 0; step < size(); ++step) {
        Step& own = steps_[step];
        const std::size_t states = std::size_t{1} << elimination_->scope(step).size();
        double joining = 20;
        const std::size_t joined = joined_length(children(step), joining);
        own.length = std::min(joined + own.count[0] + own.count[1], most_ + 1);
        own.first_word = words_;
        words_ += states * words_for(own.length);
        words += static_cast<double>(states * words_for(own.length));
        work_ += 200 + (2 * joining * static_cast<double>(states + 1)) + (2 * entries(step));
        alive += entries(step);
        peak = std::max(peak, alive);
        if (children(step).size() == 1) alive -= entries(children(step)[0]);
        most_children = std::max(most_children, children(step).size());
        context.tick(children(step).size() + 1);
    }
    double joining = 0;
    joined_length(children(size()), joining);
    work_ += 3 * joining;
    scratch_ = (most_ + 1) * ((2 * std::bit_width(most_children)) + 4);
    bytes_ = (sizeof(double) * (peak + words + static_cast<double>(scratch_))) +
             (128 * static_cast<double>(size()));
}

// The tables of one solve. The way back needs one bit a state and count, and the messages of steps
// that have siblings, to share a count among them. The other messages are freed once read.
class CountPlan::Pass {
public:
    Pass(const CountPlan& plan, Values linear, Values pair, Context& context)
        : plan_(plan),
          bags_(*plan.elimination_),
          linear_(linear),
          pair_(pair),
          context_(context),
          stride_(plan.most_ + 1),
          rounding_(1.2e-16 * static_cast<double>(linear.size() + pair.size() + 4)),
          messages_(plan.size()),
          decisions_(plan.words_),
          scratch_(plan.scratch_),
          targets_(plan.size()) {}

    double run(Mask offered) {
        const std::size_t size = plan_.size();
        for (std::size_t step = 0; step < size; ++step) send(step);
        const Values whole = joined(plan_.children(size), 0, scratch_.data());
        const Values allowed = whole.subspan(plan_.least_);
        const auto best = std::max_element(allowed.begin(), allowed.end());
        const double bound = *best;
        if (bound == -kInfinity) return bound;
        share(plan_.children(size), 0, plan_.least_ + (best - allowed.begin()));
        for (std::size_t step = size; step-- > 0;) offered[bags_.order[step]] = decode(step);
        return bound;
    }

private:
    // The entry of a step's message that the maximiser uses.
    struct Target {
        std::uint32_t state;
        std::size_t count;
    };

    // Each term is raised by the most that a sum of all terms can round it down.
    [[nodiscard]] double raised(double term) const { return term + (rounding_ * std::abs(term)); }

    [[nodiscard]] double gain(std::size_t step, std::uint32_t state) const {
        double sum = raised(linear_[bags_.order[step]]);
        for (; state != 0; state &= state - 1) {
            const Index edge = bags_.edges[bags_.start[step] + std::countr_zero(state)];
            if (edge >= 0) sum += raised(pair_[edge]);
        }
        return sum;
    }

    // The children's best value for each count, in one state of their parent's bag. It may be
    // written at `scratch`, and what follows that is overwritten.
    // NOLINTNEXTLINE(misc-no-recursion): each call halves the children.
    Values joined(Indices children, std::uint32_t bag, double* scratch) {
        static constexpr std::array<double, 1> kNothing{0};
        if (children.empty()) return kNothing;
        if (children.size() == 1) {
            const Step& child = plan_.steps_[children[0]];
            const std::size_t first = picked(bag, child.in_parent) * child.length;
            return {messages_[children[0]].data() + first, child.length};
        }
        const std::size_t half = children.size() / 2;
        const Values left = joined(children.first(half), bag, scratch + stride_);
        const Values right = joined(children.subspan(half), bag, scratch + (2 * stride_));
        const std::span sums(scratch, std::min(left.size() + right.size() - 1, stride_));
        convolve(left, right, sums, context_);
        return sums;
    }

    // Writes the best value for each count of a step's subtree, given its own product's choice.
    void choose(std::size_t step, std::uint32_t state, std::uint32_t choice, double* values) {
        const Step& own = plan_.steps_[step];
        const std::uint32_t bag = state | (choice << bags_.scope(step).size());
        const Values below = joined(plan_.children(step), bag, scratch_.data() + stride_);
        const double term = choice == 0 ? 0 : gain(step, state);
        const std::size_t first = std::min(own.count[choice], own.length);
        const std::size_t last = std::min(first + below.size(), own.length);
        std::fill(values, values + first, -kInfinity);
        for (std::size_t at = first; at < last; ++at) values[at] = below[at - first] + term;
        std::fill(values + last, values + own.length, -kInfinity);
    }

    void send(std::size_t step) {
        const std::size_t length = plan_.steps_[step].length;
        const std::uint32_t states = 1U << bags_.scope(step).size();
        messages_[step] = Buffer<double>(states * length);
        std::uint64_t* word = decisions_.data() + plan_.steps_[step].first_word;
        for (std::uint32_t state = 0; state < states; ++state) {
            double* best = messages_[step].data() + (state * length);
            double* with = scratch_.data();
            choose(step, state, 0, best);
            choose(step, state, 1, with);
            for (std::size_t first = 0; first < length; first += kWord) {
                std::uint64_t bits = 0;
                for (std::size_t at = std::min(first + kWord, length); at-- > first;)
                    bits = (2 * bits) + static_cast<std::uint64_t>(with[at] > best[at]);
                *word++ = bits;
            }
            for (std::size_t at = 0; at < length; ++at)
                best[at] = best[at] > with[at] ? best[at] : with[at];
            context_.tick(length + plan_.children(step).size());
        }
        if (plan_.children(step).size() == 1) messages_[plan_.children(step)[0]] = {};
    }

    // Divides a count among children in the best way, and sets their targets.
    // NOLINTNEXTLINE(misc-no-recursion): each call halves the children.
    void share(Indices children, std::uint32_t bag, std::size_t count) {
        if (children.size() == 1)
            targets_[children[0]] = {picked(bag, plan_.steps_[children[0]].in_parent), count};
        if (children.size() < 2) return;
        const std::size_t half = children.size() / 2;
        const Values left = joined(children.first(half), bag, scratch_.data());
        const Values right = joined(children.subspan(half), bag, scratch_.data() + stride_);
        std::size_t best = count - std::min(count, right.size() - 1);
        for (std::size_t at = best + 1; at <= std::min(count, left.size() - 1); ++at) {
            if (left[at] + right[count - at] > left[best] + right[count - best]) best = at;
        }
        share(children.first(half), bag, best);
        share(children.subspan(half), bag, count - best);
    }

    // Returns the choice for a step's product, once its parent has set its target.
    std::uint8_t decode(std::size_t step) {
        const Step& own = plan_.steps_[step];
        const auto [state, count] = targets_[step];
        const std::size_t word = own.first_word + (state * words_for(own.length)) + (count / kWord);
        const auto choice = static_cast<std::uint32_t>((decisions_[word] >> (count % kWord)) & 1U);
        share(plan_.children(step), state | (choice << bags_.scope(step).size()),
              count - own.count[choice]);
        context_.tick();
        return static_cast<std::uint8_t>(choice);
    }

    const CountPlan& plan_;
    const Elimination& bags_;
    Values linear_;
    Values pair_;
    Context& context_;
    std::size_t stride_;
    double rounding_;
    std::vector<Buffer<double>> messages_;
    Buffer<std::uint64_t> decisions_;
    Buffer<double> scratch_;
    std::vector<Target> targets_;
};

double CountPlan::solve(Values linear, Values pair, Mask offered, Context& context) const {
    if (!(bytes_ < 1e18)) throw std::bad_alloc();
    std::fill(offered.begin(), offered.end(), 0);
    return least_ > most_ ? -kInfinity : Pass(*this, linear, pair, context).run(offered);
}

std::optional<CountPlan> plan_counts(const Graph& graph, const CountRow& row, double work,
                                     double bytes, Context& context) {
    std::optional<CountPlan> best;
    const auto size = static_cast<double>(graph.size());
    const auto is_whole = [](double usage) { return usage == std::floor(usage); };
    if (size == 0 || !(work >= size) || !std::all_of(row.usage.begin(), row.usage.end(), is_whole))
        return best;
    const Index max_width = std::min(std::ilogb(work / size), CountPlan::kMaxWidth);
    // Returns whether no other order could be narrower and fit.
    const auto settles = [&](const Ordering& found) {
        if (found.lower_bound > max_width) return true;
        if (found.tail != 0) return false;
        auto bags = eliminate(graph, found.order, 0, max_width, context);
        if (!bags) return false;
        const bool is_narrowest = bags->width <= found.lower_bound;
        CountPlan plan(std::make_shared<Elimination>(std::move(*bags)), row, context);
        if (plan.work() > work || plan.bytes() > bytes) return false;
        work = plan.work();
        best = std::move(plan);
        return is_narrowest;
    };
    // Peeling suits trees, a sweep suits grids, and min-degree suits the rest.
    if (!settles(peel(graph, context)) && !settles(sweep(graph, context)))
        settles(greedy(graph, false, 0, 0, context));
    return best;
}

}  // namespace synmnl
