#include "synmnl/scenarios.hpp"

#include "arrays.hpp"

namespace synmnl::bindings {
namespace {

ScenarioRows rows_of(std::size_t count, std::size_t size, const Floats& profit,
                     const Floats& weight) {
    const auto rows = [&](const Floats& values) {
        return view(values, values.ndim() == 1 ? size : count * size);
    };
    return {count, rows(profit), rows(weight)};
}

// The order, the parents, to_parent and to_child.
using ForestArrays = std::tuple<std::optional<Array<Index>>, Array<Index>, Floats, Floats>;

SharedForest forest_of(const ForestArrays& arrays, const MaybeFixed& fixed) {
    const auto& [order, parent, to_parent, to_child] = arrays;
    const std::size_t size = parent.size();
    return {order ? view(*order, size) : Indices{}, view(parent), view(to_parent, size),
            view(to_child, size), view(fixed, size)};
}

auto columns_of(const Buffer<Audit>& audits) {
    const Output<double> profit_size(audits.size());
    const Output<double> weight_size(audits.size());
    const Output<bool> overdrawn(audits.size());
    const Output<double> profit_peak(audits.size());
    for (std::size_t row = 0; row < audits.size(); ++row) {
        profit_size.span[row] = audits[row].profit_size;
        weight_size.span[row] = audits[row].weight_size;
        overdrawn.span[row] = audits[row].overdrawn;
        profit_peak.span[row] = audits[row].profit_peak;
    }
    return std::tuple(profit_size.array, weight_size.array, overdrawn.array, profit_peak.array);
}

}  // namespace

void register_scenarios(py::module_& module) {
    module.def(
        "audit_scenarios",
        [](std::size_t count, const Floats& profit, const Floats& weight, const Floats& drain,
           Context& context) {
            const ScenarioRows rows = rows_of(count, drain.size(), profit, weight);
            Buffer<Audit> audits(count);
            without_gil([&] { audit_scenarios(rows, view(drain), audits, context); });
            return columns_of(audits);
        },
        "count"_a, "profit"_a, "weight"_a, "drain"_a, "context"_a);

    module.def(
        "open_scenarios",
        [](const ForestArrays& arrays, const Floats& profit, const Floats& weight,
           const Floats& drain, const Floats& no_purchase, double guess, Context& context) {
            const SharedForest forest = forest_of(arrays, std::nullopt);
            const std::size_t size = forest.parent.size();
            const ScenarioRows rows = rows_of(no_purchase.size(), size, profit, weight);
            Buffer<Audit> audits(rows.count);
            const Output<double> delta(rows.count);
            const Opening opening{view(drain, size), view(no_purchase), guess, audits, delta.span};
            MaskOutput offered(rows.count * size);
            Buffer<Sales> sales(rows.count);
            without_gil(
                [&] { open_scenarios(rows, forest, opening, offered.span, sales, context); });
            return std::tuple(columns_of(audits), delta.array, offered.array,
                              give<double>(std::move(sales)));
        },
        "forest"_a, "profit"_a, "weight"_a, "drain"_a, "no_purchase"_a, "guess"_a, "context"_a);

    module.def(
        "solve_scenarios",
        [](const ForestArrays& arrays, const Floats& profit, const Floats& weight,
           const Floats& delta, const MaybeFixed& fixed, Context& context) {
            const SharedForest forest = forest_of(arrays, fixed);
            const ScenarioRows rows = rows_of(delta.size(), forest.parent.size(), profit, weight);
            MaskOutput offered(rows.count * forest.parent.size());
            Buffer<Sales> sales(rows.count, {});
            without_gil(
                [&] { solve_scenarios(rows, forest, view(delta), offered.span, sales, context); });
            return std::tuple(offered.array, give<double>(std::move(sales)));
        },
        "forest"_a, "profit"_a, "weight"_a, "delta"_a, "fixed"_a, "context"_a);

    module.def(
        "solve_on_any_graph",
        [](const Graph& graph, const Array<Index>& rows, const Floats& profit, const Floats& weight,
           const Floats& boost, const Floats& delta, const MaybeFixed& fixed, std::size_t most,
           const BagPlan* plan, double bytes, Context& context) {
            const std::size_t size = graph.size();
            const std::size_t edges = graph.edges().size();
            const std::span lifts(reinterpret_cast<const Lifts*>(view(rows, 2 * edges).data()),
                                  edges);
            const ScenarioRows scenarios = rows_of(delta.size(), size, profit, weight);
            const AnyGraph any{&graph, lifts, view(boost), view(fixed, size), most, {plan, bytes}};
            MaskOutput offered(scenarios.count * size);
            Buffer<Sales> sales(scenarios.count, {});
            Buffer<double> slack(scenarios.count, 0);
            without_gil([&] {
                solve_scenarios(scenarios, any, view(delta), offered.span, sales, slack, context);
            });
            return std::tuple(offered.array, give<double>(std::move(sales)),
                              give<double>(std::move(slack)));
        },
        "graph"_a, "lifts"_a, "profit"_a, "weight"_a, "boost"_a, "delta"_a, "fixed"_a, "most"_a,
        "plan"_a, "bytes"_a, "context"_a);
}

}  // namespace synmnl::bindings
