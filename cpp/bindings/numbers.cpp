#include "arrays.hpp"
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
    Context alone;
};

auto fields(const Audit& audit) {
    return std::tuple(audit.profit_size, audit.weight_size, audit.overdrawn, audit.profit_peak);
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

// With no context, a kernel runs on one thread and is not interrupted. pybind11 takes None far
// sooner for an optional than for a pointer.
using MaybeContext = std::optional<std::reference_wrapper<Context>>;

template <class Kernel, class Work>
auto run(const Held<Kernel>& held, MaybeContext context, const Work& work) {
    Context alone = held.alone;
    return without_gil(held.size, [&] { return work(context ? context->get() : alone); });
}

template <class Kernel>
auto solve(const Held<Kernel>& held, double delta, const MaybeFixed& fixed, MaybeContext context) {
    const Fixed pins = view(fixed, held.size);
    MaskOutput offered(held.size);
    const Sales sales = run(held, context, [&](Context& own) {
        return held.kernel->solve(delta, pins, offered.span, own);
    });
    return std::tuple(std::move(offered.array), sales.revenue, sales.weight);
}

template <class Kernel>
auto guess(const Held<Kernel>& held, double no_purchase, MaybeContext context) {
    const Guess found = run(held, context, [&](Context& own) {
        return held.kernel->guess(held.audit, no_purchase, own);
    });
    py::tuple bounds(found.count);
    for (std::size_t k = 0; k < found.count; ++k)
        bounds[k] = py::make_tuple(found.bounds[k].level, found.bounds[k].excess);
    return std::tuple(found.level, std::move(bounds));
}

Held<Path> make_path(const Floats& profit, const Floats& weight, const Floats& to_previous,
                     const Floats& to_next, Context& context) {
    const std::size_t size = profit.size();
    const std::size_t links = std::max<std::size_t>(size, 1) - 1;
    const Path path{view(profit), view(weight, size), view(to_previous, links),
                    view(to_next, links)};
    return {py::make_tuple(profit, weight, to_previous, to_next), size,
            std::make_unique<Path>(path), without_gil(size, [&] { return path.audit(context); }),
            context.serial()};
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
            audit, context.serial()};
}

// Larger models may have use for threads.
constexpr std::size_t kSmall = 2 * Context::kShare;

// The kernel, its audit, and the arrays that it reads.
template <class Kernel>
py::object parts(Held<Kernel> held, const py::handle& shape) {
    const py::tuple owners = held.owners;
    const auto audit = fields(held.audit);
    return py::make_tuple(std::move(held), audit, owners, shape);
}

// These two give None for whatever needs more than a look, and so leave every refusal to Python.
py::object small_path(py::handle profit, py::handle weight, py::handle to_previous,
                      py::handle to_next, bool copy) {
    const std::size_t size = ready_length<double>(profit);
    if (size == 0 || size >= kSmall || ready_length<double>(weight) != size ||
        ready_length<double>(to_previous) != size - 1 || ready_length<double>(to_next) != size - 1)
        return py::none();
    std::optional<Context> context = lone_context();
    if (!context) return py::none();
    return parts(
        make_path(frozen<double>(profit, copy), frozen<double>(weight, copy),
                  frozen<double>(to_previous, copy), frozen<double>(to_next, copy), *context),
        py::none());
}

py::object small_tree(py::handle profit, py::handle weight, py::handle parent, py::handle to_parent,
                      py::handle to_child, bool copy) {
    const std::size_t size = ready_length<std::int64_t>(parent);
    for (const py::handle each : {profit, weight, to_parent, to_child}) {
        if (size >= kSmall || ready_length<double>(each) != size) return py::none();
    }
    std::optional<Context> context = lone_context();
    if (!context) return py::none();
    const auto given = frozen<std::int64_t>(parent, copy);
    const Output<Index> narrow(size);
    if (!narrow_parents(view(given), narrow.span, *context)) return py::none();
    return parts(
        make_forest(narrow.array, frozen<double>(profit, copy), frozen<double>(weight, copy),
                    frozen<double>(to_parent, copy), frozen<double>(to_child, copy), *context),
        given);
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
    return {py::make_tuple(owner, profit, weight), graph.size(), std::move(network), audit,
            context.serial()};
}

void fill_terms(const Held<Network>& held, double delta, Floats& linear, Floats& pair,
                Context& context) {
    const std::span products(linear.mutable_data(), view(linear, held.size).size());
    const std::span edges(pair.mutable_data(),
                          view(pair, held.kernel->graph().edges().size()).size());
    without_gil([&] { held.kernel->terms(delta, products, edges, context); });
}

}  // namespace

void register_numbers(py::module_& module) {
    module.attr("OVERDRAFT") = kOverdraft;
    module.attr("SMALL") = kSmall;
    module.def("small_path", &small_path, "profit"_a, "weight"_a, "to_previous"_a, "to_next"_a,
               "copy"_a);
    module.def("small_tree", &small_tree, "profit"_a, "weight"_a, "parent"_a, "to_parent"_a,
               "to_child"_a, "copy"_a);
    bind_numbers<Path>(module, "Path")
        .def(py::init(&make_path), "profit"_a, "weight"_a, "to_previous"_a, "to_next"_a,
             "context"_a)
        .def("guess", &guess<Path>, "no_purchase"_a, "context"_a)
        .def("solve", &solve<Path>, "delta"_a, "fixed"_a, "context"_a);
    bind_numbers<Forest>(module, "Forest")
        .def(py::init(&make_forest), "parent"_a, "profit"_a, "weight"_a, "to_parent"_a,
             "to_child"_a, "context"_a)
        .def("guess", &guess<Forest>, "no_purchase"_a, "context"_a)
        .def("solve", &solve<Forest>, "delta"_a, "fixed"_a, "context"_a);
    bind_numbers<Network>(module, "Network")
        .def(py::init(&make_network), "graph"_a, "lifts"_a, "profit"_a, "weight"_a, "boost"_a,
             "find_overdrafts"_a, "context"_a)
        .def("terms", &fill_terms, "delta"_a, "linear"_a, "pair"_a, "context"_a);
}

}  // namespace synmnl::bindings
