// The branch and bound, and the trials that find good lists for it.
//
// A trial is a short depth-first search among the columns with the least losses at the root, as in
// the core of a knapsack problem. Its nodes prove nothing.
#include <cmath>

#include "relaxation.hpp"
#include "runtime/random.hpp"
#include "simplex.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl {
namespace price_list {
namespace {

// A node closes when its bound is within this share of the best profit.
constexpr double kMargin = 4e-10;
constexpr double kFractional = 1e-7;
constexpr double kWorkAtOnce = 5e6;
constexpr int kFirstTrials = 2;

// The columns that a node chose for good, and those of the nodes above it.
struct Chosen {
    std::vector<Index> columns;
    std::shared_ptr<const Chosen> above;
};

struct Node {
    Program program;
    Segments segments;
    std::shared_ptr<const Chosen> chosen;
};

// A node that is yet to be made, from some of its parent's columns.
struct Branch {
    std::shared_ptr<const Node> parent;
    Bits kept;
    double bound;

    [[nodiscard]] double bytes() const {
        return static_cast<double>(500 + parent->program.bytes() +
                                   (40 * parent->segments.ranges.size()));
    }
    void drop(Index origin) {
        const std::vector<Index>& all = parent->program.origin;
        kept[std::lower_bound(all.begin(), all.end(), origin) - all.begin()] = 0;
    }
    bool operator<(const Branch& other) const { return bound < other.bound; }
};

// A group, and the first of its columns that go to the second branch.
struct Split {
    Index group = -1;
    Index column = -1;
    double below = 0;  // how much the relaxation takes of the first branch
};

}  // namespace
}  // namespace price_list

using namespace price_list;

class PriceSearch::Tree {
public:
    Tree(const PriceProblem& problem, double gap, double memory, bool has_trials, Context& context)
        : problem_(problem),
          gap_(std::max(gap, kMargin)),
          memory_(memory),
          has_trials_(has_trials),
          work_{&context},
          formulation_(problem_, Relaxation::rows_for(problem), work_),
          relaxation_(problem_, formulation_, work_),
          cutoff_(relaxation_.peak() > 0 ? -2 * relaxation_.peak() : -1) {}

    void offer(const PriceList& list, bool wins_ties);
    bool advance(Context& context);
    [[nodiscard]] double bound() const;

    std::optional<PriceList> best;

private:
    bool approach(Node& root, Simplex::Scope scope);
    void begin();
    void start_trial();
    void step(std::vector<Branch>& stack, bool is_trial);
    bool restrict(const Node& parent, Bits& kept, Node& node);
    bool relax(Node& node, double& bound, bool is_trial);
    double centred(const Program& program);
    void drop_columns(double budget);
    void offer_relaxed(const Node& node);
    [[nodiscard]] Split split_of(const Program& program, bool is_loose) const;
    [[nodiscard]] bool is_open() const { return !is_begun_ || !dive_.empty() || !heap_.empty(); }

    PriceProblem problem_;
    double gap_;
    double memory_;
    bool has_trials_;
    Work work_;
    Formulation formulation_;
    Relaxation relaxation_;
    Presolve presolve_;
    Simplex simplex_;

    double profit_ = -kInfinity;   // of the best list
    double cutoff_;                // lists that earn no more than this are ruled out
    double highest_ = -kInfinity;  // the most that any evaluated list may earn, given its rounding
    double ceiling_ = relaxation_.peak();  // the bound until the root is open
    bool is_begun_ = false;
    std::size_t nodes_ = 0;
    std::vector<Branch> dive_;  // taken before the heap, from the back
    std::vector<Branch> heap_;
    double heap_bytes_ = 0;

    std::shared_ptr<const Node> guide_;  // the root of all trials
    std::vector<double> guide_losses_;
    std::vector<Branch> trial_;
    int trials_ = 0;
    int trial_nodes_ = 0;  // that the present trial has left
    double trial_work_ = 0;
    std::uint64_t draws_ = 0;

    Node node_;
    Bits kept_;
    bool is_loose_ = false;  // whether most of the node's gap is from the ranges of its ratios
    std::vector<double> importance_;
};

