// Rounds of depth-first searches from the open nodes with the highest bounds. They share nothing,
// and their results are taken in order, so any number of threads gives the same nodes.
#include <map>
#include <numeric>
#include <optional>

#include "depth_first.hpp"
#include "synmnl/branch.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl {

using namespace constrained;

namespace {

constexpr std::size_t kSearchesARound = 16;
// Searches are short at first, so that there is soon a node for every thread.
constexpr double kShortestSearch = 1e6;
constexpr double kLongestSearch = 2e7;
// Past this the lowest bounds go first, which closes nodes faster than it opens them.
constexpr std::size_t kMostOpenBytes = std::size_t{128} << 20;

std::size_t bytes_of(const Node& node) {
    std::size_t bytes = 200 + node.fixed.size();
    for (const Row& row : node.counts) bytes += sizeof(Row) + (sizeof(Entry) * row.entries.size());
    return bytes;
}

struct Result {
    SolutionPool pool;
    Pseudocosts pseudocosts;
    std::vector<Node> open;
    double work = 0;
    std::size_t visited = 0;
};

}  // namespace

struct BranchAndBound::Open {
    explicit Open(const Subproblem& subproblem) : pseudocosts(subproblem) {
        add(root_of(subproblem), kInfinity);
    }

    void add(Node node, double excess) {
        bytes += bytes_of(node);
        nodes.emplace(excess, std::move(node));
    }

    // Returns the work that it took, and leaves the best solution in `best`.
    double round(const Subproblem& subproblem, double threshold, SolutionPool& best,
                 Context& context) {
        const std::size_t count = std::min(kSearchesARound, nodes.size());
        std::vector<decltype(nodes)::iterator> taken;
        auto next = bytes < kMostOpenBytes
                        ? nodes.begin()
                        : std::prev(nodes.end(), static_cast<std::ptrdiff_t>(count));
        while (taken.size() < count) taken.push_back(next++);
        const double each = std::clamp(work / 32, kShortestSearch, kLongestSearch);
        std::vector<Result> results(count, {SolutionPool(threshold), pseudocosts, {}});
        context.for_ranges(count, 1, 1, [&](std::size_t task, std::size_t) {
            Result& result = results[task];
            Node node = taken[task]->second;
            node.bound = threshold + taken[task]->first;
            WorkCounter counter(context);
            result.open = explore(subproblem, std::move(node), each, result.pool,
                                  result.pseudocosts, counter);
            result.work = counter.spent();
            result.visited = counter.nodes();
        });
        const Pseudocosts earlier = pseudocosts;
        const double before = work;
        for (std::size_t task = 0; task < count; ++task) {
            Result& result = results[task];
            pseudocosts.merge(result.pseudocosts, earlier);
            work += result.work;
            context.counters().nodes += result.visited;
            // The search has pruned against its solution, not the threshold, so its node stays.
            if (!result.pool.kept().empty()) {
                best.offer(subproblem, result.pool.kept().begin()->second);
                continue;
            }
            bytes -= bytes_of(taken[task]->second);
            nodes.erase(taken[task]);
            for (Node& node : result.open) {
                const double excess = node.bound - threshold;
                add(std::move(node), excess);
            }
        }
        return work - before;
    }

    std::multimap<double, Node, std::greater<>> nodes;  // by the excess of their bounds
    std::size_t bytes = 0;
    Pseudocosts pseudocosts;
    double work = 0;
};

BranchAndBound::BranchAndBound() = default;
BranchAndBound::~BranchAndBound() = default;

bool BranchAndBound::search(const Constrained& whole, double threshold, double work, Mask offered,
                            Context& context) {
    std::vector<Index> members(whole.size());
    std::iota(members.begin(), members.end(), 0);
    const Assignment nothing(whole, {});
    const Subproblem subproblem = nothing.subproblem(members);
    if (!open_) open_ = std::make_unique<Open>(subproblem);
    for (std::size_t row = 0; row < whole.rows().size(); ++row) {
        if (whole.rows().length(row) == 0 && !nothing.holds(row)) open_->nodes.clear();
    }
    SolutionPool best(threshold);
    while (!open_->nodes.empty() && work > 0 && best.kept().empty())
        work -= open_->round(subproblem, threshold, best, context);
    if (best.kept().empty()) return false;
    ranges::copy(best.kept().begin()->second, offered.begin());
    return true;
}

double BranchAndBound::excess() const {
    if (!open_) return kInfinity;
    return open_->nodes.empty()
               ? 0
               : std::max(open_->nodes.begin()->first, std::numeric_limits<double>::min());
}

}  // namespace synmnl
