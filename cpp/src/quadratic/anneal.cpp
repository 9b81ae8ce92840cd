#include <cmath>
#include <vector>

#include "runtime/random.hpp"
#include "synmnl/quadratic.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl {
namespace {

// An assortment, with what offering each product gains beside the others.
class Walker {
public:
    Walker(const Quadratic& problem, ConstMask start)
        : problem_(problem),
          offered_(start.size(), 0),
          gain_(problem.linear.begin(), problem.linear.end()) {
        for (std::size_t product = 0; product < start.size(); ++product) {
            if (start[product] != 0) flip(product);
        }
    }

    // Flips each product whose flip loses less than allowance(); says whether any did.
    template <class Allowance>
    bool sweep(Context& context, const Allowance& allowance) {
        bool moved = false;
        for (std::size_t product = 0; product < gain_.size(); ++product) {
            if ((offered_[product] != 0 ? gain_[product] : -gain_[product]) >= allowance())
                continue;
            flip(product);
            moved = true;
            context.tick(problem_.graph->degree(product));
        }
        context.tick(gain_.size());
        return moved;
    }

    // Bounded, since rounding in the running gains could let it cycle.
    void descend(Context& context) {
        for (int round = 0; round < 50 && sweep(context, [] { return 0.0; }); ++round) {
        }
    }

    [[nodiscard]] ConstMask offered() const { return offered_; }

private:
    void flip(std::size_t product) {
        offered_[product] ^= 1;
        const double sign = offered_[product] != 0 ? 1 : -1;
        for (const Link& link : problem_.graph->links(product))
            gain_[link.neighbour] += sign * problem_.pair[link.edge];
    }

    Quadratic problem_;
    std::vector<std::uint8_t> offered_;
    std::vector<double> gain_;
};

}  // namespace

void anneal(const Quadratic& problem, int sweeps, Mask offered, Context& context) {
    Walker walker(problem, offered);
    double best = problem.value(offered);
    const auto settle = [&] {
        walker.descend(context);
        const double value = problem.value(walker.offered());
        if (value <= best) return;
        best = value;
        ranges::copy(walker.offered(), offered.begin());
    };
    settle();
    if (sweeps == 0 || problem.pair.empty()) return;

    // Exponential draws, tabled because a logarithm costs more than a flip.
    std::vector<double> draws(256);
    for (std::size_t i = 0; i < draws.size(); ++i)
        draws[i] = -std::log((static_cast<double>(i) + 0.5) / 256);
    double temperature = 0;
    for (const double pair : problem.pair)
        temperature += 0.5 * std::abs(pair) / static_cast<double>(problem.pair.size());
    const double cooling = std::pow(0.05, 1.0 / sweeps);
    std::uint64_t counter = 0;
    for (int round = 0; round < sweeps; ++round) {
        walker.sweep(context, [&] { return temperature * draws[scramble(++counter) % 256]; });
        temperature *= cooling;
    }
    settle();
}

}  // namespace synmnl
