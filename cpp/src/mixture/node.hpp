// One node of the branch and cut: its bound, the products that it fixes, and its children.
#pragma once

#include <memory>

#include "cutting_planes.hpp"
#include "synmnl/segments.hpp"

namespace synmnl::mixture {

using Choices = std::vector<std::int8_t>;

inline Rows view_of(const OwnedRows& rows) {
    return {rows.start, rows.index, rows.value, rows.lower, rows.upper};
}

// The problem on the products that are free somewhere in the search.
struct Core {
    Segments segments;  // exact only for assortments that follow the chains
    OwnedRows rows;
    std::vector<Index> product;  // each one's position in the catalogue
    // Some optimum offers a product only if it offers the one before it in its chain. -1 ends one.
    std::vector<Index> before;
    std::vector<Index> after;
    bool is_infeasible = false;

    // `part` is on the products that `fixed` leaves free, and the other arguments on them all.
    [[nodiscard]] static Core of(Segments part, const Rows& rows, Indices product, Indices after,
                                 Fixed fixed);
    // Replaces the offered products of each chain by as many from its start.
    void follow_chains(Mask offered) const;
    // Fixes a product and what its chain then implies. Returns false if that clashes.
    bool fix(Choices& fixed, Index product, std::int8_t choice) const;
};

// What a node's children start from. The arrays follow their core.
struct Inheritance {
    std::shared_ptr<const Core> core;
    std::vector<std::uint8_t> offered;  // in the catalogue: what is in and not part of the core
    std::vector<Plane> planes;
    std::vector<double> point;
    std::vector<double> conviction;  // how far each product is from changing sides
    double bytes = 0;
};

struct Node {
    std::shared_ptr<const Inheritance> from;
    Choices fixed;
    double bound;
    bool is_root = false;
};

// What one thread knows while it works on some nodes.
struct Worker {
    const Rows* rules;  // as they were given
    double margin;
    double best;
    std::vector<std::uint8_t> found;  // empty unless this worker raised `best`
    double work = 0;
    std::size_t nodes = 0;

    [[nodiscard]] double threshold() const { return best + (margin * std::abs(best)); }
};

// The node's children, with the likelier last. There are none if it is closed.
std::vector<Node> expand(const Node& node, Worker& worker, Context& context);

}  // namespace synmnl::mixture
