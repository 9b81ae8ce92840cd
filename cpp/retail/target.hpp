// One product's part of a `Surrogate`.
#pragma once

#include "subsets.hpp"

namespace synmnl {

class Target {
public:
    // The pairs are counted from the product's first.
    struct State {
        double weight = 0;
        std::vector<double> boost;
        std::vector<std::uint8_t> active;
        double loss = 0;
    };

    Target(const Surrogate& bound, std::size_t product);

    [[nodiscard]] std::size_t first_pair() const { return first_; }
    [[nodiscard]] std::size_t pairs() const { return exposures_.size(); }
    [[nodiscard]] double log_sold(const State& state) const;

    void minimise(State& state);

    // The minimum with one pair added or dropped.
    State toggled(const State& state, std::size_t pair);

    // What each pair is worth, to second order and with the other boosts held.
    [[nodiscard]] std::vector<double> rough_worth(const State& state) const;

private:
    template <class Visit>
    void each_kind(const State& state, const Visit& visit) const;
    [[nodiscard]] double loss(const State& state) const;
    [[nodiscard]] double slack(const State& state) const;
    void differentiate(const State& state);
    double descend_quadratic(State& state);
    double move(double& weight, std::size_t slot, double& boost, int by_weight, double low,
                double high);

    const Surrogate* bound_;
    std::size_t product_;
    std::size_t first_;
    double exposure_;
    Values exposures_;
    double units_ = 0;
    // The variables are the weight, in slot 0, and then the active pairs.
    std::vector<std::size_t> free_;
    std::vector<std::size_t> slot_;
    std::vector<double> slope_;
    std::vector<double> curvature_;
};

}  // namespace synmnl
