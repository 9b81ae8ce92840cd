#include "synmnl/prices.hpp"

#include <atomic>

#include "dp/chunks.hpp"
#include "synmnl/buffer.hpp"

namespace synmnl {
namespace {

// Products are priced so many at a time, so that their factors stay in the first-level cache.
constexpr std::size_t kRun = 256;

Column column_of(Values values) { return {values.data(), values.size() == 1 ? 0U : 1U}; }

DemandView view_of(const Demand& demand) {
    return {column_of(demand.profit), column_of(demand.price), column_of(demand.sensitivity),
            column_of(demand.lowest), column_of(demand.highest)};
}

const std::uint8_t* offered_of(const PriceLevel& level) {
    return level.offered.empty() ? nullptr : level.offered.data();
}

struct PathOutput {
    double* price;  // may be null
    double* profit;
    double* weight;
    double* to_previous;
    double* to_next;
};

// Writes the products from `begin` to `end` at the start of `out`, with the boosts into them.
// The boost into `begin` from the product before it is written only with `links_back`.
bool fill(const DemandView& demand, const Path& path, const PriceLevel& level, std::size_t begin,
          std::size_t end, const PathOutput& out, bool links_back, const VectorKernels& kernels) {
    std::array<double, kRun> factor{};
    bool held_up = false;
    for (std::size_t first = begin; first < end; first += kRun) {
        const std::size_t count = std::min(kRun, end - first);
        const std::size_t at = first - begin;
        const PriceOutput run{out.price == nullptr ? nullptr : out.price + at, out.profit + at,
                              factor.data()};
        held_up |= kernels.price_range(demand, level.delta, level.most, offered_of(level), first,
                                       first + count, run);
        kernels.multiply(path.weight.data() + first, factor.data(), count, out.weight + at);
        kernels.multiply(path.to_previous.data() + first, factor.data(),
                         std::min(count, path.to_previous.size() - first), out.to_previous + at);
        const std::size_t skip = at == 0 && !links_back ? 1 : 0;
        kernels.multiply(path.to_next.data() + (first + skip - 1), factor.data() + skip,
                         count - skip, out.to_next + at + skip - 1);
    }
    return held_up;
}

}  // namespace

bool best_prices(const Demand& demand, Values weight, const PriceLevel& level, const Priced& out,
                 std::span<double> factor, Context& context) {
    const DemandView view = view_of(demand);
    std::atomic<bool> held_up = false;
    context.for_ranges(weight.size(), [&](std::size_t begin, std::size_t end) {
        if (context.kernels().price_range(view, level.delta, level.most, offered_of(level), begin,
                                          end,
                                          {&out.price[begin], &out.profit[begin], &factor[begin]}))
            held_up = true;
        context.kernels().multiply(&weight[begin], &factor[begin], end - begin, &out.weight[begin]);
    });
    return held_up;
}

bool price_path(const Demand& demand, const Path& path, const PriceLevel& level, const Priced& out,
                std::span<double> to_previous, std::span<double> to_next, Context& context) {
    const DemandView view = view_of(demand);
    std::atomic<bool> held_up = false;
    context.for_ranges(path.profit.size(), [&](std::size_t begin, std::size_t end) {
        const PathOutput part{&out.price[begin], &out.profit[begin], &out.weight[begin],
                              to_previous.data() + begin, to_next.data() + begin};
        if (fill(view, path, level, begin, end, part, begin > 0, context.kernels())) held_up = true;
    });
    return held_up;
}

bool solve_priced_path(const Demand& demand, const Path& path, const PriceLevel& level, Fixed fixed,
                       Mask offered, Sales& sales, Context& context) {
    const DemandView view = view_of(demand);
    std::atomic<bool> held_up = false;
    sales = solve_chunks(offered, context, [&](std::size_t begin, bool guess, PathChunk& chunk) {
        // A chunk looks at so many products on either side of it.
        const std::size_t first = begin - std::min(begin, kPathHalo);
        const std::size_t size = std::min(offered.size(), begin + kPathChunk + kPathHalo + 1) - first;
        const std::size_t stride = (size + 7) / 8 * 8;
        Buffer<double> scratch(4 * stride);
        double* own = scratch.data();
        const PathOutput part{nullptr, own, own + stride, own + (2 * stride), own + (3 * stride)};
        if (fill(view, path, level, first, first + size, part, false, context.kernels()))
            held_up = true;
        context.kernels().solve_path({part.profit, part.weight, part.to_previous, part.to_next, size},
                                     level.delta, fixed.empty() ? nullptr : &fixed[first],
                                     begin - first, guess, chunk, &offered[first]);
    });
    return held_up;
}

}  // namespace synmnl
