#include "synmnl/path.hpp"

#include "dp/chunks.hpp"
#include "dp/grid.hpp"

namespace synmnl {
namespace {

// Its numbers fill 32 MB. A shorter path is mostly still in the cache when it is read again.
constexpr std::size_t kLeastSurveyed = std::size_t{1} << 20;

// At least h, but for rounding. If there are `audits`, one for each chunk, it fills them too.
Heights heights_of(const PathView& path, const double* levels, Context& context,
                   std::span<Audit> audits = {}) {
    const auto grid = context.kernels().path_grid;
    if (path.size <= kPathChunk) {
        GridRun only{};
        grid(path, 0, path.size, levels, only);
        return std::to_array(only.height);
    }
    std::vector<GridRun> before(((path.size - 1) / kPathChunk) + 1);
    std::vector<GridRun> own(before.size());
    context.for_ranges(path.size, [&](std::size_t begin, std::size_t end) {
        const std::size_t chunk = begin / kPathChunk;
        if (chunk > 0) grid(path, begin - kGridLead, begin, levels, before[chunk]);
        own[chunk] = before[chunk];
        grid(path, begin, end, levels, own[chunk]);
        if (!audits.empty()) audits[chunk] = context.kernels().audit_path(path, begin, end);
    });
    Heights heights = std::to_array(own[0].height);
    for (std::size_t chunk = 1; chunk < own.size(); ++chunk) {
        for (std::size_t k = 0; k < kGridLevels; ++k) {
            const double missed = own[chunk - 1].carry[k] - before[chunk].carry[k];
            heights[k] += own[chunk].height[k] + std::max(missed, 0.0);
        }
    }
    return heights;
}

// The whole path's audit, estimated from short runs spread over it.
Audit sampled_audit(const PathView& path, const Context& context) {
    constexpr std::size_t kRun = 64;
    Audit audit;
    for (std::size_t at = 0; at + kRun <= path.size; at += kPathChunk)
        audit += context.kernels().audit_path(path, at, at + kRun);
    constexpr double kScale = static_cast<double>(kPathChunk) / kRun;
    audit.profit_size *= kScale;
    audit.weight_size *= kScale;
    return audit;
}

}  // namespace

Audit Path::audit(std::optional<double> no_purchase, Context& context) {
    const PathView view = view_of(*this);
    if (!no_purchase || view.size < kLeastSurveyed) {
        return context.sum_ranges<Audit>(view.size, [&](std::size_t begin, std::size_t end) {
            return context.kernels().audit_path(view, begin, end);
        });
    }
    Grid grid(sampled_audit(view, context), view.size, *no_purchase);
    aim_by_sample(grid, view, context);
    std::vector<Audit> audits(((view.size - 1) / kPathChunk) + 1);
    survey = {*no_purchase, {}, heights_of(view, grid.levels(), context, audits)};
    std::copy_n(grid.levels(), kGridLevels, survey->levels.begin());
    Audit whole;
    for (const Audit& part : audits) whole += part;
    return whole;
}

Sales Path::sales(ConstMask offered, Context& context) const {
    const PathView view = view_of(*this);
    if (view.size == 0) return {};
    return context.sum_ranges<Sales>(view.size, [&](std::size_t begin, std::size_t) {
        return context.kernels().path_sales(view, offered.data(), begin);
    });
}

Guess Path::guess(const Audit& audit, double no_purchase, Context& context) const {
    const PathView view = view_of(*this);
    if (view.size == 0) return {};
    Grid grid(audit, view.size, no_purchase);
    const auto heights = [&](const double* levels) { return heights_of(view, levels, context); };
    if (view.size <= kGridWhole) {
        grid.refine(3, heights);
        return {grid.guess()};
    }
    if (survey && survey->no_purchase == no_purchase) {
        grid.take(survey->levels, survey->heights);
    } else {
        aim_by_sample(grid, view, context);
        grid.take(heights(grid.levels()));
    }
    if (!grid.is_near_enough(view.size)) {
        grid.narrow(grid.doubt() / Grid::kNarrowing);
        grid.take(heights(grid.levels()));
    }
    return proven_by(grid, audit, no_purchase);
}

Sales Path::solve(double delta, Fixed fixed, Mask offered, Context& context) const {
    const PathView view = view_of(*this);
    return solve_chunks(offered, context, [&](std::size_t begin, bool guess, PathChunk& chunk) {
        context.kernels().solve_path(view, delta, fixed.empty() ? nullptr : fixed.data(), begin,
                                     guess, chunk, offered.data());
    });
}

}  // namespace synmnl
