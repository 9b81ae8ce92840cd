#include "depth_first.hpp"
#include "synmnl/branch.hpp"

namespace synmnl {

using namespace constrained;

std::vector<Shortlist> shortlists(const Constrained& whole, Indices start, Indices members,
                                  ConstMask hint, const Listing& listing, Context& context) {
    const Assignment nothing(whole, {});
    std::vector<Shortlist> lists(start.size() - 1);
    std::vector<std::size_t> visited(lists.size());
    context.for_ranges(lists.size(), 1, 1, [&](std::size_t block, std::size_t) {
        const Indices own = members.subspan(start[block], start[block + 1] - start[block]);
        const Subproblem subproblem = nothing.subproblem(own);
        Pseudocosts pseudocosts(subproblem);
        WorkCounter counter(context);
        Shortlist& list = lists[block];
        // Returns whether the search ended.
        const auto search = [&](SolutionPool& pool, const Bits& first) {
            if (subproblem.broken(first) == nullptr) pool.offer(subproblem, first);
            const auto open =
                explore(subproblem, root_of(subproblem), listing.work, pool, pseudocosts, counter);
            list.rest = pool.cutoff();
            for (const Node& node : open) list.rest = std::max(list.rest, node.bound);
            return open.empty();
        };
        Bits first;
        for (const Index product : own) first.push_back(hint[product] != 0 ? 1 : 0);
        // The best comes first, so that the margin cuts the second search short from its start.
        SolutionPool pool(-kInfinity);
        if (search(pool, first) && listing.count > 1 && !pool.kept().empty()) {
            const SolutionPool best =
                std::exchange(pool, SolutionPool(-kInfinity, listing.count, listing.margin));
            const double most = list.rest;
            search(pool, best.kept().begin()->second);
            list.rest = std::min(list.rest, most);
        }
        for (const auto& [value, offered] : pool.kept()) {
            list.values.push_back(value);
            list.offered.insert(list.offered.end(), offered.begin(), offered.end());
        }
        visited[block] = counter.nodes();
    });
    for (const std::size_t nodes : visited) context.counters().nodes += nodes;
    return lists;
}

}  // namespace synmnl
