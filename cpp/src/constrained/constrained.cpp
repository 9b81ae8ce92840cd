#include "synmnl/constrained.hpp"

#include "tighten.hpp"

namespace synmnl {

Constrained::Constrained(const Quadratic& problem, const Rows& rows, Context& context)
    : problem_(problem),
      rows_(rows),
      start_(problem.linear.size() + 2, 0),
      columns_(rows.index.size()) {
    for (const std::int64_t product : rows.index) ++start_[product + 2];
    for (std::size_t at = 1; at < start_.size(); ++at) start_[at] += start_[at - 1];
    for (std::size_t row = 0; row < rows.size(); ++row) {
        rows.each(row, [&](Index product, double value) {
            columns_[start_[product + 1]++] = {static_cast<Index>(row), value};
        });
        context.tick(rows.length(row));
    }
}

std::optional<OwnedRows> tightened(const Rows& rows, Context& context) {
    constrained::Tightener tightener;
    for (std::size_t at = 0; at < rows.size(); ++at) {
        constrained::Row row{{}, rows.lower[at], rows.upper[at]};
        rows.each(at,
                  [&](Index product, double value) { row.entries.push_back({product, value}); });
        tightener.add(std::move(row));
        context.tick(10 * rows.length(at));
    }
    if (!tightener.feasible()) return {};
    OwnedRows owned;
    for (constrained::Row& row : tightener.take()) {
        double least = 0;
        double most = 0;
        for (const Entry& entry : row.entries) (entry.value < 0 ? least : most) += entry.value;
        if (row.integral && row.lower <= least) row.lower = -constrained::kInfinity;
        if (row.integral && row.upper >= most) row.upper = constrained::kInfinity;
        if (std::isfinite(row.lower) || std::isfinite(row.upper)) append(row, owned);
    }
    return owned;
}

}  // namespace synmnl
