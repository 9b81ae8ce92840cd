#include "depth_first.hpp"

#include <optional>

#include "meet_in_the_middle.hpp"
#include "splits.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl::constrained {
namespace {

constexpr double kIntegral = 1e-6;
// Rows with larger coefficients take too many values to be worth branching on.
constexpr double kLargestInCount = 20;
// Strong branching: the trials after which a pseudocost is reliable, the simplex steps of a trial,
// and the trials in a row that may fail to find a better split.
constexpr double kReliable = 2;
constexpr std::size_t kTrialSteps = 30;
constexpr int kLookahead = 4;
// A row is narrow if its largest usage is this many times its range.
constexpr double kNarrow = 50;
constexpr std::size_t kMostSavedBytes = std::size_t{32} << 20;

class DepthFirst {
public:
    DepthFirst(const Subproblem& subproblem, const Node& node, const Program& program,
               SolutionPool& pool, Pseudocosts& pseudocosts, WorkCounter& counter,
               std::vector<Node>& open)
        : subproblem_(&subproblem),
          node_(&node),
          program_(&program),
          pool_(&pool),
          pseudocosts_(&pseudocosts),
          counter_(&counter),
          open_(&open),
          simplex_(program, counter),
          bound_(node.bound - program.constant) {
        for (const Row& row : program.rows) {
            Range& range = ranges_.emplace_back();
            double largest = 0;
            for (const Entry& entry : row.entries) {
                (entry.value < 0 ? range.least : range.most) += entry.value;
                largest = std::max(largest, std::abs(entry.value));
            }
            const auto index = static_cast<Index>(largest_.size());
            if (row.integral && largest <= kLargestInCount && row.entries.size() > 2)
                counts_.push_back(index);
            if (row.integral && kNarrow * (row.upper - row.lower + 1) <= largest &&
                (narrow_ < 0 || largest > largest_[narrow_]))
                narrow_ = index;
            largest_.push_back(largest);
            const double rounding = 2 * kEpsilon * static_cast<double>(row.entries.size() + 2);
            rounding_.push_back(row.integral ? 0 : rounding * (range.most - range.least));
            queue_.push_back(index);
        }
        for (const double term : program.linear) floor_ += 2 * std::min(term, 0.0);
        for (const Pair& pair : program.pairs) floor_ += 2 * std::min(pair.value, 0.0);
        if (floor_ == 0) floor_ = -std::max(1e-3 * simplex_.state().objective, 1e-290);
    }

    // Runs until the counter shows `until`, but for long enough to have been worth setting up.
    void run(double until) {
        const double before = counter_->spent();
        std::optional<Branch> branch = examine({}, true);
        until = std::max(until, counter_->spent() + (2 * (counter_->spent() - before)));
        while (counter_->spent() < until) {
            if (branch) {
                save({branch->split, !branch->up});
            } else if (depth_ > 0) {
                branch = restore();
            } else {
                return;
            }
            branch = bound_ > cutoff() ? examine(branch, false) : std::nullopt;
        }
        if (branch) defer({});
        while (depth_ > 0) defer(restore());
    }

private:
    // Every assortment is above `floor_`, so a node that is not has none.
    [[nodiscard]] double cutoff() const {
        return std::max(pool_->cutoff() - program_->constant, floor_);
    }
    const Choices& fixed() { return simplex_.state().fixed; }
    [[nodiscard]] std::size_t key(const Split& split) const {
        return split.row < 0 ? program_->kept[split.product]
                             : subproblem_->size() + program_->rows[split.row].key;
    }

    void copy_to(Saved& saved) {
        saved.state = simplex_.state();
        saved.ranges = ranges_;
        counter_->spend(200 + (saved.state.bytes() / 10));
    }

    void swap_with(Saved& saved) {
        std::swap(saved.state, simplex_.state());
        saved.ranges.swap(ranges_);
        queue_.clear();
    }

    void save(const Branch& next) {
        if (depth_ * simplex_.state().bytes() > kMostSavedBytes) {
            defer(next);
            return;
        }
        if (depth_ == stack_.size()) stack_.emplace_back();
        Saved& saved = stack_[depth_++];
        copy_to(saved);
        saved.next = next;
        saved.bound = bound_;
    }

    Branch restore() {
        Saved& saved = stack_[--depth_];
        swap_with(saved);
        bound_ = saved.bound;
        return saved.next;
    }

