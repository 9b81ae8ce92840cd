// A price list's check and profit, from the problem as it was given.
#include <cmath>

#include "constrained/subproblem.hpp"
#include "formulation.hpp"

namespace synmnl::price_list {
namespace {

using constrained::Sum;

std::size_t cell(const PriceProblem& problem, const PriceList& list, std::size_t product) {
    return (product * problem.width) + list[product];
}

bool keeps_ties(const PriceProblem& problem, const PriceList& list) {
    for (std::size_t line = 0; line + 1 < problem.line_start.size(); ++line) {
        std::int64_t shared = -1;
        for (auto at = problem.line_start[line]; at < problem.line_start[line + 1]; ++at) {
            if (list[problem.line_member[at]] < 0) continue;
            const auto own = problem.rank[cell(problem, list, problem.line_member[at])];
            if (shared >= 0 && own != shared) return false;
            shared = own;
        }
    }
    for (std::size_t at = 0; at < problem.ratio.size(); ++at) {
        if (list[problem.cheaper[at]] < 0 || list[problem.dearer[at]] < 0) continue;
        if (problem.price[cell(problem, list, problem.cheaper[at])] >
            problem.ratio[at] * problem.price[cell(problem, list, problem.dearer[at])])
            return false;
    }
    return true;
}

bool keeps_totals(const PriceProblem& problem, const PriceList& list) {
    for (std::size_t row = 0; row < problem.shelf.size(); ++row) {
        Sum sum;
        problem.shelf.each(row, [&](Index product, double value) {
            if (list[product] >= 0) sum.add(value);
        });
        if (!sum.within(problem.shelf.lower[row], problem.shelf.upper[row])) return false;
    }
    for (std::size_t total = 0; total < problem.most.size(); ++total) {
        Sum sum;
        for (std::size_t product = 0; product < problem.size; ++product) {
            if (list[product] >= 0)
                sum.add(
                    problem.usage[(total * problem.price.size()) + cell(problem, list, product)]);
        }
        if (sum.value() > problem.most[total]) return false;
    }
    return true;
}

// One segment's numerators of profit, revenue and units.
std::array<Sum, kAmounts> amounts_of(const PriceProblem& problem, const PriceList& list,
                                     std::size_t segment) {
    std::array<Sum, kAmounts> sums;
    const auto add = [&](std::size_t product, double weight) {
        if (list[product] < 0) return;
        const std::size_t at = cell(problem, list, product);
        weight *= problem.factor[(segment * problem.price.size()) + at];
        sums[0].add(weight * problem.margin(segment, product, list[product]));
        sums[1].add(weight * problem.price[at]);
        sums[kWeight].add(weight);
    };
    for (std::size_t product = 0; product < problem.size; ++product)
        add(product, problem.weight[(segment * problem.size) + product]);
    for (std::size_t at = 0; at < problem.source.size(); ++at) {
        if (list[problem.source[at]] >= 0)
            add(problem.target[at], problem.boost[(segment * problem.source.size()) + at]);
    }
    return sums;
}

}  // namespace

std::optional<Earnings> evaluate(const PriceProblem& problem, const PriceList& list) {
    for (std::size_t product = 0; product < problem.size; ++product) {
        const bool is_offered = list[product] >= 0;
        if (problem.fixed[product] == (is_offered ? kOut : kIn)) return {};
        if (is_offered && problem.rank[cell(problem, list, product)] < 0) return {};
    }
    if (!keeps_ties(problem, list) || !keeps_totals(problem, list)) return {};
    std::array<Sum, kAmounts> means;
    double size = 0;
    for (std::size_t segment = 0; segment < problem.segments; ++segment) {
        const auto sums = amounts_of(problem, list, segment);
        const double total = problem.no_purchase[segment] + std::max(sums[kWeight].value(), 0.0);
        const double scale = problem.share[segment] / total;
        for (std::size_t amount = 0; amount < kAmounts; ++amount)
            means[amount].add(scale * sums[amount].value());
        size +=
            scale * (sums[0].size() + (std::abs(sums[0].value()) * sums[kWeight].size() / total));
    }
    if (means[1].value() < problem.floors[0] || means[2].value() < problem.floors[1]) return {};
    return Earnings{means[0].value(), 8 * kEpsilon * size};
}

}  // namespace synmnl::price_list