void PriceSearch::Tree::offer(const PriceList& list, bool wins_ties) {
    const std::optional<Earnings> earnings = evaluate(problem_, list);
    if (!earnings) return;
    highest_ = std::max(highest_, earnings->profit + earnings->error);
    if (earnings->profit < profit_ || (earnings->profit == profit_ && !wins_ties)) return;
    best = list;
    profit_ = earnings->profit;
    cutoff_ = std::max(cutoff_, profit_ + (gap_ * std::abs(profit_)));
}

// Offers the list with the node's chosen columns, and those that the relaxation takes most of.
void PriceSearch::Tree::offer_relaxed(const Node& node) {
    const Program& program = node.program;
    const auto taken = simplex_.taken().begin();
    std::vector<Index> columns;
    for (Index group = 0; group < program.groups(); ++group) {
        const auto most =
            std::max_element(taken + program.first[group], taken + program.first[group + 1]);
        columns.push_back(program.origin[most - taken]);
    }
    for (const Chosen* each = node.chosen.get(); each != nullptr; each = each->above.get())
        columns.insert(columns.end(), each->columns.begin(), each->columns.end());
    offer(formulation_.list_of(columns), false);
    work_.spend(20 * problem_.segments * (problem_.size + problem_.source.size()));
}

// Makes a node from its parent's kept columns. Returns false if nothing is left to decide in it.
bool PriceSearch::Tree::restrict(const Node& parent, Bits& kept, Node& node) {
    std::vector<Index> settled;
    if (!presolve_.restrict(parent.program, kept, node.program, settled, work_)) return false;
    node.segments = parent.segments;
    node.chosen = parent.chosen;
    if (!settled.empty()) {
        relaxation_.settle(node.segments, settled);
        node.chosen = std::make_shared<const Chosen>(Chosen{std::move(settled), parent.chosen});
    }
    if (node.program.groups() > 0 && formulation_.is_decision(node.program.origin[0])) return true;
    // The other groups add no lists, so any of their columns will do.
    node.program.first.assign(1, 0);
    offer_relaxed(node);
    return false;
}

// Spreads the losses of the latest solution over its groups, and returns the bound.
double PriceSearch::Tree::centred(const Program& program) {
    importance_.clear();
    for (Index group = 0; group < program.groups(); ++group)
        importance_.push_back(formulation_.importance(program.origin[program.first[group]]));
    simplex_.centre(importance_);
    return simplex_.bound();
}

void PriceSearch::Tree::drop_columns(double budget) {
    for (std::size_t column = 0; column < kept_.size(); ++column) {
        if (simplex_.losses()[column] > budget) kept_[column] = 0;
    }
}

// Lowers a node's bound, and marks in `kept_` the columns that can still beat the cutoff. Returns
// whether the node stays open.
bool PriceSearch::Tree::relax(Node& node, double& bound, bool is_trial) {
    Program& program = node.program;
    const bool is_mixture = problem_.segments > 1;
    kept_.assign(program.origin.size(), 1);
    for (double before = kInfinity;;) {
        const double cutoff = cutoff_;
        const double error = relaxation_.write(program, node.segments, cutoff, is_trial);
        double excess = simplex_.solve(program, work_);
        if (excess <= 0) return false;
        if (is_mixture || is_trial) relaxation_.follow(program, simplex_.taken(), node.segments);
        const auto is_whole = [](double part) {
            return part < kFractional || part > 1 - kFractional;
        };
        if (ranges::all_of(simplex_.taken(), is_whole)) offer_relaxed(node);
        drop_columns(excess);
        const double least = excess;
        if (program.rows() > program.soft + 8 || is_mixture) {
            excess = centred(program);
            if (excess <= 0) return false;
            drop_columns(excess);
        }
        is_loose_ = error > excess / 2;
        if (!is_trial) {
            if (is_mixture || !node.chosen || nodes_ < 100)
                relaxation_.narrow(program, simplex_.losses(), excess, node.segments);
            bound = std::min(bound, relaxation_.profit_bound(least, node.segments, cutoff));
        }
        const bool is_narrowing = error > excess / 10 && excess < 0.97 * before;
        if (cutoff_ == cutoff && !is_narrowing) return true;
        before = excess;
    }
}

