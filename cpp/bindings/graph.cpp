#include "synmnl/graph.hpp"

#include "arrays.hpp"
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
            Rooting rooting = without_gil([&] { return root_forest(parents, context); });
            return std::tuple(give<Index>(std::move(rooting.parent)),
                              give<Index>(std::move(rooting.order)), rooting.fault);
        },
        "parent"_a, "context"_a);
}

}  // namespace synmnl::bindings
