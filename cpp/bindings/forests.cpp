// Finds the path or forest in three columns of synergies, and moves numbers to its order and back.
#include "arrays.hpp"
#include "synmnl/forest.hpp"
#include "synmnl/path.hpp"

namespace synmnl::bindings {
namespace {

using Positions = Array<std::int64_t>;

// The order, if it is new. Then a forest's parents, to_parent and to_child; or no parents,
// to_previous and to_next.
using Form = std::tuple<std::optional<Array<Index>>, std::optional<Array<Index>>, Floats, Floats>;

Floats part(const Floats& whole, std::size_t begin, std::size_t size) {
    return lend<double>(view(whole).subspan(begin, size), whole);
}

// Rows in the order of a path's or a tree's `synergies`, either half first, need little copying.
std::optional<Form> listed_form(std::size_t size, std::span<const std::int64_t> source,
                                std::span<const std::int64_t> target, const Floats& boost,
                                Context& context) {
    for (const bool is_reversed : {false, true}) {
        const auto form = [&](std::optional<Array<Index>> parent, Floats first, Floats second) {
            if (is_reversed) std::swap(first, second);
            return Form{std::nullopt, std::move(parent), std::move(first), std::move(second)};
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

Form hung_form(Hanging& forest, std::optional<Array<Index>> order) {
    const std::size_t size = forest.boosts.size() / 2;
    const Floats both = give<double>(std::move(forest.boosts));
    if (forest.is_path)
        return {std::move(order), std::nullopt, part(both, 1, size - 1),
                part(both, size + 1, size - 1)};
    return {std::move(order), give<Index>(std::move(forest.parent)), part(both, 0, size),
            part(both, size, size)};
}

std::optional<Form> form_of(std::size_t size, const Positions& source, const Positions& target,
                            const Floats& boost, Context& context) {
    const auto sources = view(source);
    const auto targets = view(target, sources.size());
    const Values boosts = view(boost, sources.size());
    if (auto form = listed_form(size, sources, targets, boost, context)) return form;
    auto forest = without_gil(size, [&] { return hang(size, sources, targets, boosts, context); });
    if (forest) return hung_form(*forest, std::nullopt);
    for (const auto find : {line_up, peel_forest}) {
        if (auto found =
                without_gil(size, [&] { return find(size, sources, targets, boosts, context); }))
            return hung_form(*found, give<Index>(std::move(found->order)));
    }
    return std::nullopt;
}

// Entry k of the result is values[order[k]].
Floats gathered(const Floats& values, const Array<Index>& order, Context& context) {
    const std::size_t size = order.size();
    const Output<double> result(size);
    const auto gather = [from = view(values, size), to = result.span, at = view(order)](
                            std::size_t begin, std::size_t end) {
        for (std::size_t k = begin; k < end; ++k) to[k] = from[at[k]];
    };
    without_gil(size, [&] { context.for_ranges(size, gather); });
    return result.array;
}

// The reverse, for a mask. On one thread, as two would fight over its few cache lines.
Array<bool> scattered(const Array<bool>& values, const Array<Index>& order) {
    const std::size_t size = order.size();
    const Output<bool> result(size);
    without_gil(size, [from = view(values, size), to = result.span, at = view(order)] {
        for (std::size_t k = 0; k < at.size(); ++k) to[at[k]] = from[k];
    });
    return result.array;
}

}  // namespace

void register_forests(py::module_& module) {
    module.def("form_of", &form_of, "size"_a, "source"_a, "target"_a, "boost"_a, "context"_a);
    module.def("gathered", &gathered, "values"_a, "order"_a, "context"_a);
    module.def("scattered", &scattered, "values"_a, "order"_a);
}

}  // namespace synmnl::bindings
