#include "synmnl/rungs.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "synmnl/ranges.hpp"

namespace synmnl {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// A bound that was worked out, such as 10% over 2.90, may miss its rung by this share.
constexpr double kSlack = 1e-12;
constexpr double kLeastEnding = 1e-9;
// So many prices take a few milliseconds.
constexpr std::size_t kManyPrices = std::size_t{1} << 19U;

struct Terms {
    double profit;
    double price;
    double sensitivity;
    double lowest;
    double highest;

    [[nodiscard]] double bounded(double value) const {
        return std::min(std::max(value, lowest), highest);
    }
};

// The allowed prices on either side of any price.
class Neighbours {
public:
    Neighbours(const Demand& demand, const Rungs& rungs) : demand_(demand), rungs_(rungs) {
        if (!rungs.ladder.shared()) return;
        for (const double rung : rungs.ladder.entries) {
            if (!std::isnan(rung)) sorted_.push_back(rung);
        }
        ranges::sort(sorted_);
    }

    [[nodiscard]] Terms terms(std::size_t product) const {
        const auto of = [&](Values column) { return column[column.size() == 1 ? 0 : product]; };
        const double least = rungs_.endings.empty() ? -kInfinity : kLeastEnding;
        return {of(demand_.profit), of(demand_.price), of(demand_.sensitivity),
                std::max(of(demand_.lowest), least), of(demand_.highest)};
    }

    // The highest rung at or under `top` and the lowest at or over `bottom`, or infinities.
    [[nodiscard]] std::pair<double, double> on_ladder(std::size_t product, double top,
                                                      double bottom) const {
        double under = -kInfinity;
        double over = kInfinity;
        if (rungs_.ladder.shared()) {
            // NOLINTBEGIN(modernize-use-ranges): libc++ 14 has none.
            const auto past = std::upper_bound(sorted_.begin(), sorted_.end(), top);
            const auto first = std::lower_bound(sorted_.begin(), sorted_.end(), bottom);
            // NOLINTEND(modernize-use-ranges)
            if (past != sorted_.begin()) under = *(past - 1);
            if (first != sorted_.end()) over = *first;
            return {under, over};
        }
        for (const double rung : rungs_.ladder.row(product)) {
            under = std::max(under, rung <= top ? rung : -kInfinity);
            over = std::min(over, rung >= bottom ? rung : kInfinity);
        }
        return {under, over};
    }

    // Visits those within the bounds. With endings there may be none.
    template <class Visit>
    void around(std::size_t product, const Terms& terms, double centre, const Visit& visit) const {
        if (rungs_.endings.empty()) {
            const auto [under, over] = on_ladder(product, centre, centre);
            visit(terms.bounded(under));
            visit(terms.bounded(over));
            return;
        }
        for (const double more : {-1.0, 0.0, 1.0}) {
            for (std::size_t at = 0; at < rungs_.endings.size(); ++at) {
                const double ending = rungs_.endings[at];
                const double step = rungs_.steps[at];
                const double whole = std::floor((centre - ending) / step) + more;
                const double price = std::rint(((whole * step) + ending) * 1e10) / 1e10;
                if (price >= terms.lowest * (1 - kSlack) && price <= terms.highest * (1 + kSlack))
                    visit(price);
            }
        }
    }

    // The products in a range of work.
    [[nodiscard]] std::size_t grain() const {
        const bool scanned = !rungs_.ladder.shared() || !rungs_.response.entries.empty();
        const std::size_t cost =
            3 + (6 * rungs_.endings.size()) + (scanned ? rungs_.ladder.width : 0);
        return std::max<std::size_t>(kManyPrices / cost, 1);
    }

private:
    Demand demand_;
    Rungs rungs_;
    std::vector<double> sorted_;
};

// The best of the prices offered to it whose factor is at most `limit`, or else is the least.
struct Choice {
    double limit = 0;
    double price = 0;
    double factor = kInfinity;
    double value = -kInfinity;
    double best_of_all = -kInfinity;

    void offer(double new_price, double new_factor, double margin) {
        const double new_value = margin * new_factor;
        best_of_all = std::max(best_of_all, new_value);
        const double before = std::max(factor, limit);
        const double after = std::max(new_factor, limit);
        if (after < before || (after == before && new_value > value)) {
            price = new_price;
            factor = new_factor;
            value = new_value;
        }
    }

    [[nodiscard]] bool empty() const { return std::isinf(factor); }
};

class Chooser {
public:
    Chooser(const Neighbours& neighbours, const Rungs& rungs, double delta, double most, double cap)
        : neighbours_(&neighbours), rungs_(rungs), delta_(delta), most_(most), cap_(cap) {}

