#include "synmnl/prices.hpp"

#include <cmath>

#include "arrays.hpp"

namespace synmnl::bindings {
namespace {

// Profit, price, sensitivity and the two bounds.
using DemandArrays = std::array<Floats, 5>;
// Weight, to_previous and to_next.
using PathArrays = std::array<Floats, 3>;
using MaybeMask = std::optional<Array<bool>>;

Demand demand_of(const DemandArrays& arrays) {
    const auto column = [&](std::size_t k) {
        return view(arrays[k], arrays[k].size() == 1 ? 1 : arrays[0].size());
    };
    return {view(arrays[0]), column(1), column(2), column(3), column(4)};
}

Path path_of(const Demand& demand, const PathArrays& arrays) {
    const std::size_t size = demand.profit.size();
    const std::size_t links = std::max<std::size_t>(size, 1) - 1;
    return {demand.profit, view(arrays[0], size), view(arrays[1], links), view(arrays[2], links)};
}

}  // namespace

void register_prices(py::module_& module) {
    module.def(
        "extremes",
        [](const Floats& values, Context& context) {
            const Values all = view(values);
            const Extremes found = without_gil(all.size(), [&] { return extremes(all, context); });
            return std::isnan(found.size) ? std::pair(found.size, found.size)
                                          : std::pair(found.least, found.most);
        },
        "values"_a, "context"_a);

    module.def(
        "best_prices",
        [](const DemandArrays& arrays, double delta, double most, const MaybeMask& offered,
           Context& context) {
            const Demand demand = demand_of(arrays);
            const std::size_t size = demand.profit.size();
            const PriceLevel level{delta, most, offered ? mask_view(*offered, size) : ConstMask{}};
            const Output<double> rows(3 * size);
            const Quotes quotes =
                without_gil([&] { return best_prices(demand, level, rows.span, context); });
            return std::tuple(rows.array, quotes.held_up, quotes.price_peak, quotes.factor_peak);
        },
        "demand"_a, "delta"_a, "most"_a, "offered"_a, "context"_a);

    module.def(
        "solve_priced_path",
        [](const DemandArrays& arrays, const PathArrays& numbers, double delta, double most,
           const MaybeFixed& fixed, Context& context) {
            const Demand demand = demand_of(arrays);
            const Path path = path_of(demand, numbers);
            const Fixed pins = view(fixed, path.weight.size());
            const MaskOutput offered(path.weight.size());
            Sales sales;
            const bool held_up = without_gil([&] {
                return solve_priced_path(demand, path, {delta, most, {}}, pins, offered.span, sales,
                                         context);
            });
            return std::tuple(held_up, offered.array, sales.revenue, sales.weight);
        },
        "demand"_a, "path"_a, "delta"_a, "most"_a, "fixed"_a, "context"_a);
}

}  // namespace synmnl::bindings
