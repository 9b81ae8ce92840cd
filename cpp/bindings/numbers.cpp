#include "arrays.hpp"
#include "stages.hpp"
#include "synmnl/forest.hpp"
#include "synmnl/network.hpp"
#include "synmnl/path.hpp"

namespace synmnl::bindings {
namespace {

// A kernel, with the Python objects whose memory it reads.
template <class Kernel>
struct Held {
    py::tuple owners;
    std::size_t size;
    std::unique_ptr<const Kernel> kernel;
    Audit audit;
};

auto fields(const Audit& audit) {
    return std::tuple(audit.profit_size, audit.weight_size, audit.overdrawn, audit.profit_peak);
}

Held<Path> make_path(const Floats& profit, const Floats& weight, const Floats& to_previous,
                     const Floats& to_next, std::optional<double> no_purchase, Context& context) {
    const std::size_t size = profit.size();
    const std::size_t links = std::max<std::size_t>(size, 1) - 1;
    Path path{view(profit), view(weight, size), view(to_previous, links), view(to_next, links)};
    const Audit audit = without_gil(size, [&] { return path.audit(no_purchase, context); });
    return {py::make_tuple(profit, weight, to_previous, to_next), size,
            std::make_unique<Path>(path), audit};
}

Held<Forest> make_forest(const Array<Index>& parent, const Floats& profit, const Floats& weight,
                         const Floats& to_parent, const Floats& to_child, Context& context) {
    const std::size_t size = parent.size();
    auto forest = without_gil(size, [&] {
        return std::make_unique<Forest>(view(parent), view(profit, size), view(weight, size),
                                        view(to_parent, size), view(to_child, size), context);
    });
    const Audit audit = forest->audit();
    return {py::make_tuple(parent, profit, weight, to_parent, to_child), size, std::move(forest),
            audit};
}

template <class Kernel>
py::class_<Held<Kernel>> bind_numbers(py::module_& module, const char* name) {
    return py::class_<Held<Kernel>>(module, name)
        .def("audit", [](const Held<Kernel>& held) { return fields(held.audit); })
        .def(
            "sales",
            [](const Held<Kernel>& held, const Array<bool>& offered, Context& context) {
                const ConstMask mask = mask_view(offered, held.size);
                const Sales sales =
                    without_gil(held.size, [&] { return held.kernel->sales(mask, context); });
                return std::tuple(sales.revenue, sales.weight);
            },
            "offered"_a, "context"_a);
}

template <class Kernel, Stage kStage>
auto solve(const Held<Kernel>& held, double delta, const MaybeFixed& fixed, Context& context) {
    const Timer timer(context, kStage, 1);
    const Fixed pins = view(fixed, held.size);
    MaskOutput offered(held.size);
    const Sales sales = without_gil(
        held.size, [&] { return held.kernel->solve(delta, pins, offered.span, context); });
    return std::tuple(std::move(offered.array), sales.revenue, sales.weight);
}

template <class Kernel>
auto guess(const Held<Kernel>& held, double no_purchase, Context& context) {
    const Timer timer(context, Stage::kGuess);
    const Guess found = without_gil(
        held.size, [&] { return held.kernel->guess(held.audit, no_purchase, context); });
    py::tuple bounds(found.count);
    for (std::size_t k = 0; k < found.count; ++k)
        bounds[k] = py::make_tuple(found.bounds[k].level, found.bounds[k].excess);
    return std::tuple(found.level, std::move(bounds));
}

Held<Network> make_network(const py::object& owner, const Array<Index>& rows, const Floats& profit,
                           const Floats& weight, const Floats& boost, bool find_overdrafts,
                           Context& context) {
    const auto& graph = owner.cast<const Graph&>();
    const std::size_t edges = graph.edges().size();
    const std::span lifts(reinterpret_cast<const Lifts*>(view(rows, 2 * edges).data()), edges);
    auto network = without_gil([&] {
        return std::make_unique<Network>(graph, lifts, view(profit, graph.size()),
                                         view(weight, graph.size()), view(boost), find_overdrafts,
                                         context);
    });
    const Audit audit = network->audit();
    return {py::make_tuple(owner, profit, weight), graph.size(), std::move(network), audit};
}

Array<bool> reply(const Held<Network>& held, double delta, const Array<bool>& others,
                  Context& context) {
    const ConstMask mask = mask_view(others, held.size);
    const MaskOutput offered(held.size);
    without_gil([&] { held.kernel->reply(delta, mask, offered.span, context); });
    return offered.array;
}

void fill_terms(const Held<Network>& held, double delta, Floats& linear, Floats& pair,
                Context& context) {
    const std::span products(linear.mutable_data(), view(linear, held.size).size());
    const std::span edges(pair.mutable_data(),
                          view(pair, held.kernel->graph().edges().size()).size());
    const Timer timer(context, Stage::kBounds);
    without_gil([&] { held.kernel->terms(delta, products, edges, context); });
}

}  // namespace

void register_numbers(py::module_& module) {
    module.attr("OVERDRAFT") = kOverdraft;
    bind_numbers<Path>(module, "Path")
        .def(py::init(&make_path), "profit"_a, "weight"_a, "to_previous"_a, "to_next"_a,
             "no_purchase"_a, "context"_a)
        .def("guess", &guess<Path>, "no_purchase"_a, "context"_a)
        .def("solve", &solve<Path, Stage::kPath>, "delta"_a, "fixed"_a, "context"_a);
    bind_numbers<Forest>(module, "Forest")
        .def(py::init(&make_forest), "parent"_a, "profit"_a, "weight"_a, "to_parent"_a,
             "to_child"_a, "context"_a)
        .def("guess", &guess<Forest>, "no_purchase"_a, "context"_a)
        .def("solve", &solve<Forest, Stage::kTree>, "delta"_a, "fixed"_a, "context"_a);
    bind_numbers<Network>(module, "Network")
        .def(py::init(&make_network), "graph"_a, "lifts"_a, "profit"_a, "weight"_a, "boost"_a,
             "find_overdrafts"_a, "context"_a)
        .def("reply", &reply, "delta"_a, "others"_a, "context"_a)
        .def("terms", &fill_terms, "delta"_a, "linear"_a, "pair"_a, "context"_a);
}

}  // namespace synmnl::bindings
