// The assortments that a search has found, and what a further one must be worth.
#pragma once

#include <set>

#include "subproblem.hpp"

namespace synmnl::constrained {

class SolutionPool {
public:
    using Kept = std::set<std::pair<double, Bits>, std::greater<>>;

    // Keeps the best `count` that are above the threshold, and within the margin of the best.
    explicit SolutionPool(double threshold, std::size_t count = 1, double margin = kInfinity)
        : cutoff_(threshold), count_(count), margin_(margin) {}

    // Whatever was offered and is not kept is worth at most this.
    [[nodiscard]] double cutoff() const { return cutoff_; }
    // Best first.
    [[nodiscard]] const Kept& kept() const { return kept_; }

    void offer(const Subproblem& subproblem, const Bits& offered) {
        const Sum sum = subproblem.value(offered);
        if (sum.value() <= cutoff_) return;
        kept_.emplace(sum.value(), offered);
        cutoff_ = std::max(cutoff_, sum.value() - margin_);
        while (kept_.size() > count_ || kept_.rbegin()->first < sum.value() - margin_)
            kept_.erase(std::prev(kept_.end()));
        // A little more, or the rounding in bounds would keep every tie in the search.
        if (kept_.size() == count_)
            cutoff_ = std::max(cutoff_, kept_.rbegin()->first + (1e-11 * sum.size()));
    }

private:
    Kept kept_;
    double cutoff_;
    std::size_t count_;
    double margin_;
};

}  // namespace synmnl::constrained
