#include "synmnl/prices.hpp"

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

PriceLevel level_of(const Demand& demand, double delta, double most, const MaybeMask& offered) {
    return {delta, most, offered ? mask_view(*offered, demand.profit.size()) : ConstMask{}};
}

struct PricedArrays {
    explicit PricedArrays(std::size_t size) : price(size), profit(size), weight(size) {}
    [[nodiscard]] Priced spans() const { return {price.span, profit.span, weight.span}; }

    Output<double> price;
    Output<double> profit;
    Output<double> weight;
};

}  // namespace

void register_prices(py::module_& module) {
    module.def(
        "best_prices",
        [](const DemandArrays& arrays, const Floats& weight, double delta, double most,
           const MaybeMask& offered, Context& context) {
            const Demand demand = demand_of(arrays);
            const PriceLevel level = level_of(demand, delta, most, offered);
            const Values weights = view(weight, demand.profit.size());
            const PricedArrays out(weights.size());
            const Output<double> factor(weights.size());
            const bool held_up = without_gil([&] {
                return best_prices(demand, weights, level, out.spans(), factor.span, context);
            });
            return std::tuple(held_up, out.price.array, out.profit.array, out.weight.array,
                              factor.array);
        },
        "demand"_a, "weight"_a, "delta"_a, "most"_a, "offered"_a, "context"_a);

    module.def(
        "price_path",
        [](const DemandArrays& arrays, const PathArrays& numbers, double delta, double most,
           const MaybeMask& offered, Context& context) {
            const Demand demand = demand_of(arrays);
            const PriceLevel level = level_of(demand, delta, most, offered);
            const Path path = path_of(demand, numbers);
            const PricedArrays out(path.weight.size());
            const Output<double> to_previous(path.to_previous.size());
            const Output<double> to_next(path.to_next.size());
            const bool held_up = without_gil([&] {
                return price_path(demand, path, level, out.spans(), to_previous.span, to_next.span,
                                  context);
            });
            return std::tuple(held_up, out.price.array, out.profit.array, out.weight.array,
                              to_previous.array, to_next.array);
        },
        "demand"_a, "path"_a, "delta"_a, "most"_a, "offered"_a, "context"_a);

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
