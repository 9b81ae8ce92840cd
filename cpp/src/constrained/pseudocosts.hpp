#pragma once

#include "subproblem.hpp"

namespace synmnl::constrained {

// How far each branch has lowered the bound so far, for a unit of change.
class Pseudocosts {
public:
    explicit Pseudocosts(const Subproblem& subproblem)
        : records_((2 * (subproblem.size() + (kKeysARow * subproblem.rows.size()))) + 1) {}

    // A product's key is its place in the subproblem, and the rows' keys follow.
    void learn(std::size_t key, bool up, double fall);
    [[nodiscard]] double expected(std::size_t key, bool up) const;
    [[nodiscard]] double trials(std::size_t key) const;
    // Adds what `later` has learnt since it was a copy of `earlier`.
    void merge(const Pseudocosts& later, const Pseudocosts& earlier);

private:
    struct Record {
        double sum = 0;
        double count = 0;
    };
    std::vector<Record> records_;  // down and up for each key, and last all together
};

}  // namespace synmnl::constrained