    // Leaves this node, or a branch of it, for a program of its own.
    void defer(const std::optional<Branch>& branch) {
        if (bound_ <= cutoff()) return;
        Node& node =
            open_->emplace_back(Node{node_->fixed, node_->counts, bound_ + program_->constant});
        for (std::size_t at = 0; at < program_->size(); ++at)
            node.fixed[program_->kept[at]] = fixed()[at];
        if (branch && branch->split.row < 0)
            node.fixed[program_->kept[branch->split.product]] = branch->up ? kIn : kOut;
        for (const Index index : counts_) {
            const Row& row = program_->rows[index];
            const auto [lower, upper] = limits(index, branch);
            if (lower == row.lower && upper == row.upper) continue;
            Row& count = node.counts.emplace_back(Row{row.entries, lower, upper, row.key, true});
            for (Entry& entry : count.entries) entry.at = program_->kept[entry.at];
        }
        counter_->spend(500 + (2 * subproblem_->size()));
    }

    [[nodiscard]] std::pair<double, double> limits(Index row,
                                                   const std::optional<Branch>& branch) const {
        const bool is_split = branch && branch->split.row == row;
        return {is_split && branch->up ? std::floor(branch->split.value) + 1 : simplex_.lower(row),
                is_split && !branch->up ? std::floor(branch->split.value) : simplex_.upper(row)};
    }

    void fix(Index product, bool in) {
        simplex_.fix(product, in ? kIn : kOut);
        for (const auto [row, scaled] : simplex_.column(product)) {
            const double usage = scaled / simplex_.scale(row);
            if ((usage > 0) == in) {
                ranges_[row].least += std::abs(usage);
            } else {
                ranges_[row].most -= std::abs(usage);
            }
            queue_.push_back(row);
        }
        counter_->spend(10 + (8 * simplex_.column(product).size()));
    }

    void take(const Branch& branch) {
        if (branch.split.row < 0) {
            fix(branch.split.product, branch.up);
        } else {
            const auto [lower, upper] = limits(branch.split.row, branch);
            simplex_.limit(branch.split.row, lower, upper);
            queue_.push_back(branch.split.row);
        }
    }

    // Fixes the products that a row leaves no choice. Returns false if a row cannot hold.
    bool propagate() {
        while (!queue_.empty()) {
            const Index row = queue_.back();
            queue_.pop_back();
            const double above = simplex_.upper(row) - ranges_[row].least + rounding_[row];
            const double below = ranges_[row].most - simplex_.lower(row) + rounding_[row];
            if (std::min(above, below) < 0) return false;
            if (std::min(above, below) >= largest_[row]) continue;
            std::erase(queue_, row);
            for (const auto [product, usage] : program_->rows[row].entries) {
                if (fixed()[product] != kFree || std::abs(usage) <= std::min(above, below))
                    continue;
                fix(product, (usage > 0) != (std::abs(usage) > above));
            }
            counter_->spend(2 * program_->rows[row].entries.size());
        }
        return true;
    }

    // Takes the branch, and says whether that closes the node.
    bool closes(const Branch& branch, std::size_t steps) {
        const double before = simplex_.state().objective;
        take(branch);
        const bool feasible = propagate();
        const bool closed = !feasible || simplex_.cuts_off(cutoff(), steps);
        const double after = closed ? cutoff() : simplex_.state().objective;
        if (after > floor_ && branch.distance() > kIntegral && branch.distance() < 1 - kIntegral)
            pseudocosts_->learn(key(branch.split), branch.up,
                                std::max(before - after, 0.0) / branch.distance());
        return closed;
    }

    // Bounds the node that the branch leads to. Returns the branch to take next, if it stays open.
    std::optional<Branch> examine(const std::optional<Branch>& branch, bool is_root) {
        const std::size_t steps = 100 + (5 * (program_->size() + simplex_.state().y.size()));
        counter_->count_node();
        if (branch && closes(*branch, steps)) return {};
        while (propagate() && !simplex_.cuts_off(cutoff(), steps)) {
            const double bound = simplex_.bound();
            bound_ = std::min(bound_, bound);
            list_splits();
            if (splits_.empty() && !accept_leaf()) break;
            if (bound_ <= cutoff()) break;
            const auto free = static_cast<std::size_t>(ranges::count(fixed(), kFree));
            if (free == 0) break;
            // A smaller program has cheaper nodes, and tighter rows.
            if (is_root && free < program_->size() / 2 && program_->size() > 30) {
                defer({});
                break;
            }
            if (fix_by_reduced_costs(bound)) continue;
            if (narrow_ >= 0 && free <= kMostFlips && meets_in_the_middle(bound)) break;
            if (splits_.empty()) return least_penalised();
            if (const std::optional<Branch> next = choose()) return next;
        }
        return {};
    }

