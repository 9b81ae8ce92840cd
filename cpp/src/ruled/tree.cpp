// Rounds of dives from the open nodes with the highest bounds. A round's dives share nothing, and
// their results are taken in order, so any number of threads gives the same tree.
#include <map>
#include <numeric>
#include <optional>

#include "dive.hpp"
#include "synmnl/branch.hpp"

namespace synmnl {

using namespace ruled;

namespace {

constexpr std::size_t kDivesARound = 16;
// Dives are short while the tree is small, so that it soon has a node for every thread.
constexpr double kShortestDive = 1e6;
constexpr double kLongestDive = 2e7;
// Past this the lowest bounds go first, which closes nodes faster than it opens them.
constexpr std::size_t kMostOpenBytes = std::size_t{128} << 20;

std::size_t bytes_of(const Node& node) {
    std::size_t bytes = 200 + node.fixed.size();
    for (const Row& row : node.counts) bytes += sizeof(Row) + (sizeof(Entry) * row.entries.size());
    return bytes;
}

struct Result {
    Finds finds;
    History history;
    std::vector<Node> open;
    double work = 0;
};

}  // namespace

struct Tree::Open {
    explicit Open(const Piece& piece) : history(piece) { add(root_of(piece), kInfinity); }

    void add(Node node, double excess) {
        bytes += bytes_of(node);
        nodes.emplace(excess, std::move(node));
    }

    // Returns the work that it took, and leaves the best find in `best`.
    double round(const Piece& piece, double threshold, Finds& best, Context& context) {
        const std::size_t count = std::min(kDivesARound, nodes.size());
        std::vector<decltype(nodes)::iterator> taken;
        auto next = bytes < kMostOpenBytes
                        ? nodes.begin()
                        : std::prev(nodes.end(), static_cast<std::ptrdiff_t>(count));
        while (taken.size() < count) taken.push_back(next++);
        const double each = std::clamp(work / 32, kShortestDive, kLongestDive);
        std::vector<Result> results(count, {Finds(threshold), history, {}});
        context.for_ranges(count, 1, 1, [&](std::size_t task, std::size_t) {
            Result& result = results[task];
            Node node = taken[task]->second;
            node.bound = threshold + taken[task]->first;
            Meter meter(context);
            result.open =
                explore(piece, std::move(node), each, result.finds, result.history, meter);
            result.work = meter.spent();
        });
        const History earlier = history;
        const double before = work;
        for (std::size_t task = 0; task < count; ++task) {
            Result& result = results[task];
            history.merge(result.history, earlier);
            work += result.work;
            // A dive with a find has cut off what only beats the threshold, so its node stays.
            if (!result.finds.kept().empty()) {
                best.offer(piece, result.finds.kept().begin()->second);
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
    History history;
    double work = 0;
};

Tree::Tree() = default;
Tree::~Tree() = default;

bool Tree::search(const Constrained& whole, double threshold, double work, Mask offered,
                  Context& context) {
    std::vector<Index> members(whole.size());
    std::iota(members.begin(), members.end(), 0);
    const Holding nothing(whole, {});
    const Piece piece = nothing.piece(members);
    if (!open_) open_ = std::make_unique<Open>(piece);
    for (std::size_t row = 0; row < whole.rows().size(); ++row) {
        if (whole.rows().length(row) == 0 && !nothing.holds(row)) open_->nodes.clear();
    }
    Finds best(threshold);
    while (!open_->nodes.empty() && work > 0 && best.kept().empty())
        work -= open_->round(piece, threshold, best, context);
    if (best.kept().empty()) return false;
    std::ranges::copy(best.kept().begin()->second, offered.begin());
    return true;
}

double Tree::excess() const {
    if (!open_) return kInfinity;
    return open_->nodes.empty()
               ? 0
               : std::max(open_->nodes.begin()->first, std::numeric_limits<double>::min());
}

}  // namespace synmnl
