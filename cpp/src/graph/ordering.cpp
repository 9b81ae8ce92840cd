#include "synmnl/ordering.hpp"

#include <limits>

namespace synmnl {

// Taking the newest candidate first keeps neighbours close in the order, and so in the cache.
Ordering peel(const Graph& graph, Context& context) {
    const std::size_t size = graph.size();
    Ordering result{Buffer<Index>(size)};
    Buffer<Index> degree(size);  // negative once queued
    Buffer<Index> waiting(size);
    for (std::size_t product = 0; product < size; ++product) {
        degree[product] = graph.degree(product);
        waiting[product] = static_cast<Index>(size - 1 - product);
    }
    Buffer<Index> stack(size + 1);
    for (std::size_t done = 0; done < size;) {
        Index limit = std::numeric_limits<Index>::max();
        for (const Index product : waiting) limit = std::min(limit, degree[product]);
        result.lower_bound = limit;
        for (const Index first : waiting) {
            if (degree[first] != limit) continue;
            degree[first] = -1;
            stack[0] = first;
            for (std::size_t top = 1; top > 0;) {
                const Index product = stack[--top];
                result.order[done++] = product;
                for (const Link& link : graph.links(product)) {
                    const Index left = degree[link.neighbour] - 1;
                    const int ready = left <= limit && left >= 0 ? 1 : 0;
                    degree[link.neighbour] = left | -ready;
                    stack[top] = link.neighbour;
                    top += ready;
                }
                context.tick(graph.degree(product) + 1);
            }
        }
        const Index* gone = std::remove_if(waiting.begin(), waiting.end(),
                                           [&](Index product) { return degree[product] < 0; });
        waiting.resize(gone - waiting.begin());
    }
    return result;
}

Ordering sweep(const Graph& graph, Context& context) {
    const std::size_t size = graph.size();
    Ordering result{Buffer<Index>(size)};
    Buffer<std::uint8_t> visits(size, 0);
    std::size_t done = 0;
    for (std::size_t first = 0; first < size; ++first) {
        if (visits[first] != 0) continue;
        auto root = static_cast<Index>(first);
        std::size_t tail = done;
        // Each walk starts where the last one ended.
        for (std::uint8_t walk = 1; walk <= 3; ++walk) {
            tail = done;
            visits[root] = walk;
            result.order[tail++] = root;
            for (std::size_t head = done; head < tail; ++head) {
                for (const Link& link : graph.links(result.order[head])) {
                    if (std::exchange(visits[link.neighbour], walk) != walk)
                        result.order[tail++] = link.neighbour;
                }
                context.tick();
            }
            root = result.order[tail - 1];
        }
        done = tail;
    }
    return result;
}

}  // namespace synmnl
