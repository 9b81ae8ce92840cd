#include <cmath>
#include <vector>

#include "synmnl/quadratic.hpp"

namespace synmnl {
namespace {

// The least and the most that offering a product can gain.
struct Range {
    double worst;
    double best;
};

// What a neighbour in each state (free, out, in) adds to the range, without a branch.
Range share(double pair, std::int8_t state) {
    // By the state plus 1: the shares of a loss, and of a gain, in the worst and in the best.
    static constexpr std::array<Range, 3> kOfLoss{{{1, 0}, {0, 0}, {1, 1}}};
    static constexpr std::array<Range, 3> kOfGain{{{0, 1}, {0, 0}, {1, 1}}};
    const double loss = 0.5 * (pair - std::abs(pair));
    const double gain = pair - loss;
    const Range& lost = kOfLoss[state + 1];
    const Range& gained = kOfGain[state + 1];
    return {(lost.worst * loss) + (gained.worst * gain), (lost.best * loss) + (gained.best * gain)};
}

struct Judge {
    Quadratic problem;
    Values out_margin;
    Values in_margin;
    std::span<std::int8_t> fixed;

    [[nodiscard]] Range range(std::size_t product) const {
        Range sum{problem.linear[product], problem.linear[product]};
        for (const Link& link : problem.graph->links(product)) {
            const Range part = share(problem.pair[link.edge], fixed[link.neighbour]);
            sum = {sum.worst + part.worst, sum.best + part.best};
        }
        return sum;
    }

    [[nodiscard]] std::int8_t verdict(std::size_t product, const Range& range) const {
        const std::size_t at = out_margin.size() == 1 ? 0 : product;
        const int is_out = range.best <= -out_margin[at] ? 1 : 0;
        const int is_in = range.worst > in_margin[at] ? 1 : 0;
        return static_cast<std::int8_t>(kFree + is_out +
                                        (2 * (is_in & ~is_out)));  // with no branch
    }

    // For a sweep of a graph that does not fit the cache. GCC would drop a call that only fetches.
    [[gnu::always_inline]] void fetch_after(std::size_t product) const {
        const std::size_t soon = product + (3 * kAhead);
        const std::size_t later = soon + (3 * kAhead);
        if (later >= fixed.size()) return;
        __builtin_prefetch(problem.graph->links(later).data());
        if (fixed[soon] != kFree) return;
        for (const Link& link : problem.graph->links(soon))
            __builtin_prefetch(&problem.pair[link.edge]);
    }
};

// Judges every product as if all its neighbours were free. That reads the edges in order, and has
// no loop of varying length to mispredict.
void sweep_by_edges(const Judge& judge, std::span<Range> ranges, Context& context) {
    const auto edges = judge.problem.graph->edges();
    const Values linear = judge.problem.linear;
    const Values terms = judge.problem.pair;
    for (std::size_t i = 0; i < ranges.size(); ++i) ranges[i] = {linear[i], linear[i]};
    context.in_steps(edges.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t e = begin; e < end; ++e) {
            __builtin_prefetch(&ranges[edges[std::min(e + (2 * kAhead), end - 1)].low], 1);
            const double loss = 0.5 * (terms[e] - std::abs(terms[e]));
            const double gain = terms[e] - loss;
            for (const Index product : {edges[e].low, edges[e].high})
                ranges[product] = {ranges[product].worst + loss, ranges[product].best + gain};
        }
    });
    for (std::size_t i = 0; i < ranges.size(); ++i) {
        if (judge.fixed[i] == kFree) judge.fixed[i] = judge.verdict(i, ranges[i]);
    }
}

}  // namespace