// Splits the group that is most fractional and heavy. If none is fractional, or if the node is
// loose, any group will do.
Split PriceSearch::Tree::split_of(const Program& program, bool is_loose) const {
    const std::vector<double>& taken = simplex_.taken();
    Split split;
    double highest = -1;
    for (Index group = 0; group < program.groups(); ++group) {
        const Index first = program.first[group];
        if (!formulation_.is_decision(program.origin[first])) break;
        const double importance = formulation_.importance(program.origin[first]);
        double below = 0;
        Index previous = -1;
        for (Index column = first; column < program.first[group + 1]; ++column) {
            if (kept_[column] == 0) continue;
            if (previous >= 0) {
                const double part = std::max(std::min(below, 1 - below), 0.0);
                // Among whole groups, the split goes beside the column that is taken.
                const double beside = taken[previous] + taken[column] > 0.5 ? 1 : 0.5;
                const double least = beside * (is_loose ? 0.2 : 1e-12);
                const double step = formulation_.is_out(program.origin[previous]) ? 4 : 1;
                const double score =
                    importance * step * (part > kFractional ? least + std::sqrt(part) : least);
                if (score > highest) {
                    highest = score;
                    split = {group, column, below};
                }
            }
            below += taken[column];
            previous = column;
        }
    }
    return split;
}

// Closes or splits the last branch of a stack. If this throws, the branch is still there.
void PriceSearch::Tree::step(std::vector<Branch>& stack, bool is_trial) {
    Branch& branch = stack.back();
    ++nodes_;
    if (branch.bound <= cutoff_ || !restrict(*branch.parent, branch.kept, node_) ||
        !relax(node_, branch.bound, is_trial)) {
        stack.pop_back();
        return;
    }
    const Program& program = node_.program;
    // A deep stack is short of memory, so its branches stay with the parent that they have.
    if (static_cast<double>(stack.size()) * branch.bytes() <= memory_) {
        branch.parent = std::make_shared<const Node>(node_);
        branch.kept = kept_;
    } else {
        for (std::size_t at = 0; at < kept_.size(); ++at) {
            if (kept_[at] == 0) branch.drop(program.origin[at]);
        }
    }
    const Split split = split_of(program, is_loose_);
    if (split.group < 0) return;
    // The branch that stays on the stack is the side that the relaxation takes more of.
    Branch other = branch;
    for (Index at = program.first[split.group]; at < program.first[split.group + 1]; ++at)
        ((at < split.column) == (split.below > 0.5) ? other : branch).drop(program.origin[at]);
    if (is_trial || heap_bytes_ > memory_) {
        stack.insert(stack.end() - 1, std::move(other));
    } else {
        heap_bytes_ += other.bytes();
        heap_.push_back(std::move(other));
        std::push_heap(heap_.begin(), heap_.end());
    }
}

// Solves the root with the tangents at its last solution. Returns whether to stop, as
// the profit has settled or the rows cannot hold.
bool PriceSearch::Tree::approach(Node& root, Simplex::Scope scope) {
    Program& program = root.program;
    const double& level = root.segments.ranges[problem_.segments].last;
    const double before = level;
    relaxation_.write(program, root.segments, -2 * relaxation_.peak(), true);
    const std::vector<double> multipliers = program.multiplier;
    const bool is_feasible = simplex_.solve(program, work_, scope) > 0;
    // Only for one segment do these multipliers prove that the rules clash.
    if (!is_feasible && problem_.segments > 1) program.multiplier = multipliers;
    centred(program);
    relaxation_.follow(program, simplex_.taken(), root.segments);
    if (has_trials_) offer_relaxed(root);
    guide_losses_ = simplex_.losses();
    // Any multipliers give a bound at any level, which serves if time runs out before the proof.
    relaxation_.write(program, root.segments, level, false);
    const double excess = std::max(simplex_.bound(), 0.0);
    ceiling_ = std::min(ceiling_, relaxation_.profit_bound(excess, root.segments, level));
    return !is_feasible || std::abs(level - before) <= 1e-3 * std::abs(level);
}

