// Branch and bound on a quadratic under rows.
//
// A node's bound is that of the linear relaxation, but the simplex method only suggests the
// multipliers: the bound is summed afresh from them, and rounded up. Branching is on products and
// on counts. Work is in units of a nanosecond or two, and is counted and not timed, so results
// depend on neither the clock nor the number of threads.
#pragma once

#include <memory>
#include <vector>

#include "synmnl/constrained.hpp"

namespace synmnl {

// A search for an assortment above a threshold, which goes on from call to call.
//
// The problem and the threshold may change between calls, as long as no assortment's value less the
// threshold rises. The rows stay the same.
class BranchAndBound {
public:
    BranchAndBound();
    BranchAndBound(const BranchAndBound&) = delete;
    BranchAndBound& operator=(const BranchAndBound&) = delete;
    ~BranchAndBound();

    // Searches for about so much work. If it meets assortments above the threshold it stops early,
    // fills `offered` with the best of them, and returns true.
    bool search(const Constrained& whole, double threshold, double work, Mask offered,
                Context& context);

    // No assortment is worth more than this above the threshold; 0 once the search is complete.
    [[nodiscard]] double excess() const;

private:
    struct Open;
    std::unique_ptr<Open> open_;
};

// The best assortments of one block of products, with all other products left out.
struct Shortlist {
    std::vector<double> values;         // best first
    std::vector<std::uint8_t> offered;  // a row for each, with an entry a member
    double rest = 0;                    // no other assortment is worth more
};

struct Listing {
    std::size_t count;  // the most assortments of a block
    double margin;      // how far below its best one may be
    double work;        // for each block
};

// Block b has members[start[b]] up to members[start[b + 1]]. `hint` is a good assortment.
std::vector<Shortlist> shortlists(const Constrained& whole, Indices start, Indices members,
                                  ConstMask hint, const Listing& listing, Context& context);

}  // namespace synmnl
