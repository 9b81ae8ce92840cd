// Restates rows so that a linear relaxation can see what they allow.
//
// Usages are often near multiples of one unit u: a = k u + e, with k whole and e tiny. Then a x <=
// b gives k x <= K for a whole K, and e matters only where k x = K. So the row becomes that whole
// row and one on e, in which nothing is tiny any more. Every row also limits the number of its
// products. Whatever the given rows forgive, the new ones allow.
#pragma once

#include <unordered_map>

#include "subproblem.hpp"

namespace synmnl::constrained {

class Tightener {
public:
    void add(Row row);
    // False if the rows are seen to allow nothing.
    [[nodiscard]] bool feasible() const { return feasible_; }
    std::vector<Row> take() { return std::move(rows_); }

private:
    void restate(Row row, int depth);
    void split(const Row& row, double unit, int depth);
    void add_integral(Row row);

    std::vector<Row> rows_;
    std::unordered_multimap<std::uint64_t, std::size_t> integral_rows_;  // by a hash of the entries
    bool feasible_ = true;
};

}  // namespace synmnl::constrained
