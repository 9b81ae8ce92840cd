// The tree decomposition that an order of elimination gives, and the order that a decomposition
// gives.
#pragma once

#include <array>
#include <optional>

#include "synmnl/graph.hpp"

namespace synmnl {

// Step k eliminates order[k]. Its scope holds the later steps that it is joined to, directly or
// through earlier ones, latest first; the last of them is its parent. A bag is a step and its
// scope.
struct Elimination {
    Buffer<Index> order;
    Index tail = 0;  // the last products, which have no steps and share one bag
    Buffer<std::size_t> start;
    Buffer<Index> scopes;
    Buffer<Index> edges;  // beside `scopes`: the edge to that product, or -1
    Buffer<Index> first_child;
    Buffer<Index> next_sibling;
    Index width = -1;
    double states = 0;  // the sum of 2^|scope|, which is what the bag DP costs

    [[nodiscard]] std::size_t steps() const { return order.size() - tail; }
    [[nodiscard]] Indices scope(std::size_t step) const {
        return {scopes.data() + start[step], scopes.data() + start[step + 1]};
    }
    // The same bags, in an order that keeps few tables alive: subtree by subtree, costliest first.
    [[nodiscard]] Buffer<Index> postorder() const;
};

// Gives up as soon as the width passes `max_width`.
std::optional<Elimination> eliminate(const Graph& graph, Indices order, Index tail, Index max_width,
                                     Context& context);

// Bag b holds members[start[b]] up to members[start[b + 1]], ascending. `tree` has a pair of bags
// for each of its edges. Every number is in range.
struct Bags {
    std::span<const std::int64_t> start;
    std::span<const std::int64_t> members;
    std::span<const std::int64_t> tree;
};

struct BagsVerdict {
    enum Fault : std::uint8_t { kNone, kCycle, kMissing, kUncovered, kScattered };
    Fault fault = kNone;
    // kCycle: a bag on it. kMissing: a product. kUncovered: an edge's ends. kScattered: a product
    // and two of its bags.
    std::array<std::int64_t, 3> where{};
    Buffer<Index> order;  // if there is no fault: an order that is no wider than the bags
};

BagsVerdict check_bags(const Graph& graph, const Bags& bags, Context& context);

}  // namespace synmnl
