#include "synmnl/bags.hpp"

#include "arrays.hpp"
#include "stages.hpp"
#include "synmnl/counts.hpp"
#include "synmnl/ordering.hpp"

namespace synmnl::bindings {
namespace {

template <class Search>
auto ordering(Context& context, const Search& search) {
    const Timer timer(context, Stage::kDecompose);
    Ordering found = without_gil(search);
    return std::tuple(give<Index>(std::move(found.order)), found.tail, found.lower_bound);
}

void register_orderings(py::module_& module) {
    module.def(
        "peel",
        [](const Graph& graph, Context& context) {
            return ordering(context, [&] { return peel(graph, context); });
        },
        "graph"_a, "context"_a);
    module.def(
        "sweep",
        [](const Graph& graph, Context& context) {
            return ordering(context, [&] { return sweep(graph, context); });
        },
        "graph"_a, "context"_a);
    module.def(
        "greedy",
        [](const Graph& graph, bool by_fill, std::uint64_t seed, double patience,
           Context& context) {
            return ordering(context,
                            [&] { return greedy(graph, by_fill, seed, patience, context); });
        },
        "graph"_a, "by_fill"_a, "seed"_a, "patience"_a, "context"_a);
    module.def(
        "check_bags",
        [](const Graph& graph, const Array<std::int64_t>& start, const Array<std::int64_t>& members,
           const Array<std::int64_t>& tree, Context& context) {
            const Timer timer(context, Stage::kDecompose);
            BagsVerdict verdict = without_gil([&] {
                return check_bags(graph, {view(start), view(members), view(tree)}, context);
            });
            return std::tuple(static_cast<int>(verdict.fault), verdict.where,
                              give<Index>(std::move(verdict.order)));
        },
        "graph"_a, "start"_a, "members"_a, "tree"_a, "context"_a);
}

void register_elimination(py::module_& module) {
    py::class_<Elimination, std::shared_ptr<Elimination>>(module, "Elimination")
        .def_readonly("width", &Elimination::width)
        .def_readonly("states", &Elimination::states)
        .def_readonly("tail", &Elimination::tail)
        .def("arrays",
             [](const py::object& self) {
                 const auto& bags = self.cast<const Elimination&>();
                 return std::tuple(
                     lend<Index, Index>(bags.order, self),
                     lend<std::size_t>(std::span(bags.start.data(), bags.steps() + 1), self),
                     lend<Index>(std::span(bags.scopes.data(), bags.start[bags.steps()]), self));
             })
        .def("postorder", [](const Elimination& bags) {
            return give<Index>(without_gil([&] { return bags.postorder(); }));
        });

    module.def(
        "eliminate",
        [](const Graph& graph, const Array<Index>& order, Index tail, Index max_width,
           Context& context) {
            const Timer timer(context, Stage::kDecompose);
            auto bags = without_gil([&] {
                return eliminate(graph, view(order, graph.size()), tail, max_width, context);
            });
            return bags ? std::make_shared<Elimination>(std::move(*bags)) : nullptr;
        },
        "graph"_a, "order"_a, "tail"_a, "max_width"_a, "context"_a);
}

void register_counts(py::module_& module) {
    py::class_<CountPlan>(module, "CountPlan")
        .def(py::init([](const std::shared_ptr<Elimination>& bags, const Floats& usage,
                         double lower, double upper, Context& context) {
                 const CountRow row{view(usage, bags->order.size()), lower, upper};
                 return without_gil([&] { return CountPlan(bags, row, context); });
             }),
             "elimination"_a, "usage"_a, "lower"_a, "upper"_a, "context"_a)
        .def_property_readonly("work", &CountPlan::work)
        .def_property_readonly("bytes", &CountPlan::bytes)
        .def(
            "solve",
            [](const CountPlan& plan, const Floats& linear, const Floats& pair, Context& context) {
                const Values terms = view(linear, plan.size());
                const MaskOutput offered(plan.size());
                const Timer timer(context, Stage::kCount, plan.width());
                const double bound = without_gil(
                    [&] { return plan.solve(terms, view(pair), offered.span, context); });
                return std::tuple(offered.array, bound);
            },
            "linear"_a, "pair"_a, "context"_a);
    module.def(
        "plan_counts",
        [](const Graph& graph, const Floats& usage, double lower, double upper, double work,
           double memory, Context& context) {
            const CountRow row{view(usage, graph.size()), lower, upper};
            const Timer timer(context, Stage::kCount);
            return without_gil([&] { return plan_counts(graph, row, work, memory, context); });
        },
        "graph"_a, "usage"_a, "lower"_a, "upper"_a, "work"_a, "memory"_a, "context"_a);
}

}  // namespace

void register_bags(py::module_& module) {
    register_orderings(module);
    register_elimination(module);
    register_counts(module);
    module.attr("MAX_WIDTH") = BagPlan::kMaxWidth;
    py::class_<BagPlan>(module, "BagPlan")
        .def(py::init([](const std::shared_ptr<Elimination>& bags, Context& context) {
                 const Timer timer(context, Stage::kDecompose);
                 return without_gil([&] { return std::make_unique<BagPlan>(bags, context); });
             }),
             "elimination"_a, "context"_a)
        .def_property_readonly("bytes", &BagPlan::bytes);
    py::class_<BagTables>(module, "BagTables")
        .def(py::init<const BagPlan&>(), "plan"_a, py::keep_alive<1, 2>())
        .def(
            "solve",
            [](BagTables& tables, const Floats& linear, const Floats& pair, const MaybeFixed& fixed,
               Context& context) {
                const Timer timer(context, Stage::kBags, tables.width());
                MaskOutput offered(linear.size());
                without_gil([&] {
                    tables.solve(view(linear), view(pair), view(fixed, offered.span.size()),
                                 offered.span, context);
                });
                return offered.array;
            },
            "linear"_a, "pair"_a, "fixed"_a, "context"_a);
}

}  // namespace synmnl::bindings