// Finds multipliers for the root, to guide the trials and to start the proof from.
void PriceSearch::Tree::begin() {
    constexpr int kTurns = 5;
    Node root;
    Bits all(formulation_.program.origin.size(), 1);
    if (restrict({formulation_.program, relaxation_.root(), nullptr}, all, root)) {
        Program& program = root.program;
        const std::vector<double> none(program.origin.size());
        relaxation_.follow(program, none, root.segments);
        relaxation_.narrow(program, none, kInfinity, root.segments);
        // With a global row in the basis, a pivot reads every column. So at first the two kinds of
        // rows take turns.
        for (int turn = 0; turn < kTurns; ++turn) {
            const bool is_settled = approach(root, Simplex::Scope::kGlobal);
            if (approach(root, Simplex::Scope::kLocal) && is_settled) break;
        }
        for (int turn = 0; turn < kTurns && !approach(root, Simplex::Scope::kAll);) ++turn;
        relaxation_.absorb_floors(program);
        root.segments.ranges = relaxation_.root().ranges;
        relaxation_.follow(program, simplex_.taken(), root.segments);
        relaxation_.narrow(program, none, kInfinity, root.segments);
        guide_ = std::make_shared<const Node>(root);
        dive_.push_back({guide_, Bits(program.origin.size(), 1), ceiling_});
    }
    is_begun_ = true;
}

// Keeps the best list's columns and a number of those with the least losses, which grows and then
// starts again with losses that are shaken at random.
void PriceSearch::Tree::start_trial() {
    constexpr int kSizes = 4;
    const Program& program = guide_->program;
    const Bits held = best ? formulation_.columns_of(*best) : Bits();
    std::vector<double> losses = guide_losses_;
    std::vector<double> sorted;
    for (Index column = 0; column < program.columns(); ++column) {
        if (!formulation_.is_decision(program.origin[column])) losses[column] = 0;
        if (trials_ >= kSizes)
            losses[column] *= static_cast<double>(1U << (scramble(++draws_) % 7));
        if (losses[column] > 0) sorted.push_back(losses[column]);
    }
    const std::size_t size = std::size_t{24} << (best ? trials_ % kSizes : std::min(trials_, 20));
    double most = kInfinity;
    if (size < sorted.size()) {
        std::nth_element(sorted.begin(), sorted.begin() + static_cast<std::ptrdiff_t>(size),
                         sorted.end());
        most = sorted[size];
    }
    Bits kept(losses.size());
    for (std::size_t at = 0; at < kept.size(); ++at)
        kept[at] = !(losses[at] > most) || (best && held[program.origin[at]] != 0) ? 1 : 0;
    trial_.assign(1, {guide_, std::move(kept), kInfinity});
    trial_nodes_ = 200 + (50 * std::min(trials_, 100));
    ++trials_;
    work_.spend(20 * losses.size());
}

bool PriceSearch::Tree::advance(Context& context) {
    work_.context = &context;
    if (!is_begun_) begin();
    const bool had_list = best.has_value();
    for (const double stop = work_.spent + kWorkAtOnce;
         is_open() && work_.spent < stop && best.has_value() == had_list;) {
        const double before = work_.spent;
        const bool is_trying = !trial_.empty() && trial_nodes_ > 0;
        if (is_trying) {
            --trial_nodes_;
            step(trial_, true);
        } else if (has_trials_ && (trials_ < kFirstTrials || 5 * trial_work_ < work_.spent)) {
            start_trial();
        } else {
            if (dive_.empty()) {
                std::pop_heap(heap_.begin(), heap_.end());
                heap_bytes_ -= heap_.back().bytes();
                dive_.push_back(std::move(heap_.back()));
                heap_.pop_back();
            }
            step(dive_, false);
            ++context.counters().nodes;
            continue;
        }
        trial_work_ += work_.spent - before;
    }
    return is_open();
}

double PriceSearch::Tree::bound() const {
    if (!is_begun_) return std::max(ceiling_, highest_);
    double bound = std::max(cutoff_, highest_);
    for (const Branch& branch : dive_) bound = std::max(bound, branch.bound);
    return heap_.empty() ? bound : std::max(bound, heap_.front().bound);
}

PriceSearch::PriceSearch(const PriceProblem& problem, double gap, double memory, bool has_trials,
                         Context& context)
    : tree_(std::make_unique<Tree>(problem, gap, memory, has_trials, context)) {}
PriceSearch::~PriceSearch() = default;

void PriceSearch::offer(const PriceList& list) { tree_->offer(list, true); }
bool PriceSearch::advance(Context& context) { return tree_->advance(context); }
const std::optional<PriceList>& PriceSearch::best() const { return tree_->best; }
double PriceSearch::bound() const { return tree_->bound(); }

}  // namespace synmnl
