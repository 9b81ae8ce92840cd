// A mixture: segments of customers on one graph, who all see the same assortment x.
//
// Segment g earns R = N(x) / D(x), and the objective is the sum of share_g * R. Both N and D are
// quadratics on the graph. `overestimate` gives one quadratic that is nowhere below the objective.
// docs/proof.md derives it. Each segment is held in a unit of weight of its own, which R ignores.
#pragma once

#include <vector>

#include "synmnl/cells.hpp"
#include "synmnl/graph.hpp"

namespace synmnl {

// A row a segment, or with a stride of 0 one row for all.
struct BySegment {
    const double* values;
    std::size_t stride;
};

struct MixtureNumbers {
    BySegment profit;
    BySegment weight;
    BySegment boost;
    Values no_purchase;
    Values share;
    std::size_t synergies;  // the length of a row of boosts
};

// constant + sum linear_i x_i + sum pair_ij x_i x_j
struct Overestimate {
    double constant = 0;
    std::vector<double> linear;
    std::vector<double> pair;
    std::vector<double> influence;  // of each product on the objective; only a guide
};

class Segments {
public:
    Segments(const Graph& graph, std::span<const Lifts> lifts, const MixtureNumbers& numbers,
             Context& context);

    // The same as `value`, to the bit, without laying out the numbers of what is not offered.
    static double value_once(const Graph& graph, std::span<const Lifts> lifts,
                             const MixtureNumbers& numbers, ConstMask offered,
                             std::span<double> profits, Context& context);

    [[nodiscard]] std::size_t size() const { return size_; }
    [[nodiscard]] std::size_t count() const { return count_; }
    [[nodiscard]] std::size_t cells() const { return cells_.size(); }
    [[nodiscard]] std::span<const Edge> edges() const { return edges_; }

    // The objective. `profits` is empty, or gets each segment's R.
    double value(ConstMask offered, std::span<double> profits, Context& context) const;

    // The objective with each ratio replaced by its tangent at `offered`, which bounds nothing.
    Overestimate tangent(ConstMask offered, Context& context) const;

    // It is tightest around `point`, a share of each product. `order` lists all products, with
    // those first that are likeliest to differ from the rounded point. Rounding is allowed for.
    // With `is_mixed`, a segment takes the bound of single products where that is lower.
    Overestimate overestimate(Values point, Indices order, bool is_mixed, Context& context) const;

    // The mixture on the free products, with edges in the same order. `absorbers` is empty, or has
    // for each edge -1 or a free end that takes its term, as if the other end were always in.
    [[nodiscard]] Segments restricted(Fixed fixed, Indices absorbers, Context& context) const;

    // An item is a product, or an edge after all products. These help to find twins.
    // Whether the first has the other's weight and at least its revenue, in every segment.
    [[nodiscard]] bool can_replace(std::size_t item, std::size_t other) const;
    // A hash of its weights in up to 64 segments.
    [[nodiscard]] std::uint64_t fingerprint(std::size_t item) const;
    [[nodiscard]] double revenue(std::size_t item) const;

private:
    Segments() = default;

    // Writes the bases, and a cell for each of these items of the graph.
    void lay_out(const Graph& graph, std::span<const Lifts> lifts, const MixtureNumbers& numbers,
                 Indices chosen, Context& context);
    // Lets a task over large blocks stop between two of them.
    void check(Context& context) const {
        if (items() > 4096) context.check();
    }

    [[nodiscard]] std::size_t items() const { return size_ + edges_.size(); }
    [[nodiscard]] const Cell* block(std::size_t at) const { return cells_.data() + (at * items()); }
    [[nodiscard]] Cell sums(std::size_t at, Indices chosen) const;
    // Blocks a task, which depends on the sizes alone so that threads change no sum.
    [[nodiscard]] std::size_t grain() const;

    std::size_t size_ = 0;
    std::size_t count_ = 0;
    // As a share of its terms: of a sum over the segments, or over one product's edges.
    double rounding_ = 0;
    std::vector<Edge> edges_;
    std::vector<BlockBase> bases_;
    Buffer<Cell> cells_;  // for each block, the products and then the edges
};

}  // namespace synmnl
