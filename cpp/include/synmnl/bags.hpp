// The bag DP: O(2^t n) time, and one bit a state beside the tables that are alive.
//
// The step that eliminates product v sends its parent a message, indexed by the state s of its
// scope alone:
//     M_v(s) = max over x of x (linear_v + sum_j pair_vj s_j) + sum over children c of M_c(x, s).
// Scopes are sorted by the order of elimination, so x is the top bit of each child's table, and
// both its halves are read in runs. The winning x of each state is kept for the way back.
#pragma once

#include <memory>

#include "synmnl/elimination.hpp"

namespace synmnl {

struct BagStep;
struct BagInput;

// Where every table goes. Making a plan allocates none of them.
class BagPlan {
public:
    static constexpr int kMaxWidth = 40;

    // The elimination has no tail, and its width is at most kMaxWidth.
    BagPlan(std::shared_ptr<const Elimination> elimination, Context& context);
    BagPlan(const BagPlan&) = delete;
    BagPlan& operator=(const BagPlan&) = delete;
    ~BagPlan();

    [[nodiscard]] std::size_t bytes() const {
        return (sizeof(double) * arena_size_) + decision_bytes_;
    }
    [[nodiscard]] int width() const { return elimination_->width; }

private:
    friend class BagTables;

    std::shared_ptr<const Elimination> elimination_;
    Buffer<BagStep> steps_;
    Buffer<BagInput> inputs_;
    std::size_t arena_size_ = 0;
    std::size_t decision_bytes_ = 0;
};

// The tables of a plan, reused from one pass to the next. Serves one calling thread at a time.
class BagTables {
public:
    // The plan must outlive the tables.
    explicit BagTables(const BagPlan& plan);

    [[nodiscard]] int width() const { return plan_->width(); }

    // Fills `offered` with the maximiser of the quadratic, leaving ties out.
    void solve(Values linear, Values pair, Fixed fixed, Mask offered, Context& context);

private:
    void decode(Mask offered, Context& context) const;

    const BagPlan* plan_;
    Buffer<double> arena_;
    Buffer<std::uint8_t> decisions_;
};

}  // namespace synmnl