    // Returns whether the relaxation may have changed.
    bool fix_by_reduced_costs(double bound) {
        const double room = (bound - cutoff()) + (2 * kEpsilon * std::abs(bound));
        bool any = false;
        for (Index product = 0; std::cmp_less(product, program_->size()); ++product) {
            if (fixed()[product] != kFree || std::abs(simplex_.penalty(product)) < room) continue;
            fix(product, simplex_.penalty(product) > 0);
            any = true;
        }
        return any;
    }

    void list_splits() {
        splits_.clear();
        const auto is_split = [](double value) {
            return std::abs(value - std::round(value)) > kIntegral;
        };
        const Simplex::State& state = simplex_.state();
        for (const Index product : state.basic) {
            const double share = state.x[product];
            if (fixed()[product] == kFree && share > kIntegral && share < 1 - kIntegral)
                splits_.push_back({product, -1, share});
        }
        if (splits_.empty()) return;
        for (const Index row : counts_) {
            const double count = simplex_.activity(row);
            if (is_split(count) && count > simplex_.lower(row) && count < simplex_.upper(row))
                splits_.push_back({-1, row, count});
        }
    }

    // The subproblem's assortment that keeps this node's choices, and offers the free products
    // chosen.
    template <class Chosen>
    Bits completed(const Chosen& chosen) {
        Bits offered(node_->fixed.begin(), node_->fixed.end());
        for (Index at = 0; std::cmp_less(at, program_->size()); ++at)
            offered[program_->kept[at]] =
                (fixed()[at] == kFree ? chosen(at) : fixed()[at] == kIn) ? 1 : 0;
        counter_->spend((10 * subproblem_->size()) + (2 * subproblem_->pairs.size()));
        return offered;
    }

    // Tries every assortment that hits the narrow row and that the penalties allow, if they are
    // few.
    bool meets_in_the_middle(double bound) {
        const auto usual = [&](Index product) { return simplex_.penalty(product) > 0; };
        std::vector<double> usages(program_->size(), 0);
        double used = 0;
        for (const auto [product, usage] : program_->rows[narrow_].entries) {
            usages[product] = usage;
            if (fixed()[product] == kFree ? usual(product) : fixed()[product] == kIn) used += usage;
        }
        std::vector<Flip> flips;
        std::vector<std::size_t> bit(program_->size());
        for (Index product = 0; std::cmp_less(product, program_->size()); ++product) {
            if (fixed()[product] != kFree) continue;
            bit[product] = flips.size();
            flips.push_back({usual(product) ? -usages[product] : usages[product],
                             std::abs(simplex_.penalty(product))});
        }
        const auto room = [&] {
            return (bound - cutoff()) + (128 * kEpsilon * (std::abs(bound) + std::abs(cutoff())));
        };
        const auto sets = sets_within(flips, room(), simplex_.lower(narrow_) - used,
                                      simplex_.upper(narrow_) - used, *counter_);
        if (!sets) return false;
        for (const Flips& set : *sets) {
            if (set.cost >= room()) break;
            const Bits offered = completed([&](Index product) {
                return usual(product) != ((set.bits >> bit[product] & 1) != 0);
            });
            if (subproblem_->broken(offered) == nullptr) pool_->offer(*subproblem_, offered);
        }
        return true;
    }

    // The relaxation is integral. If it still breaks a row, that row has usages too small for the
    // simplex method to see, so the node goes to new programs, split on the largest.
    bool accept_leaf() {
        const Bits offered =
            completed([&](Index product) { return simplex_.state().x[product] > 0.5; });
        const Row* broken = subproblem_->broken(offered);
        if (broken == nullptr) {
            pool_->offer(*subproblem_, offered);
            return true;
        }
        Entry largest{-1, 0};
        for (const auto [product, usage] : broken->entries) {
            if (node_->fixed[product] != kFree || std::abs(usage) <= largest.value) continue;
            const std::vector<Index>& kept = program_->kept;
            const auto at = static_cast<Index>(std::lower_bound(kept.begin(), kept.end(), product) -
                                               kept.begin());
            if (fixed()[at] == kFree) largest = {at, std::abs(usage)};
        }
        if (largest.at < 0) return false;
        const bool in = simplex_.state().x[largest.at] > 0.5;
        for (const bool up : {!in, in}) defer(Branch{{largest.at, -1, 0}, up});
        return false;
    }

