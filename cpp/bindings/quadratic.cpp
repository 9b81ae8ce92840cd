#include "synmnl/quadratic.hpp"

#include "arrays.hpp"
#include "stages.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl::bindings {
namespace {

Quadratic problem_of(const Graph& graph, const Floats& linear, const Floats& pair) {
    return {&graph, view(linear, graph.size()), view(pair, graph.edges().size())};
}

}  // namespace

void register_quadratic(py::module_& module) {
    module.def(
        "value",
        [](const Graph& graph, const Floats& linear, const Floats& pair,
           const Array<bool>& offered) {
            const Quadratic problem = problem_of(graph, linear, pair);
            return without_gil([&] { return problem.value(mask_view(offered, graph.size())); });
        },
        "graph"_a, "linear"_a, "pair"_a, "offered"_a);

    module.def(
        "decide",
        [](const Graph& graph, const Floats& linear, const Floats& pair, const MaybeFixed& given,
           const Floats& out_margin, const Floats& in_margin, Context& context) {
            const Quadratic problem = problem_of(graph, linear, pair);
            Output<std::int8_t> fixed(graph.size());
            ranges::fill(fixed.span, kFree);
            ranges::copy(view(given, graph.size()), fixed.span.begin());
            const Timer timer(context, Stage::kBounds);
            const std::size_t margins = out_margin.size() == 1 ? 1 : graph.size();
            without_gil([&] {
                decide(problem, view(out_margin, margins), view(in_margin, margins), fixed.span,
                       context);
            });
            return fixed.array;
        },
        "graph"_a, "linear"_a, "pair"_a, "fixed"_a, "out_margin"_a, "in_margin"_a, "context"_a);

    module.def(
        "restrict",
        [](const Graph& graph, const Floats& linear, const Floats& pair,
           const Array<std::int8_t>& fixed, Context& context) {
            const Quadratic problem = problem_of(graph, linear, pair);
            const Timer timer(context, Stage::kBounds);
            Remainder rest =
                without_gil([&] { return restrict(problem, view(fixed, graph.size()), context); });
            Graph smaller = without_gil(
                [&] { return Graph(rest.kept.size(), std::move(rest.edges), context); });
            return std::tuple(std::move(smaller), give<double>(std::move(rest.linear)),
                              give<double>(std::move(rest.pair)),
                              give<Index>(std::move(rest.kept)));
        },
        "graph"_a, "linear"_a, "pair"_a, "fixed"_a, "context"_a);

    module.def(
        "roof_dual",
        [](const Graph& graph, const Floats& linear, const Floats& pair, Context& context) {
            const Quadratic problem = problem_of(graph, linear, pair);
            Output<std::int8_t> fixed(graph.size());
            const Timer timer(context, Stage::kCut);
            const double bound =
                without_gil([&] { return roof_dual(problem, fixed.span, context); });
            return std::tuple(bound, fixed.array);
        },
        "graph"_a, "linear"_a, "pair"_a, "context"_a);

    module.def(
        "anneal",
        [](const Graph& graph, const Floats& linear, const Floats& pair, const Array<bool>& start,
           int sweeps, Context& context) {
            const Quadratic problem = problem_of(graph, linear, pair);
            MaskOutput offered(graph.size());
            ranges::copy(mask_view(start, graph.size()), offered.span.begin());
            const Timer timer(context, Stage::kHeuristics);
            without_gil([&] { anneal(problem, sweeps, offered.span, context); });
            return offered.array;
        },
        "graph"_a, "linear"_a, "pair"_a, "start"_a, "sweeps"_a, "context"_a);
}

}  // namespace synmnl::bindings
