// The quick ways to a path or tree kernel. Each gives None for whatever needs more than a look, and
// so leaves every refusal to Python.
#include "held.hpp"

namespace synmnl::bindings {
namespace {

using Positions = Array<std::int64_t>;

// Larger models may have use for threads.
constexpr std::size_t kSmall = 2 * Context::kShare;

// A forest's parents, to_parent and to_child; or no parents, to_previous and to_next.
using Form = std::tuple<std::optional<Array<Index>>, Floats, Floats>;

Floats part(const Floats& whole, std::size_t begin, std::size_t size) {
    return vector_of(size, whole.data() + begin, whole);
}

// Rows in the order of a path's or a tree's `synergies`, either half first, need little copying.
std::optional<Form> listed_form(std::size_t size, std::span<const std::int64_t> source,
                                std::span<const std::int64_t> target, const Floats& boost,
                                Context& context) {
    for (const bool is_reversed : {false, true}) {
        const auto form = [&](std::optional<Array<Index>> parent, Floats first, Floats second) {
            if (is_reversed) std::swap(first, second);
            return Form{std::move(parent), std::move(first), std::move(second)};
        };
        if (without_gil(size, [&] { return is_row(size, source, target, context); }))
            return form({}, part(boost, 0, size - 1), part(boost, size - 1, size - 1));
        if (auto parent =
                without_gil(size, [&] { return listed_parents(size, source, target, context); })) {
            // The root's boosts are not used, so the entry before the second half serves as one.
            const Output<double> first(size);
            first.span[0] = 0;
            std::copy_n(boost.data(), size - 1, &first.span[1]);
            return form(give<Index>(std::move(*parent)), first.array, part(boost, size - 2, size));
        }
        std::swap(source, target);
    }
    return std::nullopt;
}

// For a forest in which every product has at most one earlier partner.
std::optional<Form> form_of(std::size_t size, const Positions& source, const Positions& target,
                            const Floats& boost, Context& context) {
    const auto sources = view(source);
    const auto targets = view(target, sources.size());
    const Values boosts = view(boost, sources.size());
    if (auto form = listed_form(size, sources, targets, boost, context)) return form;
    auto forest = without_gil(size, [&] { return hang(size, sources, targets, boosts, context); });
    if (!forest) return std::nullopt;
    const Floats both = give<double>(std::move(forest->boosts));
    if (forest->is_path) return Form{{}, part(both, 1, size - 1), part(both, size + 1, size - 1)};
    return Form{give<Index>(std::move(forest->parent)), part(both, 0, size),
                part(both, size, size)};
}

// The kernel, its audit, the arrays that it reads, and those of the shape as they were `given`.
py::object parts(const Floats& profit, const Floats& weight, const Form& form,
                 const py::tuple& given, Context& context) {
    const auto of = [&](auto held) {
        const py::tuple owners = held.owners;
        const auto audit = fields(held.audit);
        return py::object(py::make_tuple(std::move(held), audit, owners, given));
    };
    const auto& [parent, up, down] = form;
    return parent ? of(make_forest(*parent, profit, weight, up, down, context))
                  : of(make_path(profit, weight, up, down, context));
}

// The context for a small model whose profits and weights need no conversion.
std::optional<Context> if_small(py::handle profit, py::handle weight) {
    const std::size_t size = ready_length<double>(profit);
    if (size == 0 || size >= kSmall || ready_length<double>(weight) != size) return std::nullopt;
    return lone_context();
}

py::object small_path(py::handle profit, py::handle weight, py::handle to_previous,
                      py::handle to_next, bool copy) {
    const std::size_t links = ready_length<double>(profit) - 1;
    std::optional<Context> context = if_small(profit, weight);
    if (!context || ready_length<double>(to_previous) != links ||
        ready_length<double>(to_next) != links)
        return py::none();
    const Form form{{}, frozen<double>(to_previous, copy), frozen<double>(to_next, copy)};
    return parts(frozen<double>(profit, copy), frozen<double>(weight, copy), form, py::tuple(),
                 *context);
}

py::object small_tree(py::handle profit, py::handle weight, py::handle parent, py::handle to_parent,
                      py::handle to_child, bool copy) {
    const std::size_t size = ready_length<double>(profit);
    std::optional<Context> context = if_small(profit, weight);
    if (!context || ready_length<std::int64_t>(parent) != size ||
        ready_length<double>(to_parent) != size || ready_length<double>(to_child) != size)
        return py::none();
    const Positions given = frozen<std::int64_t>(parent, copy);
    const Output<Index> narrow(size);
    if (!narrow_parents(view(given), narrow.span, *context)) return py::none();
    const Form form{narrow.array, frozen<double>(to_parent, copy), frozen<double>(to_child, copy)};
    return parts(frozen<double>(profit, copy), frozen<double>(weight, copy), form,
                 py::make_tuple(given), *context);
}

py::object small_forest(py::handle profit, py::handle weight, py::handle synergies, bool copy) {
    const bool is_plain = PyTuple_CheckExact(synergies.ptr()) || PyList_CheckExact(synergies.ptr());
    std::optional<Context> context = if_small(profit, weight);
    if (!context || !is_plain || py::len(synergies) != 3) return py::none();
    const py::tuple columns(py::reinterpret_borrow<py::object>(synergies));
    const std::size_t size = ready_length<double>(profit);
    const std::size_t count = ready_length<double>(columns[2]);
    if (count >= 2 * size || ready_length<std::int64_t>(columns[0]) != count ||
        ready_length<std::int64_t>(columns[1]) != count)
        return py::none();
    const Positions source = frozen<std::int64_t>(columns[0], copy);
    const Positions target = frozen<std::int64_t>(columns[1], copy);
    const Floats boost = frozen<double>(columns[2], copy);
    const std::optional<Form> form = form_of(size, source, target, boost, *context);
    if (!form) return py::none();
    return parts(frozen<double>(profit, copy), frozen<double>(weight, copy), *form,
                 py::make_tuple(source, target, boost), *context);
}

}  // namespace

void register_chains(py::module_& module) {
    module.attr("SMALL") = kSmall;
    module.def("form_of", &form_of, "size"_a, "source"_a, "target"_a, "boost"_a, "context"_a);
    module.def("small_path", &small_path, "profit"_a, "weight"_a, "to_previous"_a, "to_next"_a,
               "copy"_a);
    module.def("small_tree", &small_tree, "profit"_a, "weight"_a, "parent"_a, "to_parent"_a,
               "to_child"_a, "copy"_a);
    module.def("small_forest", &small_forest, "profit"_a, "weight"_a, "synergies"_a, "copy"_a);
}

}  // namespace synmnl::bindings
