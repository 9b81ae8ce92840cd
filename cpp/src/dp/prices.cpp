#include "synmnl/prices.hpp"

#include <atomic>

#include "dp/chunks.hpp"
#include "synmnl/buffer.hpp"

namespace synmnl {
namespace {

Column column_of(Values values) { return {values.data(), values.size() == 1 ? 0U : 1U}; }

DemandView columns_of(const Demand& demand) {
    return {column_of(demand.profit), column_of(demand.price), column_of(demand.sensitivity),
            column_of(demand.lowest), column_of(demand.highest)};
}

}  // namespace

Extremes extremes(Values values, Context& context) {
    return context.sum_ranges<Extremes>(values.size(), [&](std::size_t begin, std::size_t end) {
        return context.kernels().extremes(values.data() + begin, end - begin);
    });
}

Quotes best_prices(const Demand& demand, const PriceLevel& level, std::span<double> rows,
                   Context& context) {
    const std::size_t size = demand.profit.size();
    const DemandView view = columns_of(demand);
    const std::uint8_t* offered = level.offered.empty() ? nullptr : level.offered.data();
    return context.sum_ranges<Quotes>(size, [&](std::size_t begin, std::size_t end) {
        return context.kernels().best_prices(
            view, level.delta, level.most, offered, begin, end,
            {rows.data(), rows.data() + size, rows.data() + (2 * size)});
    });
}

bool solve_priced_path(const Demand& demand, const Path& path, const PriceLevel& level, Fixed fixed,
                       Mask offered, Sales& sales, Context& context) {
    const DemandView view = columns_of(demand);
    std::atomic<bool> held_up = false;
    sales = solve_chunks(offered, context, [&](std::size_t begin, bool guess, PathChunk& chunk) {
        // A chunk looks at so many products on either side of it.
        const std::size_t first = begin - std::min(begin, kPathHalo);
        const std::size_t size =
            std::min(offered.size(), begin + kPathChunk + kPathHalo + 1) - first;
        // Rows that are a multiple of 4 kB apart would compete for the same cache lines.
        const std::size_t stride = ((size + kPriceRun - 1) / kPriceRun * kPriceRun) + 72;
        Buffer<double> rows(4 * stride);
        if (context.kernels().price_path(view, view_of(path), level.delta, level.most, first, size,
                                         rows.data(), stride))
            held_up = true;
        context.kernels().solve_path(
            {rows.data(), &rows[stride], &rows[2 * stride], &rows[(3 * stride) + 1], size},
            level.delta, fixed.empty() ? nullptr : &fixed[first], begin - first, guess, chunk,
            &offered[first]);
    });
    return held_up;
}

}  // namespace synmnl