double Quadratic::value(ConstMask offered) const {
    const auto in = [&](std::size_t product) {
        return static_cast<unsigned>(offered[product] != 0);
    };
    // A compensated sum, since bounds are compared with differences between such sums.
    double sum = 0;
    double lost = 0;
    const auto add = [&](double term) {
        const double next = sum + term;
        const double taken = next - sum;
        lost += (sum - (next - taken)) + (term - taken);
        sum = next;
    };
    for (std::size_t i = 0; i < linear.size(); ++i) add(linear[i] * indicator(in(i)));
    for (std::size_t e = 0; e < pair.size(); ++e) {
        const auto [low, high] = graph->edges()[e];
        add(pair[e] * indicator(in(low) & in(high)));
    }
    return std::isfinite(sum) ? sum + lost : sum;
}

// A range is summed afresh before each decision: taking a huge term back out of a running sum
// would lose the small ones. A running sum only says when a product is worth another look.
void decide(const Quadratic& problem, Values out_margin, Values in_margin,
            std::span<std::int8_t> fixed, Context& context) {
    const Graph& graph = *problem.graph;
    const Judge judge{problem, out_margin, in_margin, fixed};
    Buffer<Range> estimate(graph.size());
    const bool is_large = graph.size() > Context::kShare;
    sweep_by_edges(judge, estimate, context);
    // The first sweeps decide most, so they tell no neighbours.
    for (std::size_t product = 0; product < graph.size(); ++product) {
        if (is_large) judge.fetch_after(product);
        if (fixed[product] != kFree) continue;
        context.tick(graph.degree(product) + 1);
        fixed[product] = judge.verdict(product, judge.range(product));
    }
    const auto examine = [&](std::size_t product) {
        context.tick(graph.degree(product) + 1);
        estimate[product] = judge.range(product);
        fixed[product] = judge.verdict(product, estimate[product]);
        return fixed[product] != kFree;
    };
    std::vector<Index> decided;
    for (std::size_t product = 0; product < graph.size(); ++product) {
        if (is_large) judge.fetch_after(product);
        if (fixed[product] != kFree || !examine(product)) continue;
        for (decided.push_back(static_cast<Index>(product)); !decided.empty();) {
            const Index latest = decided.back();
            decided.pop_back();
            for (const auto [neighbour, edge] : graph.links(latest)) {
                if (fixed[neighbour] != kFree || std::cmp_greater(neighbour, product)) continue;
                const Range before = share(problem.pair[edge], kFree);
                const Range after = share(problem.pair[edge], fixed[latest]);
                Range& range = estimate[neighbour];
                range = {range.worst + (after.worst - before.worst),
                         range.best + (after.best - before.best)};
                if (judge.verdict(neighbour, range) != kFree && examine(neighbour))
                    decided.push_back(neighbour);
            }
        }
    }
}

Remainder restrict(const Quadratic& problem, Fixed fixed, Context& context) {
    const Graph& graph = *problem.graph;
    Buffer<Index> place(graph.size());
    std::size_t size = 0;
    std::size_t links = 0;
    for (std::size_t product = 0; product < graph.size(); ++product) {
        if (fixed[product] != kFree) continue;
        place[product] = static_cast<Index>(size++);
        links += graph.degree(product);
    }
    Remainder rest{Buffer<Index>(size), Buffer<Edge>(links / 2), Buffer<double>(size),
                   Buffer<double>(links / 2)};
    std::size_t edges = 0;
    for (Index product = 0; std::cmp_less(product, graph.size()); ++product) {
        if (fixed[product] != kFree) continue;
        double linear = problem.linear[product];
        for (const auto [neighbour, edge] : graph.links(product)) {
            linear +=
                problem.pair[edge] * indicator(static_cast<unsigned>(fixed[neighbour] == kIn));
            if (fixed[neighbour] == kFree && neighbour < product && problem.pair[edge] != 0) {
                rest.edges[edges] = {place[neighbour], place[product]};
                rest.pair[edges++] = problem.pair[edge];
            }
        }
        rest.kept[place[product]] = product;
        rest.linear[place[product]] = linear;
        context.tick(graph.degree(product) + 1);
    }
    rest.edges.resize(edges);
    rest.pair.resize(edges);
    return rest;
}

}  // namespace synmnl
