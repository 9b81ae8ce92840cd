#pragma once

#include "synmnl/context.hpp"

namespace synmnl::constrained {

// Counts one thread's work, in units of a nanosecond or two, and looks at the clock.
class WorkCounter {
public:
    explicit WorkCounter(Context& context) : context_(&context) {}

    void spend(std::size_t work) {
        spent_ += static_cast<double>(work);
        if (spent_ < next_check_) return;
        next_check_ = spent_ + 1e6;
        context_->check();
    }
    [[nodiscard]] double spent() const { return spent_; }

    void count_node() { ++nodes_; }
    [[nodiscard]] std::size_t nodes() const { return nodes_; }

private:
    Context* context_;
    double spent_ = 0;
    double next_check_ = 0;
    std::size_t nodes_ = 0;
};

}  // namespace synmnl::constrained
