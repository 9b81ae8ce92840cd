#include "synmnl/graph.hpp"

#include "arrays.hpp"
#include "stages.hpp"
#include "synmnl/contenders.hpp"
#include "synmnl/forest.hpp"

namespace synmnl::bindings {

void register_graph(py::module_& module) {
    py::class_<Graph>(module, "Graph")
        .def_property_readonly("size", &Graph::size)
        .def_property_readonly("ends",
                               [](const py::object& self) {
                                   return lend<Index>(self.cast<const Graph&>().edges(), self);
                               })
        .def(
            "first",
            [](const Graph& graph, std::size_t count, Context& context) {
                return without_gil([&] { return graph.first(count, context); });
            },
            "count"_a, "context"_a)
        .def(
            "traverse",
            [](const Graph& graph, Context& context) {
                Traversal walk = without_gil([&] { return traverse(graph, context); });
                return std::tuple(give<Index>(std::move(walk.order)),
                                  give<Index>(std::move(walk.parent)),
                                  give<Index>(std::move(walk.edge)));
            },
            "context"_a);

    module.def(
        "wire",
        [](std::size_t size, const Array<std::int64_t>& source, const Array<std::int64_t>& target,
           Context& context) {
            const auto sources = view(source);
            const auto targets = view(target, sources.size());
            Wiring wiring = without_gil([&] { return wire(size, sources, targets, context); });
            if (wiring.fault >= 0) wiring.edges.resize(0);
            Graph graph =
                without_gil([&] { return Graph(size, std::move(wiring.edges), context); });
            return std::tuple(std::move(graph), give<Index>(std::move(wiring.lifts)), wiring.fault);
        },
        "size"_a, "source"_a, "target"_a, "context"_a);

    module.def(
        "contenders",
        [](const Floats& profit, const Floats& weight, double no_purchase,
           const std::tuple<Array<std::int64_t>, Array<std::int64_t>, Floats>& columns,
           const std::tuple<Array<Index>, Floats, Floats>& forest, std::size_t most,
           const MaybeFixed& fixed, const Array<bool>& start, Context& context) {
            const auto& [source, target, boost] = columns;
            const auto& [parent, to_parent, to_child] = forest;
            const std::size_t size = profit.size();
            const Synergies synergies{
                view(source), view(target, source.size()),    view(boost, source.size()),
                view(parent), view(to_parent, parent.size()), view(to_child, parent.size())};
            const Catalogue whole{view(profit), view(weight, size), no_purchase, synergies};
            const Fixed pins = view(fixed, size);
            const ConstMask offered = mask_view(start, size);
            const Timer timer(context, Stage::kBounds);
            Contenders kept =
                without_gil([&] { return contenders(whole, most, pins, offered, context); });
            return std::tuple(give<std::int64_t>(std::move(kept.products)),
                              give<std::int64_t>(std::move(kept.source)),
                              give<std::int64_t>(std::move(kept.target)),
                              give<double>(std::move(kept.boost)));
        },
        "profit"_a, "weight"_a, "no_purchase"_a, "columns"_a, "forest"_a, "most"_a, "fixed"_a,
        "start"_a, "context"_a);

    module.def(
        "sample_forest",
        [](const Array<Index>& parent, std::size_t stride, Context& context) {
            Rooting sample =
                without_gil([&] { return sample_forest(view(parent), stride, context); });
            return std::tuple(give<Index>(std::move(sample.parent)),
                              give<Index>(std::move(sample.order)));
        },
        "parent"_a, "stride"_a, "context"_a);

    module.def(
        "root_forest",
        [](const Array<std::int64_t>& parent, Context& context) {
            const auto parents = view(parent);
            Rooting rooting =
                without_gil(parents.size(), [&] { return root_forest(parents, context); });
            std::optional<Array<Index>> order;
            if (rooting.order.size() > 0) order = give<Index>(std::move(rooting.order));
            return std::tuple(give<Index>(std::move(rooting.parent)), std::move(order),
                              rooting.fault);
        },
        "parent"_a, "context"_a);
}

}  // namespace synmnl::bindings
