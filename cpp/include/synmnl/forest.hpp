// The tree DP: O(n) time, and 20 bytes a product.
//
// With linear_i = (r_i - delta) u_i and pair_i the term of the edge to i's parent, let gain_i be
// what offering product i is worth to its subtree:
//     gain_i = linear_i + sum over children c of max(gain_c + pair_c, 0) - max(gain_c, 0).
// From the roots down, product i is offered when gain_i + pair_i * x_parent > 0.
//
// The first products, the head, go straight to their parents. For the others that would miss the
// cache. So they are taken in blocks, and one whose parent is in another block has a slot in that
// block's inbox. Inboxes fill and empty in order.
#pragma once

#include <atomic>
#include <optional>
#include <vector>

#include "synmnl/buffer.hpp"
#include "synmnl/context.hpp"
#include "synmnl/types.hpp"

namespace synmnl {

struct ForestView;

// A forest numbered so that parents come before their children.
struct Rooting {
    Buffer<Index> parent;  // -1 at a root
    Buffer<Index> order;   // the original number of each product; empty if none changed
    Index fault = -1;      // a product whose parent is out of range, or that lies on a cycle
};

// Copies the parents, and says whether each is -1 or comes before its child.
bool narrow_parents(std::span<const std::int64_t> parent, std::span<Index> narrow,
                    Context& context);

Rooting root_forest(std::span<const std::int64_t> parent, Context& context);

// About one in `stride` of the products, as whole subtrees, so that a sample is like its forest.
// Parents come first in `parent`. Here `order` lists the sample's products.
Rooting sample_forest(Indices parent, std::size_t stride, Context& context);

// Synergies that form a forest in which every product has at most one earlier partner.
struct Hanging {
    Buffer<Index> parent;
    Buffer<double> boosts;  // to_parent for each product, and then to_child
    bool is_path = false;   // every parent comes just before its child
};

// None for any other graph, for one that is not valid, and for paths in another order.
std::optional<Hanging> hang(std::size_t size, std::span<const std::int64_t> source,
                            std::span<const std::int64_t> target, Values boost, Context& context);

// A forest whose products had to be renumbered. Paths have no `parent`, and their boosts are in the
// new order. Any other forest has `parent` in the new order, and its boosts in the old.
struct Reordered : Hanging {
    Buffer<Index> order;  // the original number of each product
};

// Paths, and then any forest, from products and synergies in any order. None for any other graph,
// and for one that is not valid.
std::optional<Reordered> line_up(std::size_t size, std::span<const std::int64_t> source,
                                 std::span<const std::int64_t> target, Values boost,
                                 Context& context);
std::optional<Reordered> peel_forest(std::size_t size, std::span<const std::int64_t> source,
                                     std::span<const std::int64_t> target, Values boost,
                                     Context& context);

// Whether the synergies are those from each product to the one before it, in order, and then those
// to the next. Their boosts are then the two arrays of a Path, and need no copy.
bool is_row(std::size_t size, std::span<const std::int64_t> source,
            std::span<const std::int64_t> target, Context& context);

// The parents, if the synergies are those from each product but the first to its parent, in order,
// and then those the other way. The parents come first, and do not make a path.
std::optional<Buffer<Index>> listed_parents(std::size_t size, std::span<const std::int64_t> source,
                                            std::span<const std::int64_t> target, Context& context);

class Forest {
public:
    // Parents come first. to_parent[i] lifts i's parent and to_child[i] lifts i; a root's are
    // ignored. The arrays must outlive the forest.
    Forest(Indices parent, Values profit, Values weight, Values to_parent, Values to_child,
           Context& context);

    [[nodiscard]] std::size_t size() const { return parent_.size(); }
    [[nodiscard]] Audit audit() const { return audit_; }
    Sales sales(ConstMask offered, Context& context) const;
    Guess guess(const Audit& audit, double no_purchase, Context& context) const;
    // Fills `offered` with the maximiser of h(delta), and returns exactly sales(offered).
    Sales solve(double delta, Fixed fixed, Mask offered, Context& context) const;

private:
    using Cursors = std::vector<std::uint32_t>;  // a slot in each inbox

    [[nodiscard]] ForestView view() const;
    [[nodiscard]] std::size_t head() const;
    [[nodiscard]] std::size_t scratch_size() const;
    std::vector<Cursors> assign_slots(Context& context);
    void link_head(double* drain);
    void link_blocks(std::vector<Cursors> cursors, double* drain, double* slots, Context& context);
    [[nodiscard]] Audit audit_range(std::size_t begin, std::size_t end, const double* drain,
                                    Context& context) const;
    // Adds the slots of the block that starts at `begin` to their receivers' sums.
    void collect(std::size_t begin, const double* slots, double* sums) const;
    void climb(double delta, Fixed fixed, double* scratch, Mask choices, Context& context) const;
    void descend(Mask choices, Context& context) const;
    Sales sales_of(Mask states, Context& context) const;

    Indices parent_;
    Values profit_;
    Values weight_;
    Values to_parent_;
    Values to_child_;
    Cursors inbox_;                   // each block's first slot
    Buffer<std::uint16_t> receiver_;  // each slot's parent, counted within its block
    Audit audit_;

    // Each product's parent's profit, and then scratch: the head's sums, all 0, and the slots. One
    // pass at a time borrows that, to save the page faults of new memory.
    mutable Buffer<double> memory_;
    mutable std::atomic<bool> is_lent_ = false;
};

}  // namespace synmnl
