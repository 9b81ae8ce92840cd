// A model's numbers on any graph.
#pragma once

#include "synmnl/graph.hpp"

namespace synmnl {

class Network {
public:
    // The graph, profits and weights must outlive the network. `lifts` has an entry an edge.
    // The audit adds up negative boosts only with `find_overdrafts`, as that takes a serial pass.
    Network(const Graph& graph, std::span<const Lifts> lifts, Values profit, Values weight,
            Values boost, bool find_overdrafts, Context& context);

    [[nodiscard]] const Graph& graph() const { return *graph_; }
    [[nodiscard]] Audit audit() const { return audit_; }
    Sales sales(ConstMask offered, Context& context) const;
    // The products that gain at the level beside the `others`, each taken alone.
    void reply(double delta, ConstMask others, Mask offered, Context& context) const;
    // The coefficients of h(delta): one a product, and one an edge.
    void terms(double delta, std::span<double> linear, std::span<double> pair,
               Context& context) const;

private:
    const Graph* graph_;
    Values profit_;
    Values weight_;
    Buffer<Sales> together_;  // what an edge adds when both its ends are offered
    Audit audit_;
};

}  // namespace synmnl
