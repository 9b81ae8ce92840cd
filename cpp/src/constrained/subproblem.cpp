#include "subproblem.hpp"

#include "tighten.hpp"

namespace synmnl::constrained {

Sum Subproblem::value(const Bits& offered) const {
    Sum sum;
    for (std::size_t product = 0; product < size(); ++product) {
        if (offered[product] != 0) sum.add(linear[product]);
    }
    for (const Pair& pair : pairs) {
        if ((offered[pair.low] & offered[pair.high]) != 0) sum.add(pair.value);
    }
    return sum;
}

const Row* Subproblem::broken(const Bits& offered) const {
    for (const Row& row : rows) {
        Sum activity;
        for (const auto [product, value] : row.entries) {
            if (offered[product] != 0) activity.add(value);
        }
        if (!activity.within(row.lower, row.upper)) return &row;
    }
    return nullptr;
}

Assignment::Assignment(const Constrained& whole, ConstMask offered)
    : whole_(&whole), offered_(whole.size(), 0), activity_(whole.rows().size()) {
    for (std::size_t product = 0; product < offered.size(); ++product) {
        if (offered[product] != 0) flip(static_cast<Index>(product));
    }
}

void Assignment::flip(Index product) {
    offered_[product] ^= 1;
    for (const auto [row, value] : whole_->column(product)) {
        if (offered_[product] != 0) {
            activity_[row].add(value);
        } else {
            activity_[row].remove(value);
        }
    }
}

double Assignment::gain(Index product) const {
    double sum = whole_->problem().linear[product];
    for (const auto [neighbour, edge] : whole_->graph().links(product))
        sum += whole_->problem().pair[edge] * indicator(offered_[neighbour]);
    return sum;
}

Subproblem Assignment::subproblem(Indices members) const {
    const Quadratic& problem = whole_->problem();
    std::vector<Index> place(whole_->size(), -1);
    std::vector<Index> row_place(activity_.size(), -1);
    for (std::size_t at = 0; at < members.size(); ++at) place[members[at]] = static_cast<Index>(at);
    Subproblem subproblem;
    std::vector<Sum> used;
    for (const Index product : members) {
        const Index at = place[product];
        double linear = problem.linear[product];
        for (const auto [neighbour, edge] : whole_->graph().links(product)) {
            if (place[neighbour] < 0) {
                linear += problem.pair[edge] * indicator(offered_[neighbour]);
            } else if (place[neighbour] < at && problem.pair[edge] != 0) {
                subproblem.pairs.push_back({place[neighbour], at, problem.pair[edge]});
            }
        }
        subproblem.linear.push_back(linear);
        for (const auto [row, value] : whole_->column(product)) {
            if (row_place[row] < 0) {
                row_place[row] = static_cast<Index>(subproblem.rows.size());
                subproblem.rows.push_back({{},
                                           whole_->rows().lower[row],
                                           whole_->rows().upper[row],
                                           row_place[row] * kKeysARow});
                used.push_back(activity_[row]);
            }
            subproblem.rows[row_place[row]].entries.push_back({at, value});
            if (offered_[product] != 0) used[row_place[row]].remove(value);
        }
    }
    for (std::size_t row = 0; row < used.size(); ++row) subproblem.rows[row].discount(used[row]);
    return subproblem;
}

Program::Program(const Subproblem& subproblem, const Node& node) {
    const Choices& fixed = node.fixed;
    std::vector<Index> place(subproblem.size(), -1);
    Sum taken;
    for (std::size_t product = 0; product < subproblem.size(); ++product) {
        if (fixed[product] == kIn) taken.add(subproblem.linear[product]);
        if (fixed[product] != kFree) continue;
        place[product] = static_cast<Index>(kept.size());
        kept.push_back(static_cast<Index>(product));
        linear.push_back(subproblem.linear[product]);
    }
    for (const auto [low, high, value] : subproblem.pairs) {
        if (fixed[low] == kOut || fixed[high] == kOut) continue;
        if (fixed[low] == kIn && fixed[high] == kIn) {
            taken.add(value);
        } else if (fixed[low] == kIn || fixed[high] == kIn) {
            linear[std::max(place[low], place[high])] += value;
        } else {
            pairs.push_back({place[low], place[high], value});
        }
    }
    constant = taken.value();
    Tightener tightener;
    for (const auto* given : {&subproblem.rows, &node.counts}) {
        for (const Row& row : *given) {
            Row rest{{}, row.lower, row.upper, row.key};
            Sum used;
            for (const auto [product, value] : row.entries) {
                if (fixed[product] == kIn) used.add(value);
                if (fixed[product] == kFree) rest.entries.push_back({place[product], value});
            }
            rest.discount(used);
            tightener.add(std::move(rest));
        }
    }
    feasible = tightener.feasible();
    rows = tightener.take();
}

}  // namespace synmnl::constrained
