// Large neighbourhood search. A neighbourhood is a few clusters, each grown from a seed along
// synergies and short rows, so that it can trade within a category and between categories. A
// round's neighbourhoods are solved side by side, and their changes are then tried in order.
#include <numeric>
#include <queue>

#include "depth_first.hpp"
#include "runtime/random.hpp"
#include "synmnl/heuristics.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl {

using namespace constrained;

namespace {

constexpr std::size_t kARound = 16;
constexpr double kWorkEach = 1e6;
constexpr std::size_t kShortRow = 300;

class Grower {
public:
    Grower(const Constrained& whole, Values flip_cost, std::uint64_t seed)
        : whole_(&whole),
          flip_cost_(flip_cost),
          counter_(scramble(seed)),
          seen_(whole.size(), 0),
          seen_rows_(whole.rows().size(), 0) {}

    // With a broken row, every cluster starts in it.
    std::vector<Index> grow(std::size_t size, Index broken) {
        if (size >= whole_->size()) {
            members_.resize(whole_->size());
            std::iota(members_.begin(), members_.end(), 0);
            return std::move(members_);
        }
        const std::size_t clusters = 1 + draw(4);
        for (std::size_t attempt = 0; members_.size() < size && attempt < 4 * size; ++attempt) {
            const Index seed = seed_in(broken);
            if (seen_[seed] != kTaken)
                grow_from(seed, std::min(size, members_.size() + (size / clusters) + 1));
        }
        return std::move(members_);
    }

private:
    static constexpr std::uint8_t kMet = 1;
    static constexpr std::uint8_t kTaken = 2;

    std::size_t draw(std::size_t count) { return scramble(++counter_) % count; }

    Index seed_in(Index row) {
        Index best = -1;
        for (int entrant = 0; entrant < 6; ++entrant) {
            const Rows& rows = whole_->rows();
            const auto product =
                static_cast<Index>(row < 0 ? draw(whole_->size())
                                           : rows.index[rows.start[row] + draw(rows.length(row))]);
            if (best < 0 || flip_cost_[product] < flip_cost_[best]) best = product;
        }
        return best;
    }

    void grow_from(Index seed, std::size_t size) {
        std::priority_queue<std::tuple<double, Index, double>> frontier;
        frontier.emplace(0, seed, 1);
        while (!frontier.empty() && members_.size() < size) {
            const Index product = std::get<1>(frontier.top());
            const double distance = std::get<2>(frontier.top());
            frontier.pop();
            seen_[product] = kTaken;
            members_.push_back(product);
            const auto meet = [&](Index other, double farther) {
                if (seen_[other] != 0) return;
                seen_[other] = kMet;
                const auto luck = static_cast<double>(1 + draw(1000));
                frontier.emplace(-flip_cost_[other] * luck * farther, other, farther);
            };
            for (const Entry& entry : whole_->column(product)) {
                if (whole_->rows().length(entry.at) <= kShortRow &&
                    std::exchange(seen_rows_[entry.at], 1) == 0)
                    whole_->rows().each(entry.at,
                                        [&](Index other, double) { meet(other, 2 * distance); });
            }
            for (const Link& link : whole_->graph().links(product))
                meet(link.neighbour, 4 * distance);
        }
    }

    const Constrained* whole_;
    Values flip_cost_;
    std::uint64_t counter_;
    Bits seen_;
    Bits seen_rows_;
    std::vector<Index> members_;
};

struct Attempt {
    std::vector<Index> flips;
    bool complete = false;
    double work = 0;
    std::size_t size = 0;
};

Attempt attempt(const Assignment& assignment, const std::vector<Index>& members, Context& context) {
    const Subproblem subproblem = assignment.subproblem(members);
    Bits present;
    for (const Index product : members) present.push_back(assignment.offered()[product]);
    SolutionPool pool(-kInfinity);
    if (subproblem.broken(present) == nullptr) pool.offer(subproblem, present);
    Pseudocosts pseudocosts(subproblem);
    WorkCounter counter(context);
    counter.spend(20'000 + (assignment.offered().size() / 2));
    Attempt result{
        {},
        explore(subproblem, root_of(subproblem), kWorkEach, pool, pseudocosts, counter).empty(),
        counter.spent(),
        members.size()};
    for (std::size_t at = 0; at < members.size() && !pool.kept().empty(); ++at) {
        if (pool.kept().begin()->second[at] != present[at]) result.flips.push_back(members[at]);
    }
    return result;
}

// Keeps the flips if their rows then hold, and they gain or mend one.
void try_flips(const Constrained& whole, const std::vector<Index>& flips, Assignment& assignment) {
    const auto rows_hold = [&] {
        return ranges::all_of(flips, [&](Index product) {
            return ranges::all_of(whole.column(product),
                                  [&](const Entry& entry) { return assignment.holds(entry.at); });
        });
    };
    const bool held = rows_hold();
    double gain = 0;
    for (const Index product : flips) {
        gain += assignment.offered()[product] != 0 ? -assignment.gain(product)
                                                   : assignment.gain(product);
        assignment.flip(product);
    }
    if (rows_hold() && (gain > 0 || !held)) return;
    for (const Index product : flips) assignment.flip(product);
}

}  // namespace

double improve(const Constrained& whole, Mask offered, Values flip_cost, double size,
               std::uint64_t seed, double work, Context& context) {
    Assignment assignment(whole, offered);
    for (std::uint64_t round = 0; work > 0 && whole.size() > 0; ++round) {
        std::vector<Index> broken;
        for (Index row = 0; std::cmp_less(row, whole.rows().size()); ++row) {
            if (whole.rows().length(row) > 0 && !assignment.holds(row)) broken.push_back(row);
        }
        std::vector<Attempt> attempts(size < static_cast<double>(whole.size()) ? kARound : 1);
        context.for_ranges(attempts.size(), 1, 1, [&](std::size_t task, std::size_t) {
            const std::size_t number = (round * kARound) + task;
            Grower grower(whole, flip_cost, scramble(seed) + number);
            const Index row = broken.empty() ? -1 : broken[number % broken.size()];
            attempts[task] =
                attempt(assignment, grower.grow(static_cast<std::size_t>(size), row), context);
        });
        for (const Attempt& each : attempts) {
            try_flips(whole, each.flips, assignment);
            if (each.complete && each.size == whole.size()) work = 0;  // nothing is left to find
            size = std::clamp(
                std::min(size, static_cast<double>(whole.size())) * (each.complete ? 1.005 : 0.99),
                12.0, 500.0);
            work -= each.work;
        }
        // What is found must outlast a timeout.
        ranges::copy(assignment.offered(), offered.begin());
    }
    return size;
}

}  // namespace synmnl