    [[nodiscard]] Choice choose(std::size_t product, const Terms& terms) const {
        return rungs_.response.entries.empty() ? nearest(product, terms) : listed(product, terms);
    }

private:
    [[nodiscard]] double margin(const Terms& terms, double price) const {
        return terms.profit + (price - terms.price) - delta_;
    }

    [[nodiscard]] Choice listed(std::size_t product, const Terms& terms) const {
        Choice choice{limit_};
        const Values ladder = rungs_.ladder.row(product);
        const Values response = rungs_.response.row(product);
        for (std::size_t at = 0; at < ladder.size(); ++at) {
            if (ladder[at] >= terms.lowest && ladder[at] <= terms.highest)
                choice.offer(ladder[at], response[at], margin(terms, ladder[at]));
        }
        if (choice.empty()) choice.offer(terms.lowest, 1, margin(terms, terms.lowest));
        return choice;
    }

    [[nodiscard]] Choice nearest(std::size_t product, const Terms& terms) const {
        Choice choice{limit_};
        const auto offer = [&](double price) {
            const double log = std::min(terms.sensitivity * (terms.price - price), cap_);
            choice.offer(price, std::exp(log), margin(terms, price));
        };
        if (terms.sensitivity > 0) {
            const double reach = 1 / terms.sensitivity;
            const double peak = terms.bounded(terms.price - terms.profit + delta_ + reach);
            const double modest = terms.bounded(terms.price - (most_ * reach));
            neighbours_->around(product, terms, peak, offer);
            if (modest > peak) neighbours_->around(product, terms, modest, offer);
        } else {
            neighbours_->around(product, terms, terms.lowest, offer);
            neighbours_->around(product, terms, terms.highest, offer);
        }
        if (choice.empty()) offer(terms.bounded(terms.price));
        return choice;
    }

    const Neighbours* neighbours_;
    Rungs rungs_;
    double delta_;
    double most_;
    double cap_;
    double limit_ = std::exp(most_);
};

template <class Body>
void each_product(const Neighbours& neighbours, std::size_t size, Context& context,
                  const Body& body) {
    const std::size_t grain = neighbours.grain();
    context.for_ranges(size, grain, grain, [&](std::size_t begin, std::size_t end) {
        for (std::size_t product = begin; product < end; ++product)
            body(product, neighbours.terms(product));
    });
}

}  // namespace

void rung_ends(const Demand& demand, const Rungs& rungs, bool hold_empty, std::span<double> rows,
               Context& context) {
    const Neighbours neighbours(demand, rungs);
    const std::size_t size = demand.profit.size();
    const auto is_gap = [](double rung) { return std::isnan(rung); };
    each_product(neighbours, size, context, [&](std::size_t product, const Terms& terms) {
        auto [highest, lowest] =
            neighbours.on_ladder(product, terms.highest + (kSlack * std::abs(terms.highest)),
                                 terms.lowest - (kSlack * std::abs(terms.lowest)));
        if (lowest > highest && (terms.lowest == terms.highest ||
                                 (hold_empty && ranges::all_of(rungs.ladder.row(product), is_gap))))
            lowest = highest = terms.bounded(terms.price);
        rows[product] = lowest;
        rows[size + product] = highest;
    });
}

void without_ending(const Demand& demand, const Rungs& rungs, Mask lacking, Context& context) {
    const Neighbours neighbours(demand, rungs);
    each_product(neighbours, lacking.size(), context, [&](std::size_t product, const Terms& terms) {
        lacking[product] = 1;
        neighbours.around(product, terms, terms.lowest, [&](double) { lacking[product] = 0; });
    });
}

Quotes best_rungs(const Demand& demand, const Rungs& rungs, double delta, double most, double cap,
                  std::span<double> rows, Context& context) {
    const Neighbours neighbours(demand, rungs);
    const Chooser chooser(neighbours, rungs, delta, most, cap);
    const std::size_t size = demand.profit.size();
    const std::size_t grain = neighbours.grain();
    std::vector<Quotes> parts((size / grain) + 1);
    context.for_ranges(size, grain, grain, [&](std::size_t begin, std::size_t end) {
        Quotes part;
        for (std::size_t product = begin; product < end; ++product) {
            const Terms terms = neighbours.terms(product);
            const Choice choice = chooser.choose(product, terms);
            rows[product] = choice.price;
            rows[size + product] = choice.factor;
            rows[(2 * size) + product] = terms.price;
            part += {choice.best_of_all > choice.value,
                     std::abs(choice.price) + std::abs(terms.price), choice.factor};
        }
        parts[begin / grain] = part;
    });
    Quotes quotes;
    for (const Quotes& part : parts) quotes += part;
    return quotes;
}

}  // namespace synmnl
