#include "synmnl/path.hpp"

#include <vector>

#include "vector/kernels.hpp"

namespace synmnl {
namespace {

static_assert(kPathChunk == Context::kGrain);

PathView view_of(const Path& path) {
    return {path.profit.data(), path.weight.data(), path.to_previous.data(), path.to_next.data(),
            path.profit.size()};
}

}  // namespace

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

// Chunks run side by side on guesses of what their neighbours pass them, so that the input is read
// from memory once. The few that guessed wrong run again.
Sales Path::solve(double delta, Fixed fixed, Mask offered, Context& context) const {
    const PathView view = view_of(*this);
    std::vector<PathChunk> chunks((view.size + kPathChunk - 1) / kPathChunk);
    const auto run = [&](std::size_t chunk, bool guess) {
        context.kernels().solve_path(view, delta, fixed.empty() ? nullptr : fixed.data(),
                                     chunk * kPathChunk, guess, chunks[chunk], offered.data());
    };
    context.for_ranges(view.size,
                       [&](std::size_t begin, std::size_t) { run(begin / kPathChunk, true); });

    for (std::size_t chunk = 1; chunk < chunks.size(); ++chunk) {
        if (chunks[chunk].carry_in == chunks[chunk - 1].carry_out) continue;
        chunks[chunk].carry_in = chunks[chunk - 1].carry_out;
        run(chunk, false);
        context.poll();
    }
    for (std::size_t next = chunks.size(); next-- > 1;) {
        const bool next_offered = offered[next * kPathChunk] != 0;
        if (chunks[next - 1].next_offered == next_offered) continue;
        chunks[next - 1].next_offered = next_offered;
        run(next - 1, false);
        context.poll();
    }
    Sales sum;
    for (const PathChunk& chunk : chunks) sum += {chunk.revenue, chunk.weight};
    return sum;
}

}  // namespace synmnl
