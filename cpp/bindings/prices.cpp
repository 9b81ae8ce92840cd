#include "synmnl/prices.hpp"

#include <cmath>

#include "arrays.hpp"
#include "stages.hpp"
#include "synmnl/price_list.hpp"
#include "synmnl/rungs.hpp"

namespace synmnl::bindings {
namespace {

// Profit, price, sensitivity and the two bounds.
using DemandArrays = std::array<Floats, 5>;
// Weight, to_previous and to_next.
using PathArrays = std::array<Floats, 3>;
// The ladder and the response, as tables, then the endings and their steps. Any may be empty.
using RungArrays = std::array<Floats, 4>;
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

Rungs rungs_of(const Demand& demand, const RungArrays& arrays) {
    const auto table = [&](const Floats& array) {
        const auto width = static_cast<std::size_t>(array.shape(1));
        return RungTable{view(array, width * (array.shape(0) == 1 ? 1 : demand.profit.size())),
                         width};
    };
    const Rungs rungs{table(arrays[0]), table(arrays[1]), view(arrays[2]),
                      view(arrays[3], arrays[2].size())};
    if (rungs.response.width != 0 && rungs.response.width != rungs.ladder.width)
        throw py::value_error("the response and the ladder differ in width");
    return rungs;
}

void register_rungs(py::module_& module) {
    module.def(
        "rung_ends",
        [](const DemandArrays& arrays, const RungArrays& allowed, bool hold_empty,
           Context& context) {
            const Demand demand = demand_of(arrays);
            const Rungs rungs = rungs_of(demand, allowed);
            const Output<double> rows(2 * demand.profit.size());
            without_gil([&] { rung_ends(demand, rungs, hold_empty, rows.span, context); });
            return rows.array;
        },
        "demand"_a, "rungs"_a, "hold_empty"_a, "context"_a);

    module.def(
        "without_ending",
        [](const DemandArrays& arrays, const RungArrays& allowed, Context& context) {
            const Demand demand = demand_of(arrays);
            const Rungs rungs = rungs_of(demand, allowed);
            const MaskOutput lacking(demand.profit.size());
            without_gil([&] { without_ending(demand, rungs, lacking.span, context); });
            return lacking.array;
        },
        "demand"_a, "rungs"_a, "context"_a);

    module.def(
        "best_rungs",
        [](const DemandArrays& arrays, const RungArrays& allowed, double delta, double most,
           double cap, Context& context) {
            const Demand demand = demand_of(arrays);
            const Rungs rungs = rungs_of(demand, allowed);
            const Output<double> rows(3 * demand.profit.size());
            const Quotes quotes = without_gil(
                [&] { return best_rungs(demand, rungs, delta, most, cap, rows.span, context); });
            return std::tuple(rows.array, quotes.held_up, quotes.price_peak, quotes.factor_peak);
        },
        "demand"_a, "rungs"_a, "delta"_a, "most"_a, "cap"_a, "context"_a);
}

using Positions = Array<std::int64_t>;
// Today's prices, and the tables of prices, their ranks and their factors.
using LadderArrays = std::tuple<Floats, Floats, Positions, Floats>;
// Profit, weight, boost, no-purchase weight and share, and then the synergies' ends.
using SegmentArrays = std::tuple<Floats, Floats, Floats, Floats, Floats, Positions, Positions>;
using ShelfArrays = std::tuple<Positions, Positions, Floats, Floats, Floats>;
// The fields of PriceProblem from line_start to most.
using TieArrays = std::tuple<Positions, Positions, Positions, Positions, Floats, Floats, Floats>;

// The search, with the Python objects whose memory it reads.
struct HeldPriceSearch {
    py::tuple owners;
    std::size_t size;
    std::unique_ptr<PriceSearch> search;
};

HeldPriceSearch make_price_search(const LadderArrays& ladders, const SegmentArrays& segments,
                                  const Array<std::int8_t>& fixed, const ShelfArrays& shelf,
                                  const TieArrays& ties, std::array<double, 2> floors, double gap,
                                  double memory, bool has_trials, Context& context) {
    const auto& [today, price, rank, factor] = ladders;
    const auto& [profit, weight, boost, no_purchase, share, source, target] = segments;
    const auto& [start, index, value, lower, upper] = shelf;
    const auto& [line_start, line_member, cheaper, dearer, ratio, usage, most] = ties;
    const auto count = static_cast<std::size_t>(share.size());
    const auto size = static_cast<std::size_t>(today.size());
    const auto width = static_cast<std::size_t>(price.shape(1));
    const PriceProblem problem{
        .segments = count,
        .size = size,
        .width = width,
        .today = view(today),
        .price = view(price, size * width),
        .rank = view(rank, size * width),
        .factor = view(factor, count * size * width),
        .profit = view(profit, count * size),
        .weight = view(weight, count * size),
        .boost = view(boost, count * source.size()),
        .no_purchase = view(no_purchase, count),
        .share = view(share),
        .source = view(source),
        .target = view(target, source.size()),
        .fixed = view(fixed, size),
        .shelf = {view(start, lower.size() + 1), view(index), view(value, index.size()),
                  view(lower), view(upper, lower.size())},
        .line_start = view(line_start),
        .line_member = view(line_member),
        .cheaper = view(cheaper, ratio.size()),
        .dearer = view(dearer, ratio.size()),
        .ratio = view(ratio),
        .usage = view(usage, most.size() * size * width),
        .most = view(most),
        .floors = floors};
    return {py::make_tuple(ladders, segments, fixed, shelf, ties), size, without_gil([&] {
                return std::make_unique<PriceSearch>(problem, gap, memory, has_trials, context);
            })};
}

void register_price_search(const py::module_& module) {
    py::class_<HeldPriceSearch>(module, "PriceSearch")
        .def(py::init(&make_price_search), "ladders"_a, "segments"_a, "fixed"_a, "shelf"_a,
             "ties"_a, "floors"_a, "gap"_a, "memory"_a, "has_trials"_a, "context"_a)
        .def(
            "offer",
            [](HeldPriceSearch& held, const Positions& rungs) {
                const auto list = view(rungs, held.size);
                held.search->offer({list.begin(), list.end()});
            },
            "rungs"_a)
        .def(
            "advance",
            [](HeldPriceSearch& held, Context& context) {
                const Timer timer(context, Stage::kBranch);
                return without_gil([&] { return held.search->advance(context); });
            },
            "context"_a)
        .def("best",
             [](const HeldPriceSearch& held) -> std::optional<Positions> {
                 const auto& best = held.search->best();
                 if (!best) return {};
                 const std::vector<std::int64_t> rungs(best->begin(), best->end());
                 return Positions(std::ssize(rungs), rungs.data());
             })
        .def("bound", [](const HeldPriceSearch& held) { return held.search->bound(); });
}

}  // namespace

void register_prices(py::module_& module) {
    register_rungs(module);
    register_price_search(module);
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
            const Timer timer(context, Stage::kPath, 1);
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
