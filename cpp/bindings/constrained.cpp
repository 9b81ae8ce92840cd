#include "arrays.hpp"
#include "stages.hpp"
#include "synmnl/branch.hpp"
#include "synmnl/heuristics.hpp"
#include "synmnl/ranges.hpp"
#include "synmnl/semidefinite.hpp"

namespace synmnl::bindings {
namespace {

Rows rows_view(const Array<std::int64_t>& start, const Array<std::int64_t>& index,
               const Floats& value, const Floats& lower, const Floats& upper) {
    return {view(start, lower.size() + 1), view(index), view(value, index.size()), view(lower),
            view(upper, lower.size())};
}

template <class T>
Array<T> array_of(const std::vector<T>& items) {
    return Array<T>(std::ssize(items), items.data());
}

py::object bound_tightened(const Array<std::int64_t>& start, const Array<std::int64_t>& index,
                           const Floats& value, const Floats& lower, const Floats& upper,
                           Context& context) {
    const Rows given = rows_view(start, index, value, lower, upper);
    const auto rows = without_gil([&] { return tightened(given, context); });
    if (!rows) return py::none();
    return py::make_tuple(array_of(rows->start), array_of(rows->index), array_of(rows->value),
                          array_of(rows->lower), array_of(rows->upper));
}

// The problem, with the Python objects whose memory it reads.
struct HeldConstrained {
    py::tuple owners;
    std::unique_ptr<const Constrained> whole;
};

HeldConstrained make_constrained(const py::object& owner, const Floats& linear, const Floats& pair,
                                 const Array<std::int64_t>& start, const Array<std::int64_t>& index,
                                 const Floats& value, const Floats& lower, const Floats& upper,
                                 Context& context) {
    const auto& graph = owner.cast<const Graph&>();
    const Quadratic problem{&graph, view(linear, graph.size()), view(pair, graph.edges().size())};
    const Rows rows = rows_view(start, index, value, lower, upper);
    return {py::make_tuple(owner, linear, pair, start, index, value, lower, upper),
            without_gil([&] { return std::make_unique<Constrained>(problem, rows, context); })};
}

MaskOutput copy_of(const Array<bool>& given, std::size_t size) {
    MaskOutput offered(size);
    ranges::copy(mask_view(given, size), offered.span.begin());
    return offered;
}

std::span<double> writable(Floats& array, std::size_t size) {
    return {array.mutable_data(), view(array, size).size()};
}

void bound_estimate(const HeldConstrained& held, int sweeps, Floats& share, Floats& on_rows,
                    Floats& on_edges, Context& context) {
    const Constrained& whole = *held.whole;
    const PrimalDual point{writable(share, whole.size()), writable(on_rows, whole.rows().size()),
                           writable(on_edges, whole.problem().pair.size())};
    const Timer timer(context, Stage::kLagrange);
    without_gil([&] { estimate(whole, sweeps, point, context); });
}

auto bound_repair(const HeldConstrained& held, const Array<bool>& start, double work,
                  Context& context) {
    const MaskOutput offered = copy_of(start, held.whole->size());
    const Timer timer(context, Stage::kHeuristics);
    without_gil([&] { repair(*held.whole, offered.span, work, context); });
    return offered.array;
}

auto bound_improve(const HeldConstrained& held, const Array<bool>& start, const Floats& flip_cost,
                   double size, std::uint64_t seed, double work, Context& context) {
    const MaskOutput offered = copy_of(start, held.whole->size());
    const Timer timer(context, Stage::kHeuristics);
    const Values values = view(flip_cost, held.whole->size());
    try {
        size = without_gil(
            [&] { return improve(*held.whole, offered.span, values, size, seed, work, context); });
    } catch (const Timeout&) {  // NOLINT(bugprone-empty-catch)
        // The caller's next poll throws it again.
    }
    return std::tuple(offered.array, size);
}

auto bound_partition(const HeldConstrained& held, std::size_t largest, Context& context) {
    const Timer timer(context, Stage::kBlocks);
    return give<Index>(without_gil([&] { return partition(*held.whole, largest, context); }));
}

py::list bound_shortlists(const HeldConstrained& held, const Array<Index>& start,
                          const Array<Index>& members, const Array<bool>& hint, std::size_t count,
                          double margin, double work, Context& context) {
    const ConstMask mask = mask_view(hint, held.whole->size());
    const Timer timer(context, Stage::kBlocks);
    py::list lists;
    for (const Shortlist& list : without_gil([&] {
             return shortlists(*held.whole, view(start), view(members), mask, {count, margin, work},
                               context);
         })) {
        const MaskOutput offered(list.offered.size());
        ranges::copy(list.offered, offered.span.begin());
        lists.append(py::make_tuple(offered.array, array_of(list.values), list.rest));
    }
    return lists;
}

template <class Search, Stage kStage>
std::optional<Array<bool>> search(Search& solver, const HeldConstrained& held, double threshold,
                                  double work, Context& context) {
    const MaskOutput offered(held.whole->size());
    const Timer timer(context, kStage);
    const bool found = without_gil(
        [&] { return solver.search(*held.whole, threshold, work, offered.span, context); });
    return found ? std::optional(offered.array) : std::nullopt;
}

}  // namespace

void register_constrained(py::module_& module) {
    module.def("tightened", &bound_tightened, "start"_a, "index"_a, "value"_a, "lower"_a, "upper"_a,
               "context"_a);
    py::class_<HeldConstrained>(module, "Constrained")
        .def(py::init(&make_constrained), "graph"_a, "linear"_a, "pair"_a, "start"_a, "index"_a,
             "value"_a, "lower"_a, "upper"_a, "context"_a)
        .def("estimate", &bound_estimate, "sweeps"_a, "share"_a.noconvert(),
             "on_rows"_a.noconvert(), "on_edges"_a.noconvert(), "context"_a)
        .def("repair", &bound_repair, "start"_a, "work"_a, "context"_a)
        .def("improve", &bound_improve, "start"_a, "flip_cost"_a, "size"_a, "seed"_a, "work"_a,
             "context"_a)
        .def("partition", &bound_partition, "largest"_a, "context"_a)
        .def("shortlists", &bound_shortlists, "start"_a, "members"_a, "hint"_a, "count"_a,
             "margin"_a, "work"_a, "context"_a);
    py::class_<BranchAndBound>(module, "BranchAndBound")
        .def(py::init<>())
        .def("search", &search<BranchAndBound, Stage::kBranch>, "whole"_a, "threshold"_a, "work"_a,
             "context"_a)
        .def_property_readonly("excess", &BranchAndBound::excess);
    py::class_<SemidefiniteSearch>(module, "SemidefiniteSearch")
        .def(py::init<>())
        .def_static("bytes", &SemidefiniteSearch::bytes, "products"_a, "rows"_a)
        .def("search", &search<SemidefiniteSearch, Stage::kSdp>, "whole"_a, "threshold"_a, "work"_a,
             "context"_a)
        .def_property_readonly("excess", &SemidefiniteSearch::excess)
        .def_property_readonly("work", &SemidefiniteSearch::work);
}

}  // namespace synmnl::bindings
