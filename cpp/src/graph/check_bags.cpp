// With the tree rooted, a product's bags are connected just if one of them, its top, has a parent
// without it. Products are then eliminated from the deepest top to the shallowest.
#include <vector>

#include "synmnl/elimination.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl {
namespace {

Graph tree_of(const Bags& bags, Context& context) {
    Buffer<Edge> edges(bags.tree.size() / 2);
    for (std::size_t e = 0; e < edges.size(); ++e) {
        const auto [low, high] = std::minmax(bags.tree[2 * e], bags.tree[(2 * e) + 1]);
        edges[e] = {static_cast<Index>(low), static_cast<Index>(high)};
    }
    return {bags.start.size() - 1, std::move(edges), context};
}

// A bag on a cycle, or -1.
Index find_cycle(const Graph& tree, const Traversal& walk) {
    std::vector<bool> walked(tree.edges().size());
    for (const Index edge : walk.edge) {
        if (edge >= 0) walked[edge] = true;
    }
    const auto spare = std::find(walked.begin(), walked.end(), false);
    return spare == walked.end() ? -1 : tree.edges()[spare - walked.begin()].low;
}

}  // namespace

BagsVerdict check_bags(const Graph& graph, const Bags& bags, Context& context) {
    const Graph tree = tree_of(bags, context);
    const Traversal walk = traverse(tree, context);
    if (const Index bag = find_cycle(tree, walk); bag >= 0) return {BagsVerdict::kCycle, {bag}, {}};

    const auto members = [&](Index place) {
        const Index bag = walk.order[place];
        return bags.members.subspan(bags.start[bag], bags.start[bag + 1] - bags.start[bag]);
    };
    const auto holds = [&](Index place, std::int64_t product) {
        return place >= 0 && ranges::binary_search(members(place), product);
    };
    Buffer<Index> top(graph.size(), -1);
    Buffer<Index> order(graph.size());
    std::size_t left = graph.size();
    for (Index place = 0; std::cmp_less(place, tree.size()); ++place) {
        for (const std::int64_t product : members(place)) {
            if (holds(walk.parent[place], product)) continue;
            if (top[product] >= 0) {
                return {BagsVerdict::kScattered,
                        {product, walk.order[top[product]], walk.order[place]},
                        {}};
            }
            top[product] = place;
            order[--left] = static_cast<Index>(product);
        }
        context.tick(members(place).size());
    }
    if (left > 0)
        return {BagsVerdict::kMissing, {std::find(top.begin(), top.end(), -1) - top.begin()}, {}};
    for (const auto [low, high] : graph.edges()) {
        if (!holds(top[low], high) && !holds(top[high], low))
            return {BagsVerdict::kUncovered, {low, high}, {}};
        context.tick();
    }
    return {BagsVerdict::kNone, {}, std::move(order)};
}

}  // namespace synmnl
