// Kernels, with the Python objects whose memory they read.
#pragma once

#include "arrays.hpp"
#include "synmnl/forest.hpp"
#include "synmnl/path.hpp"

namespace synmnl::bindings {

template <class Kernel>
struct Held {
    py::tuple owners;
    std::size_t size;
    std::unique_ptr<const Kernel> kernel;
    Audit audit;
    Context alone;
};

inline auto fields(const Audit& audit) {
    return std::tuple(audit.profit_size, audit.weight_size, audit.overdrawn, audit.profit_peak);
}

inline Held<Path> make_path(const Floats& profit, const Floats& weight, const Floats& to_previous,
                            const Floats& to_next, Context& context) {
    const std::size_t size = profit.size();
    const std::size_t links = std::max<std::size_t>(size, 1) - 1;
    const Path path{view(profit), view(weight, size), view(to_previous, links),
                    view(to_next, links)};
    return {py::make_tuple(profit, weight, to_previous, to_next), size,
            std::make_unique<Path>(path), without_gil(size, [&] { return path.audit(context); }),
            context.serial()};
}

inline Held<Forest> make_forest(const Array<Index>& parent, const Floats& profit,
                                const Floats& weight, const Floats& to_parent,
                                const Floats& to_child, Context& context) {
    const std::size_t size = parent.size();
    auto forest = without_gil(size, [&] {
        return std::make_unique<Forest>(view(parent), view(profit, size), view(weight, size),
                                        view(to_parent, size), view(to_child, size), context);
    });
    const Audit audit = forest->audit();
    return {py::make_tuple(parent, profit, weight, to_parent, to_child), size, std::move(forest),
            audit, context.serial()};
}

}  // namespace synmnl::bindings
