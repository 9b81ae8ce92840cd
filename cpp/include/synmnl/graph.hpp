// The undirected synergy graph.
#pragma once

#include "synmnl/buffer.hpp"
#include "synmnl/context.hpp"
#include "synmnl/types.hpp"

namespace synmnl {

// How far ahead loops over edges fetch what they will touch at random.
inline constexpr std::size_t kAhead = 16;

struct Edge {
    Index low;
    Index high;
};

struct Link {
    Index neighbour;
    Index edge;
};

class Graph {
public:
    // The edges are distinct, with low < high < size.
    Graph(std::size_t size, Buffer<Edge> edges, Context& context);

    [[nodiscard]] std::size_t size() const { return start_.size() - 1; }
    [[nodiscard]] std::span<const Edge> edges() const { return edges_; }
    [[nodiscard]] std::span<const Link> links(std::size_t product) const {
        return {links_.data() + start_[product], links_.data() + start_[product + 1]};
    }
    // The graph among the first products.
    [[nodiscard]] Graph first(std::size_t count, Context& context) const;
    [[nodiscard]] Index degree(std::size_t product) const {
        return static_cast<Index>(start_[product + 1] - start_[product]);
    }

private:
    Buffer<Edge> edges_;
    Buffer<std::uint32_t> start_;
    Buffer<Link> links_;
};

// The synergies, by row, that run along an edge; -1 where there is none.
struct Lifts {
    Index low;   // the one whose target is the edge's low end
    Index high;  // the one whose target is its high end
};

struct Wiring {
    Buffer<Edge> edges;
    Buffer<Lifts> lifts;
    Index fault = -1;  // a synergy that is out of range, a loop or a repeat
};

Wiring wire(std::size_t size, std::span<const std::int64_t> source,
            std::span<const std::int64_t> target, Context& context);

// A breadth-first spanning forest. Each component is a run of `order`, and starts at a product of
// degree 1 if it has one, so that a path is walked from its end.
struct Traversal {
    Buffer<Index> order;
    Buffer<Index> parent;  // by place in `order`: the parent's place, or -1
    Buffer<Index> edge;    // by place in `order`: the edge to the parent, or -1
};

Traversal traverse(const Graph& graph, Context& context);

}  // namespace synmnl