    // For a node whose best assortment has been found, and whose others are wanted too.
    Branch least_penalised() {
        Index least = -1;
        for (Index product = 0; std::cmp_less(product, program_->size()); ++product) {
            if (fixed()[product] == kFree && (least < 0 || std::abs(simplex_.penalty(product)) <
                                                               std::abs(simplex_.penalty(least))))
                least = product;
        }
        return {{least, -1, 0}, simplex_.state().x[least] < 0.5};
    }

    [[nodiscard]] double fall(const Branch& branch) const {
        return pseudocosts_->expected(key(branch.split), branch.up) * branch.distance();
    }

    // By square roots, since the product of two falls could leave the range of doubles.
    [[nodiscard]] double merit(const Split& split) const {
        const double down = fall({split, false});
        const double up = fall({split, true});
        return std::sqrt(std::max(down, 1e-4 * up)) * std::sqrt(std::max(up, 1e-4 * down));
    }

    // The split whose branches should lower the bound most. Unreliable ones are tried. If a
    // trial closes a branch, this takes the other and returns none.
    std::optional<Branch> choose() {
        ranked_.clear();
        for (std::size_t at = 0; at < splits_.size(); ++at)
            ranked_.emplace_back(-merit(splits_[at]), at);
        ranges::sort(ranked_);
        counter_->spend(60 * ranked_.size());
        Split best = splits_[ranked_[0].second];
        double most = -1;
        int misses = 0;
        for (const auto& [_, at] : ranked_) {
            const Split split = splits_[at];
            if (ranked_.size() > 1 && misses < kLookahead &&
                pseudocosts_->trials(key(split)) < kReliable) {
                ++misses;
                for (const bool up : {false, true}) {
                    copy_to(trial_);
                    const bool closed = closes({split, up}, kTrialSteps);
                    swap_with(trial_);
                    if (!closed) continue;
                    take({split, !up});
                    return {};
                }
            } else if (most >= 0 && pseudocosts_->trials(key(split)) < kReliable) {
                continue;
            }
            if (merit(split) > most) {
                most = merit(best = split);
                misses = 0;
            }
        }
        return Branch{best, fall({best, true}) <= fall({best, false})};
    }

    const Subproblem* subproblem_;
    const Node* node_;
    const Program* program_;
    SolutionPool* pool_;
    Pseudocosts* pseudocosts_;
    WorkCounter* counter_;
    std::vector<Node>* open_;
    Simplex simplex_;
    double bound_;
    double floor_ = 0;
    Index narrow_ = -1;             // the row that is hardest to hit, if any is hard
    std::vector<Index> counts_;     // the rows to branch on
    std::vector<double> largest_;   // each row's largest usage
    std::vector<double> rounding_;  // the rounding in each row's range
    std::vector<Range> ranges_;
    std::vector<Index> queue_;
    std::vector<Split> splits_;
    std::vector<std::pair<double, std::size_t>> ranked_;
    std::vector<Saved> stack_;
    std::size_t depth_ = 0;
    Saved trial_;
};

}  // namespace

std::vector<Node> explore(const Subproblem& subproblem, Node node, double work, SolutionPool& pool,
                          Pseudocosts& pseudocosts, WorkCounter& counter) {
    const double until = counter.spent() + work;
    std::size_t entries = 0;
    for (const Row& row : subproblem.rows) entries += row.entries.size();
    std::vector<Node> open;
    open.push_back(std::move(node));
    while (!open.empty() && counter.spent() < until) {
        const Node next = std::move(open.back());
        open.pop_back();
        if (next.bound <= pool.cutoff()) continue;
        const Program program(subproblem, next);
        counter.spend(5000 + (5 * subproblem.pairs.size()) + (40 * entries) +
                      (500 * program.rows.size()));
        if (program.feasible)
            DepthFirst(subproblem, next, program, pool, pseudocosts, counter, open).run(until);
    }
    return open;
}

}  // namespace synmnl::constrained
