#include "synmnl/network.hpp"

#include <cmath>

#include "synmnl/ranges.hpp"

namespace synmnl {

Network::Network(const Graph& graph, std::span<const Lifts> lifts, Values profit, Values weight,
                 Values boost, bool find_overdrafts, Context& context)
    : graph_(&graph), profit_(profit), weight_(weight), together_(lifts.size()) {
    const auto edges = graph.edges();
    find_overdrafts =
        find_overdrafts && ranges::any_of(boost, [](double each) { return each < 0; });
    // Twice each product's sum of negative boosts.
    Buffer<double> drain(find_overdrafts ? graph.size() : 0, 0);
    // With no branch, since it is often a toss-up whether a synergy has its reverse.
    const auto boost_of = [&](Index row) {
        return boost[std::max(row, 0)] * indicator(static_cast<unsigned>(row >= 0));
    };
    const auto fill = [&](std::size_t begin, std::size_t end) {
        double size = 0;
        for (std::size_t e = begin; e < end; ++e) {
            if (const std::size_t later = e + (2 * kAhead);
                later < end && edges.size() > Context::kShare) {
                __builtin_prefetch(&boost[std::max(lifts[later].low, 0)]);
                __builtin_prefetch(&boost[std::max(lifts[later].high, 0)]);
                __builtin_prefetch(&profit[edges[later].low]);
                if (find_overdrafts) __builtin_prefetch(&drain[edges[later].low], 1);
            }
            const auto [low, high] = edges[e];
            const double to_low = boost_of(lifts[e].low);
            const double to_high = boost_of(lifts[e].high);
            together_[e] = {(profit[low] * to_low) + (profit[high] * to_high), to_low + to_high};
            size += std::abs(to_low) + std::abs(to_high);
            if (!find_overdrafts) continue;
            drain[low] += to_low - std::abs(to_low);
            drain[high] += to_high - std::abs(to_high);
        }
        return size;
    };
    double boost_size = 0;
    if (find_overdrafts) {
        context.in_steps(edges.size(), [&](std::size_t begin, std::size_t end) {
            boost_size += fill(begin, end);
        });
    } else {
        boost_size = context.sum_ranges<double>(edges.size(), fill);
    }
    audit_ = context.sum_ranges<Audit>(graph.size(), [&](std::size_t begin, std::size_t end) {
        Audit audit;
        for (std::size_t i = begin; i < end; ++i) {
            const double losses = find_overdrafts ? 0.5 * drain[i] : 0;
            audit += {std::abs(profit[i]), std::abs(weight[i]),
                      (weight[i] * (1 + kOverdraft)) + losses < 0, std::abs(profit[i])};
        }
        return audit;
    });
    audit_.weight_size += boost_size;
}

Sales Network::sales(ConstMask offered, Context& context) const {
    const auto edges = graph_->edges();
    const auto in = [&](std::size_t product) {
        return static_cast<unsigned>(offered[product] != 0);
    };
    auto sum = context.sum_ranges<Sales>(offered.size(), [&](std::size_t begin, std::size_t end) {
        return add_up(begin, end, [&](std::size_t i) {
            const double own = indicator(in(i)) * weight_[i];
            return Sales{profit_[i] * own, own};
        });
    });
    sum += context.sum_ranges<Sales>(edges.size(), [&](std::size_t begin, std::size_t end) {
        return add_up(begin, end, [&](std::size_t e) {
            const double both = indicator(in(edges[e].low) & in(edges[e].high));
            return Sales{both * together_[e].revenue, both * together_[e].weight};
        });
    });
    return sum;
}

void Network::reply(double delta, ConstMask others, Mask offered, Context& context) const {
    const auto edges = graph_->edges();
    Buffer<double> gain(offered.size());
    for (std::size_t i = 0; i < gain.size(); ++i) gain[i] = (profit_[i] - delta) * weight_[i];
    context.in_steps(edges.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t e = begin; e < end; ++e) {
            const auto [low, high] = edges[e];
            const double pair = together_[e].revenue - (delta * together_[e].weight);
            gain[low] += pair * indicator(static_cast<unsigned>(others[high] != 0));
            gain[high] += pair * indicator(static_cast<unsigned>(others[low] != 0));
        }
    });
    for (std::size_t i = 0; i < gain.size(); ++i) offered[i] = gain[i] > 0 ? 1 : 0;
}

void Network::terms(double delta, std::span<double> linear, std::span<double> pair,
                    Context& context) const {
    context.for_ranges(linear.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) linear[i] = (profit_[i] - delta) * weight_[i];
    });
    context.for_ranges(pair.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t e = begin; e < end; ++e)
            pair[e] = together_[e].revenue - (delta * together_[e].weight);
    });
}

}  // namespace synmnl
