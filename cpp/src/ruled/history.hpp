#pragma once

#include "piece.hpp"

namespace synmnl::ruled {

// How far each branch has lowered the bound so far, for a unit of change: its pseudo-cost.
class History {
public:
    explicit History(const Piece& piece)
        : records_((2 * (piece.size() + (kKeysARow * piece.rows.size()))) + 1) {}

    // A product's key is its place in the piece, and the rows' keys follow.
    void learn(std::size_t key, bool up, double fall);
    [[nodiscard]] double expected(std::size_t key, bool up) const;
    [[nodiscard]] double trials(std::size_t key) const;
    // Adds what `later` has learnt since it was a copy of `earlier`.
    void merge(const History& later, const History& earlier);

private:
    struct Record {
        double sum = 0;
        double count = 0;
    };
    std::vector<Record> records_;  // down and up for each key, and last all together
};

}  // namespace synmnl::ruled
