#include "synmnl/graph.hpp"

#include <numeric>

namespace synmnl {

Graph::Graph(std::size_t size, Buffer<Edge> edges, Context& context)
    : edges_(std::move(edges)), start_(size + 2, 0), links_(2 * edges_.size()) {
    for (const Edge& edge : edges_) {
        ++start_[edge.low + 2];
        ++start_[edge.high + 2];
    }
    std::partial_sum(start_.begin(), start_.end(), start_.begin());
    context.in_steps(edges_.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t e = begin; e < end; ++e) {
            if (e + (2 * kAhead) < end) {
                __builtin_prefetch(&start_[edges_[e + (2 * kAhead)].low + 1], 1);
                __builtin_prefetch(&links_[start_[edges_[e + kAhead].low + 1]], 1);
            }
            const auto [low, high] = edges_[e];
            links_[start_[low + 1]++] = {high, static_cast<Index>(e)};
            links_[start_[high + 1]++] = {low, static_cast<Index>(e)};
        }
    });
    start_.resize(size + 1);
}

Graph Graph::first(std::size_t count, Context& context) const {
    Buffer<Edge> kept(start_[std::min(count, size())] / 2);
    const Edge* end =
        std::copy_if(edges_.begin(), edges_.end(), kept.begin(),
                     [&](const Edge& edge) { return std::cmp_less(edge.high, count); });
    kept.resize(end - kept.begin());
    return {count, std::move(kept), context};
}

// Sorts the synergies into a bucket for each high end, and pairs the two directions in a bucket.
Wiring wire(std::size_t size, std::span<const std::int64_t> source,
            std::span<const std::int64_t> target, Context& context) {
    const std::size_t count = source.size();
    Wiring wiring{Buffer<Edge>(count), Buffer<Lifts>(count)};
    Buffer<Index> start(size + 2, 0);
    for (std::size_t row = 0; row < count; ++row) {
        const auto high = std::max<std::uint64_t>(source[row], target[row]);
        if (high >= size || source[row] == target[row]) {
            wiring.fault = static_cast<Index>(row);
            return wiring;
        }
        ++start[high + 2];
    }
    std::partial_sum(start.begin(), start.end(), start.begin());

    struct Entry {
        Index low;
        std::uint32_t row_and_side;
    };
    Buffer<Entry> entries(count);
    const auto cursor = [&](std::size_t row) -> Index& {
        return start[std::max(source[row], target[row]) + 1];
    };
    context.in_steps(count, [&](std::size_t begin, std::size_t end) {
        for (std::size_t row = begin; row < end; ++row) {
            if (row + (2 * kAhead) < end) {
                __builtin_prefetch(&cursor(row + (2 * kAhead)), 1);
                __builtin_prefetch(&entries[cursor(row + kAhead)], 1);
            }
            const auto from = static_cast<Index>(source[row]);
            const auto to = static_cast<Index>(target[row]);
            entries[cursor(row)++] = {std::min(from, to),
                                      static_cast<std::uint32_t>((2 * row) + (to > from ? 1 : 0))};
        }
    });

    Buffer<Index> latest(size, -1);  // each product's newest edge as a low end
    Index edges = 0;
    for (Index high = 0; std::cmp_less(high, size); ++high) {
        const Index first = edges;
        for (Index at = start[high]; at < start[high + 1]; ++at) {
            __builtin_prefetch(&latest[entries[std::min(at + kAhead, count - 1)].low], 1);
            const auto [low, row_and_side] = entries[at];
            if (latest[low] < first) {
                wiring.edges[edges] = {low, high};
                wiring.lifts[edges] = {-1, -1};
                latest[low] = edges++;
            }
            Lifts& lifts = wiring.lifts[latest[low]];
            Index& slot = row_and_side % 2 == 1 ? lifts.high : lifts.low;
            const auto row = static_cast<Index>(row_and_side / 2);
            if (slot >= 0 && (wiring.fault < 0 || row < wiring.fault)) wiring.fault = row;
            slot = row;
        }
        context.tick(edges - first + 1);
    }
    wiring.edges.resize(edges);
    wiring.lifts.resize(edges);
    return wiring;
}

Traversal traverse(const Graph& graph, Context& context) {
    const std::size_t size = graph.size();
    Traversal walk{Buffer<Index>(size), Buffer<Index>(size), Buffer<Index>(size)};
    Buffer<std::uint8_t> seen(size, 0);
    std::size_t tail = 0;
    const auto visit = [&](Index product, Index parent, Index edge) {
        seen[product] = 1;
        walk.order[tail] = product;
        walk.parent[tail] = parent;
        walk.edge[tail++] = edge;
    };
    for (const bool ends_only : {true, false}) {
        for (std::size_t root = 0; root < size; ++root) {
            if (seen[root] != 0 || (ends_only && graph.degree(root) > 1)) continue;
            std::size_t head = tail;
            for (visit(static_cast<Index>(root), -1, -1); head < tail; ++head) {
                for (const Link& link : graph.links(walk.order[head])) {
                    if (seen[link.neighbour] == 0)
                        visit(link.neighbour, static_cast<Index>(head), link.edge);
                }
                context.tick();
            }
        }
    }
    return walk;
}

}  // namespace synmnl
