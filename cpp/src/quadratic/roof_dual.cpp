// Each product has two nodes, "in" and "out", and every arc has a mirror image between the opposite
// nodes. A cut that separates each product's two nodes costs twice what its assortment falls short
// of a constant, so the minimum over all cuts gives a bound.
#include <vector>

#include "synmnl/quadratic.hpp"

namespace synmnl {
namespace {

using Node = std::uint32_t;

// Dinic's algorithm. The source and the sink are implicit in each node's supply.
class Flow {
public:
    explicit Flow(const Graph& graph)
        : start_((2 * graph.size()) + 1, 0),
          arcs_(4 * graph.edges().size()),
          supply_(2 * graph.size()),
          level_(2 * graph.size()) {
        for (std::size_t node = 0; node < supply_.size(); ++node) {
            start_[node + 1] = start_[node] + graph.degree(node / 2);
        }
        next_ = start_;
    }

    void add_arc(Node from, Node to, double capacity) {
        const std::size_t forward = next_[from]++;
        const std::size_t backward = next_[to]++;
        arcs_[forward] = {capacity, backward, to};
        arcs_[backward] = {0, forward, from};
    }

    double& supply(Node node) { return supply_[node]; }
    [[nodiscard]] bool reached(Node node) const { return level_[node] >= 0; }

    void maximise(Context& context) {
        while (label(context)) {
            next_ = start_;
            for (Node node = 0; node < supply_.size(); ++node) drain(node, context);
        }
    }

private:
    struct Arc {
        double capacity;
        std::size_t reverse;
        Node head;
    };

    // Levels from the nodes with supply; whether any node with demand has one.
    bool label(Context& context) {
        std::vector<Node> queue;
        for (Node node = 0; node < supply_.size(); ++node) {
            level_[node] = supply_[node] > 0 ? 0 : -1;
            if (supply_[node] > 0) queue.push_back(node);
        }
        bool found = false;
        for (std::size_t head = 0; head < queue.size(); ++head) {
            const Node node = queue[head];
            found = found || supply_[node] < 0;
            for (std::size_t at = start_[node]; at < start_[node + 1]; ++at) {
                const Arc& arc = arcs_[at];
                if (arc.capacity <= 0 || reached(arc.head)) continue;
                level_[arc.head] = level_[node] + 1;
                queue.push_back(arc.head);
            }
            context.tick(start_[node + 1] - start_[node] + 1);
        }
        return found;
    }

    void drain(Node root, Context& context) {
        path_.clear();
        for (Node node = root; supply_[root] > 0;) {
            context.tick();
            if (supply_[node] < 0) {
                augment(root, node);
                context.tick(path_.size());
                path_.clear();
                node = root;
                continue;
            }
            std::size_t& at = next_[node];
            while (at < start_[node + 1] &&
                   (arcs_[at].capacity <= 0 || level_[arcs_[at].head] != level_[node] + 1))
                ++at;
            if (at < start_[node + 1]) {
                path_.push_back(at);
                node = arcs_[at].head;
            } else if (path_.empty()) {
                return;
            } else {
                node = arcs_[arcs_[path_.back()].reverse].head;
                path_.pop_back();
                ++next_[node];
            }
        }
    }

    // The bottleneck falls to exactly 0, so rounding cannot keep the search going.
    void augment(Node from, Node to) {
        double amount = std::min(supply_[from], -supply_[to]);
        for (const std::size_t at : path_) amount = std::min(amount, arcs_[at].capacity);
        for (const std::size_t at : path_) {
            arcs_[at].capacity -= amount;
            arcs_[arcs_[at].reverse].capacity += amount;
        }
        supply_[from] -= amount;
        supply_[to] += amount;
    }

    std::vector<std::size_t> start_;
    std::vector<std::size_t> next_;
    Buffer<Arc> arcs_;
    std::vector<double> supply_;  // negative for demand
    std::vector<Index> level_;
    std::vector<std::size_t> path_;
};

Node in(std::size_t product) { return static_cast<Node>(2 * product); }
Node out(std::size_t product) { return in(product) + 1; }

}  // namespace

double roof_dual(const Quadratic& problem, std::span<std::int8_t> fixed, Context& context) {
    const Graph& graph = *problem.graph;
    Flow flow(graph);
    std::vector<double> linear(problem.linear.begin(), problem.linear.end());
    bool all_positive = true;
    for (std::size_t e = 0; e < problem.pair.size(); ++e) {
        auto [first, second] = graph.edges()[e];
        const double pair = problem.pair[e];
        if (pair >= 0) {
            // b x y = b x - b x (1 - y). Crediting the poorer end leaves less to route.
            if (linear[first] > linear[second]) std::swap(first, second);
            linear[first] += pair;
            flow.add_arc(in(first), in(second), pair);
            flow.add_arc(out(second), out(first), pair);
        } else {
            all_positive = false;
            flow.add_arc(in(first), out(second), -pair);
            flow.add_arc(in(second), out(first), -pair);
        }
        context.tick();
    }
    for (std::size_t product = 0; product < graph.size(); ++product) {
        flow.supply(in(product)) = linear[product];
        flow.supply(out(product)) = -linear[product];
    }
    flow.maximise(context);

    // The bound is the sum of the positive terms less half the flow.
    double bound = 0;
    for (std::size_t product = 0; product < graph.size(); ++product) {
        bound +=
            0.5 * (linear[product] + flow.supply(linear[product] > 0 ? in(product) : out(product)));
        const bool is_in = flow.reached(in(product));
        if (all_positive || is_in != flow.reached(out(product))) {
            fixed[product] = is_in ? kIn : kOut;
        } else {
            fixed[product] = kFree;
        }
    }
    return bound;
}

}  // namespace synmnl
