#include "synmnl/path.hpp"

#include "dp/chunks.hpp"
#include "dp/grid.hpp"

namespace synmnl {

Audit Path::audit(Context& context) const {
    const PathView view = view_of(*this);
    return context.sum_ranges<Audit>(view.size, [&](std::size_t begin, std::size_t end) {
        return context.kernels().audit_path(view, begin, end);
    });
}

Sales Path::sales(ConstMask offered, Context& context) const {
    const PathView view = view_of(*this);
    if (view.size == 0) return {};
    return context.sum_ranges<Sales>(view.size, [&](std::size_t begin, std::size_t) {
        return context.kernels().path_sales(view, offered.data(), begin);
    });
}

double Path::guess(const Audit& audit, double no_purchase, Context& context) const {
    const PathView view = view_of(*this);
    if (view.size == 0) return 0;
    return level_from_grid(audit, view.size, no_purchase,
                           [&](const double* levels, double* heights) {
                               if (view.size > kGridWhole) {
                                   heights_from_runs(view, levels, heights, context);
                               } else {
                                   context.kernels().path_grid(view, levels, heights);
                               }
                           });
}

Sales Path::solve(double delta, Fixed fixed, Mask offered, Context& context) const {
    const PathView view = view_of(*this);
    return solve_chunks(offered, context, [&](std::size_t begin, bool guess, PathChunk& chunk) {
        context.kernels().solve_path(view, delta, fixed.empty() ? nullptr : fixed.data(), begin,
                                     guess, chunk, offered.data());
    });
}

}  // namespace synmnl
