#include "synmnl/elimination.hpp"

#include <cmath>
#include <functional>
#include <vector>

#include "synmnl/ranges.hpp"

namespace synmnl {
namespace {

// A later step in the high half, and an edge in the low half.
using Member = std::uint64_t;

Member member(Index step, Index edge) {
    return (static_cast<Member>(step) << 32) | static_cast<std::uint32_t>(edge);
}

// Writes the members out, latest first.
void place(std::span<Member> members, Index* steps, Index* edges) {
    const bool few = members.size() <= 12;
    if (!few) ranges::sort(members, std::greater<>());
    for (std::size_t i = 0; i < members.size(); ++i) {
        std::size_t rank = i;
        if (few) {  // counting has no branches to mispredict
            rank = 0;
            for (const Member other : members) rank += other > members[i] ? 1 : 0;
        }
        steps[rank] = static_cast<Index>(members[i] >> 32);
        edges[rank] = static_cast<Index>(members[i]);
    }
}

}  // namespace

std::optional<Elimination> eliminate(const Graph& graph, Indices order, Index tail, Index max_width,
                                     Context& context) {
    const std::size_t size = graph.size();
    Elimination result{Buffer<Index>(order),
                       tail,
                       Buffer<std::size_t>(size + 1),
                       Buffer<Index>(graph.edges().size()),
                       Buffer<Index>(graph.edges().size()),
                       Buffer<Index>(size, -1),
                       Buffer<Index>(size)};
    result.width = tail - 1;
    result.states = std::ldexp(1, tail) - 1;
    if (result.width > max_width) return std::nullopt;
    Buffer<Index> step_of(size);
    for (std::size_t step = 0; step < size; ++step) step_of[order[step]] = static_cast<Index>(step);
    Buffer<Index> seen_by(size, -1);
    Buffer<Member> members(size + 1);
    result.start[0] = 0;
    for (Index step = 0; std::cmp_less(step, result.steps()); ++step) {
        std::size_t count = 0;
        for (const Link& link : graph.links(order[step])) {
            const Index other = step_of[link.neighbour];
            members[count] = member(other, link.edge);
            count += other > step ? 1 : 0;
            seen_by[other] = step;
        }
        seen_by[step] = step;
        for (Index child = result.first_child[step]; child >= 0;
             child = result.next_sibling[child]) {
            for (const Index other : result.scope(child)) {
                if (std::exchange(seen_by[other], step) != step)
                    members[count++] = member(other, -1);
            }
        }
        if (std::cmp_greater(count, max_width)) return std::nullopt;

        const std::size_t begin = result.start[step];
        result.start[step + 1] = begin + count;
        result.scopes.resize(begin + count);
        result.edges.resize(begin + count);
        place({members.data(), count}, result.scopes.data() + begin, result.edges.data() + begin);
        if (count > 0)
            result.next_sibling[step] =
                std::exchange(result.first_child[result.scope(step).back()], step);
        result.width = std::max(result.width, static_cast<Index>(count));
        result.states += count < 63 ? static_cast<double>(std::int64_t{1} << count)
                                    : std::ldexp(1, static_cast<int>(count));
        context.tick(count + graph.degree(order[step]) + 1);
    }
    return result;
}

Buffer<Index> Elimination::postorder() const {
    // While a subtree runs, the messages of its finished siblings wait.
    std::vector<double> cost(order.size());
    std::vector<Index> stack;
    for (std::size_t step = 0; step < order.size(); ++step) {
        cost[step] += std::ldexp(1, static_cast<int>(scope(step).size()));
        if (scope(step).empty()) {
            stack.push_back(static_cast<Index>(step));
        } else {
            cost[scope(step).back()] += cost[step];
        }
    }
    Buffer<Index> result(order.size());
    for (std::size_t left = order.size(); left > 0;) {
        const Index step = stack.back();
        stack.pop_back();
        result[--left] = order[step];
        const auto siblings = std::ssize(stack);
        for (Index child = first_child[step]; child >= 0; child = next_sibling[child])
            stack.push_back(child);
        std::stable_sort(stack.begin() + siblings, stack.end(),
                         [&](Index a, Index b) { return cost[a] > cost[b]; });
    }
    return result;
}

}  // namespace synmnl
