#include "synmnl/mixture.hpp"

#include "arrays.hpp"
#include "stages.hpp"

namespace synmnl::bindings {
namespace {

BySegment by_segment(const Floats& table, std::size_t segments, std::size_t width) {
    const bool is_shared = table.ndim() == 1;
    return {view(table, is_shared ? width : segments * width).data(), is_shared ? 0 : width};
}

MixtureNumbers numbers_of(const Graph& graph, const Floats& profit, const Floats& weight,
                          const Floats& boost, const Floats& no_purchase, const Floats& share) {
    const std::size_t count = no_purchase.size();
    const std::size_t synergies = boost.shape(boost.ndim() - 1);
    return {by_segment(profit, count, graph.size()),
            by_segment(weight, count, graph.size()),
            by_segment(boost, count, synergies),
            view(no_purchase),
            view(share, count),
            synergies};
}

std::span<const Lifts> lifts_of(const Graph& graph, const Array<Index>& rows) {
    const std::size_t edges = graph.edges().size();
    return {reinterpret_cast<const Lifts*>(view(rows, 2 * edges).data()), edges};
}

Segments make_segments(const Graph& graph, const Array<Index>& rows, const Floats& profit,
                       const Floats& weight, const Floats& boost, const Floats& no_purchase,
                       const Floats& share, Context& context) {
    const MixtureNumbers numbers = numbers_of(graph, profit, weight, boost, no_purchase, share);
    const auto lifts = lifts_of(graph, rows);
    return without_gil([&] { return Segments(graph, lifts, numbers, context); });
}

auto profits_once(const Graph& graph, const Array<Index>& rows, const Floats& profit,
                  const Floats& weight, const Floats& boost, const Floats& no_purchase,
                  const Floats& share, const Array<bool>& offered, Context& context) {
    const MixtureNumbers numbers = numbers_of(graph, profit, weight, boost, no_purchase, share);
    const auto lifts = lifts_of(graph, rows);
    const ConstMask mask = mask_view(offered, graph.size());
    const Output<double> profits(share.size());
    const double value = without_gil(
        [&] { return Segments::value_once(graph, lifts, numbers, mask, profits.span, context); });
    return std::tuple(value, profits.array);
}

auto segment_profits(const Segments& segments, const Array<bool>& offered, Context& context) {
    const ConstMask mask = mask_view(offered, segments.size());
    const Output<double> profits(segments.count());
    const double value =
        without_gil(segments.cells(), [&] { return segments.value(mask, profits.span, context); });
    return std::tuple(value, profits.array);
}

Floats floats_of(const std::vector<double>& values) {
    return Floats(std::ssize(values), values.data());
}

auto segment_tangent(const Segments& segments, const Array<bool>& offered, Context& context) {
    const ConstMask mask = mask_view(offered, segments.size());
    const auto found = without_gil([&] { return segments.tangent(mask, context); });
    return std::tuple(floats_of(found.linear), floats_of(found.pair));
}

auto segment_overestimate(const Segments& segments, const Floats& point, const Array<Index>& order,
                          Context& context) {
    const Values shares = view(point, segments.size());
    const Indices places = view(order, segments.size());
    const auto found =
        without_gil([&] { return segments.overestimate(shares, places, false, context); });
    return std::tuple(found.constant, floats_of(found.linear), floats_of(found.pair),
                      floats_of(found.influence));
}

// The search, with the Python objects whose memory it reads.
struct HeldBranchAndCut {
    py::tuple owners;
    std::size_t size;
    std::unique_ptr<BranchAndCut> search;
};

HeldBranchAndCut make_branch_and_cut(const py::object& owner, const Array<std::int64_t>& start,
                                     const Array<std::int64_t>& index, const Floats& value,
                                     const Floats& lower, const Floats& upper,
                                     const Array<std::int8_t>& fixed, double margin, double memory,
                                     Context& context) {
    const auto& segments = owner.cast<const Segments&>();
    const Rows rows{view(start, lower.size() + 1), view(index), view(value, index.size()),
                    view(lower), view(upper, lower.size())};
    const Fixed pins = view(fixed, segments.size());
    return {
        py::make_tuple(owner, start, index, value, lower, upper), segments.size(), without_gil([&] {
            return std::make_unique<BranchAndCut>(segments, rows, pins, margin, memory, context);
        })};
}

// In place, so that what was found outlives a timeout.
double branch_and_cut(HeldBranchAndCut& held, Array<bool>& offered, double work, Context& context) {
    const Mask mask(reinterpret_cast<std::uint8_t*>(offered.mutable_data()),
                    view(offered, held.size).size());
    const Timer timer(context, Stage::kPlanes);
    return without_gil([&] { return held.search->search(mask, work, context); });
}

}  // namespace

void register_mixture(const py::module_& module) {
    py::class_<Segments>(module, "Segments")
        .def(py::init(&make_segments), "graph"_a, "lifts"_a, "profit"_a, "weight"_a, "boost"_a,
             "no_purchase"_a, "share"_a, "context"_a)
        .def_static("profits_once", &profits_once, "graph"_a, "lifts"_a, "profit"_a, "weight"_a,
                    "boost"_a, "no_purchase"_a, "share"_a, "offered"_a, "context"_a)
        .def("profits", &segment_profits, "offered"_a, "context"_a)
        .def("tangent", &segment_tangent, "offered"_a, "context"_a)
        .def("overestimate", &segment_overestimate, "point"_a, "order"_a, "context"_a)
        .def(
            "restricted",
            [](const Segments& segments, const Array<std::int8_t>& fixed, Context& context) {
                const Fixed pins = view(fixed, segments.size());
                return without_gil([&] { return segments.restricted(pins, {}, context); });
            },
            "fixed"_a, "context"_a);
    py::class_<HeldBranchAndCut>(module, "BranchAndCut")
        .def(py::init(&make_branch_and_cut), "segments"_a, "start"_a, "index"_a, "value"_a,
             "lower"_a, "upper"_a, "fixed"_a, "margin"_a, "memory"_a, "context"_a)
        .def("search", &branch_and_cut, "offered"_a.noconvert(), "work"_a, "context"_a)
        .def_property_readonly("bound",
                               [](const HeldBranchAndCut& held) { return held.search->bound(); })
        .def_property_readonly(
            "is_complete", [](const HeldBranchAndCut& held) { return held.search->is_complete(); });
}

}  // namespace synmnl::bindings
