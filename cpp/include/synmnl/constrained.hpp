// A quadratic under linear rows.
#pragma once

#include <optional>
#include <vector>

#include "synmnl/quadratic.hpp"

namespace synmnl {

// A row holds if it is broken by at most this share of its offered terms. Bounds allow for that
// much and assortments are accepted up to kAccepted, so rounding cannot put one between the two.
inline constexpr double kForgiven = 1e-12;
inline constexpr double kAccepted = 1.005e-12;

// lower <= A x <= upper, with A in compressed rows. A row names a product at most once.
struct Rows {
    std::span<const std::int64_t> start;
    std::span<const std::int64_t> index;
    Values value;
    Values lower;
    Values upper;

    [[nodiscard]] std::size_t size() const { return lower.size(); }
    [[nodiscard]] std::size_t length(std::size_t row) const { return start[row + 1] - start[row]; }

    // Calls body(product, coefficient) for each entry of a row.
    template <class Body>
    void each(std::size_t row, const Body& body) const {
        for (auto at = start[row]; at < start[row + 1]; ++at)
            body(static_cast<Index>(index[at]), value[at]);
    }
};

struct Entry {
    Index at;
    double value;

    bool operator==(const Entry&) const = default;
};

class Constrained {
public:
    // What the problem and the rows point to must outlive this.
    Constrained(const Quadratic& problem, const Rows& rows, Context& context);

    [[nodiscard]] const Quadratic& problem() const { return problem_; }
    [[nodiscard]] const Graph& graph() const { return *problem_.graph; }
    [[nodiscard]] const Rows& rows() const { return rows_; }
    [[nodiscard]] std::size_t size() const { return problem_.linear.size(); }
    // The rows that a product is in.
    [[nodiscard]] std::span<const Entry> column(std::size_t product) const {
        return {columns_.data() + start_[product], columns_.data() + start_[product + 1]};
    }

private:
    Quadratic problem_;
    Rows rows_;
    Buffer<std::size_t> start_;
    Buffer<Entry> columns_;
};

struct OwnedRows {
    std::vector<std::int64_t> start{0};
    std::vector<std::int64_t> index;
    std::vector<double> value;
    std::vector<double> lower;
    std::vector<double> upper;
};

// Rows that allow, with nothing forgiven, whatever the given ones forgive, and whose linear
// relaxation is tighter. None if the given ones are seen to allow nothing.
std::optional<OwnedRows> tightened(const Rows& rows, Context& context);

}  // namespace synmnl
