// The order in which the chunks of a path are solved.
#pragma once

#include <vector>

#include "synmnl/context.hpp"
#include "synmnl/path.hpp"
#include "vector/kernels.hpp"

namespace synmnl {

static_assert(kPathChunk == Context::kGrain);

inline PathView view_of(const Path& path) {
    return {path.profit.data(), path.weight.data(), path.to_previous.data(), path.to_next.data(),
            path.profit.size()};
}

// Chunks run side by side on guesses of what their neighbours pass them, so that the input is read
// from memory once. The few that guessed wrong run again. Calls solve(begin, guess, chunk).
template <class Solve>
Sales solve_chunks(ConstMask offered, Context& context, const Solve& solve) {
    if (!offered.empty() && offered.size() <= kPathChunk) {
        PathChunk only{};
        solve(0, false, only);
        return {only.revenue, only.weight};
    }
    std::vector<PathChunk> chunks((offered.size() + kPathChunk - 1) / kPathChunk);
    context.for_ranges(offered.size(), [&](std::size_t begin, std::size_t) {
        solve(begin, true, chunks[begin / kPathChunk]);
    });
    for (std::size_t chunk = 1; chunk < chunks.size(); ++chunk) {
        if (chunks[chunk].carry_in == chunks[chunk - 1].carry_out) continue;
        chunks[chunk].carry_in = chunks[chunk - 1].carry_out;
        solve(chunk * kPathChunk, false, chunks[chunk]);
        context.poll();
    }
    for (std::size_t next = chunks.size(); next-- > 1;) {
        const bool next_offered = offered[next * kPathChunk] != 0;
        if (chunks[next - 1].next_offered == next_offered) continue;
        chunks[next - 1].next_offered = next_offered;
        solve((next - 1) * kPathChunk, false, chunks[next - 1]);
        context.poll();
    }
    return add_up(0, chunks.size(),
                  [&](std::size_t at) { return Sales{chunks[at].revenue, chunks[at].weight}; });
}

}  // namespace synmnl
