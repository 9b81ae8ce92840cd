// Branch and cut on a mixture under rows.
//
// A node's bound is the linear relaxation of the overestimates of synmnl/segments.hpp, taken at
// the points that the relaxation itself suggests. Work is counted and not timed, so results depend
// on neither the clock nor the number of threads.
#pragma once

#include <memory>

#include "synmnl/constrained.hpp"
#include "synmnl/segments.hpp"

namespace synmnl {

class BranchAndCut {
public:
    // The segments and the rows must outlive it. A node closes once its bound is within `margin`,
    // a share, of the incumbent. Past `memory` bytes of open nodes, the search is depth first.
    BranchAndCut(const Segments& segments, const Rows& rows, Fixed fixed, double margin,
                 double memory, Context& context);
    BranchAndCut(const BranchAndCut&) = delete;
    BranchAndCut& operator=(const BranchAndCut&) = delete;
    ~BranchAndCut();

    // Goes on for about so much work, in units of a nanosecond or two. `offered` obeys the rules,
    // and is replaced by anything better that does. Returns the work that it did.
    double search(Mask offered, double work, Context& context);

    // No assortment that obeys the rules earns more.
    [[nodiscard]] double bound() const;
    [[nodiscard]] bool is_complete() const;

private:
    class Search;
    std::unique_ptr<Search> search_;
};

}  // namespace synmnl
