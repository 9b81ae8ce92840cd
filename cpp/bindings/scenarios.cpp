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

}  // namespace

void register_scenarios(py::module_& module) {
    module.def(
        "audit_scenarios",
        [](std::size_t count, const Floats& profit, const Floats& weight, const Floats& drain,
           Context& context) {
            const ScenarioRows rows = rows_of(count, drain.size(), profit, weight);
            Buffer<Audit> audits(count);
            without_gil([&] { audit_scenarios(rows, view(drain), audits, context); });
            const Output<double> profit_size(count);
            const Output<double> weight_size(count);
            const Output<bool> overdrawn(count);
            const Output<double> profit_peak(count);
            for (std::size_t row = 0; row < count; ++row) {
                profit_size.span[row] = audits[row].profit_size;
                weight_size.span[row] = audits[row].weight_size;
                overdrawn.span[row] = audits[row].overdrawn;
                profit_peak.span[row] = audits[row].profit_peak;
            }
            return std::tuple(profit_size.array, weight_size.array, overdrawn.array,
                              profit_peak.array);
        },
        "count"_a, "profit"_a, "weight"_a, "drain"_a, "context"_a);

    module.def(
        "solve_scenarios",
        [](const Array<Index>& parent, const Floats& profit, const Floats& weight,
           const Floats& to_parent, const Floats& to_child, const Floats& delta,
           const MaybeFixed& fixed, Context& context) {
            const std::size_t size = parent.size();
            const ScenarioRows rows = rows_of(delta.size(), size, profit, weight);
            MaskOutput offered(rows.count * size);
            Buffer<Sales> sales(rows.count, {});
            without_gil([&] {
                solve_scenarios(rows, view(parent), view(to_parent, size), view(to_child, size),
                                view(delta), view(fixed, size), offered.span, sales, context);
            });
            return std::tuple(offered.array, give<double>(std::move(sales)));
        },
        "parent"_a, "profit"_a, "weight"_a, "to_parent"_a, "to_child"_a, "delta"_a, "fixed"_a,
        "context"_a);
}

}  // namespace synmnl::bindings
