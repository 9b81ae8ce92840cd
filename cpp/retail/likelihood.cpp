#include "likelihood.hpp"

#include <array>
#include <cmath>

#include "synmnl/ranges.hpp"

namespace synmnl {
namespace {

// Sets are weighed so many at a time, so that their logarithms and divisions overlap.
constexpr std::size_t kBlock = 64;

double gather(Values values, Indices at) {
    std::array<double, 4> sums{};
    std::size_t i = 0;
    for (; i + 4 <= at.size(); i += 4) {
        for (std::size_t k = 0; k < 4; ++k) sums[k] += values[at[i + k]];
    }
    for (; i < at.size(); ++i) sums[0] += values[at[i]];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

// Adds `amount` to `sums` at distinct indices. Loads come first, as they may wait on earlier
// stores.
void scatter(double amount, Indices at, std::span<double> sums) {
    std::size_t i = 0;
    for (; i + 4 <= at.size(); i += 4) {
        const Index a = at[i];
        const Index b = at[i + 1];
        const Index c = at[i + 2];
        const Index d = at[i + 3];
        const std::array<double, 4> old{sums[a], sums[b], sums[c], sums[d]};
        sums[a] = old[0] + amount;
        sums[b] = old[1] + amount;
        sums[c] = old[2] + amount;
        sums[d] = old[3] + amount;
    }
    for (; i < at.size(); ++i) sums[at[i]] += amount;
}

}  // namespace

Indices Likelihood::offered(std::size_t set) const {
    return log_.product.subspan(log_.start[set], log_.start[set + 1] - log_.start[set]);
}

std::span<const Likelihood::Hit> Likelihood::hits(std::size_t set) const {
    return hits().subspan(hit_start_[set], hit_start_[set + 1] - hit_start_[set]);
}

// The sets are summed in parts that do not depend on the threads, so the rounding does not either.
std::size_t Likelihood::parts() const {
    const std::size_t work = log_.product.size() * (1 + (4 * log_.features));
    return std::clamp<std::size_t>(work / 100'000, 1, 16);
}

double Likelihood::fill(std::size_t set, const Parameters& at, Weights& out) const {
    const Indices products = offered(set);
    const std::size_t size = products.size();
    if (out.weight.size() < size) {
        out.weight.resize(size);
        out.factor.resize(size);
    }
    for (std::size_t i = 0; i < size; ++i) out.weight[i] = at.weight[products[i]];
    for (const Hit& hit : hits(set)) out.weight[hit.slot] += at.boost[hit.pair];
    const std::size_t width = log_.features;
    double total = 0;
    for (std::size_t i = 0; i < size; ++i) {
        if (width > 0) {
            const Values x = log_.x.subspan((log_.start[set] + i) * width, width);
            const Values effects = at.effects.subspan(products[i] * width, width);
            double utility = 0;
            for (std::size_t f = 0; f < width; ++f) utility += effects[f] * x[f];
            out.factor[i] = std::exp(utility);
            out.weight[i] *= out.factor[i];
        }
        total += out.weight[i];
    }
    return total;
}

void Likelihood::add_moments(std::size_t set, double share, const Weights& weights,
                             std::span<double> moments) const {
    const Indices products = offered(set);
    const std::size_t width = log_.features;
    const std::size_t side = width + 1;
    for (std::size_t i = 0; i < products.size(); ++i) {
        const Values x = log_.x.subspan((log_.start[set] + i) * width, width);
        const std::span<double> own = moments.subspan(products[i] * side * side, side * side);
        for (std::size_t row = 0; row < side; ++row) {
            const double scaled = share * weights.weight[i] * (row == 0 ? 1 : x[row - 1]);
            own[row * side] += scaled;
            for (std::size_t f = 0; f < width; ++f) own[(row * side) + 1 + f] += scaled * x[f];
        }
    }
}

double Likelihood::plain_total(std::size_t set, const Parameters& at) const {
    double total = gather(at.weight, offered(set));
    for (const Hit& hit : hits(set)) total += at.boost[hit.pair];
    return total;
}

Likelihood::Sums Likelihood::sweep_plain(std::size_t begin, std::size_t end, const Parameters& at,
                                         double no_purchase, Values visits,
                                         const Exposure& out) const {
    Sums sum;
    std::array<std::size_t, kBlock> sets{};
    std::array<double, kBlock> share{};
    while (begin < end) {
        std::size_t count = 0;
        for (; begin < end && count < kBlock; ++begin) {
            sets[count] = begin;
            count += visits[begin] != 0 ? 1 : 0;
        }
        for (std::size_t i = 0; i < count; ++i) share[i] = no_purchase + plain_total(sets[i], at);
        for (std::size_t i = 0; i < count; ++i) {
            sum.log_total += visits[sets[i]] * std::log(share[i]);
            share[i] = visits[sets[i]] / share[i];
            sum.no_purchase += share[i];
        }
        for (std::size_t i = 0; i < count; ++i) {
            scatter(share[i], offered(sets[i]), out.product);
            for (const Hit& hit : hits(sets[i])) out.pair[hit.pair] += share[i];
        }
    }
    return sum;
}

Likelihood::Sums Likelihood::sweep_featured(std::size_t begin, std::size_t end,
                                            const Parameters& at, double no_purchase, Values visits,
                                            const Exposure& out) const {
    Sums sum;
    Weights weights;
    for (std::size_t set = begin; set < end; ++set) {
        if (visits[set] == 0) continue;
        const Indices products = offered(set);
        const double total = no_purchase + fill(set, at, weights);
        const double share = visits[set] / total;
        sum.log_total += visits[set] * std::log(total);
        sum.no_purchase += share;
        for (std::size_t i = 0; i < products.size(); ++i)
            out.product[products[i]] += share * weights.factor[i];
        for (const Hit& hit : hits(set)) out.pair[hit.pair] += share * weights.factor[hit.slot];
        add_moments(set, share, weights, out.moments);
    }
    return sum;
}

Likelihood::Sums Likelihood::sweep(const Parameters& at, double no_purchase, Values visits,
                                   const Exposure& out, Context& context) const {
    const std::size_t size = out.product.size() + out.pair.size() + out.moments.size();
    const std::size_t grain = (log_.sets() / parts()) + 1;
    std::vector<std::vector<double>> slopes(parts());
    std::vector<Sums> sums(parts());
    context.for_ranges(
        log_.sets(), grain, (grain / 2) + 1, [&](std::size_t begin, std::size_t end) {
            std::vector<double>& own = slopes[begin / grain];
            own.assign(size, 0);
            const Exposure part{std::span(own).first(out.product.size()),
                                std::span(own).subspan(out.product.size(), out.pair.size()),
                                std::span(own).last(out.moments.size())};
            sums[begin / grain] = log_.features == 0
                                      ? sweep_plain(begin, end, at, no_purchase, visits, part)
                                      : sweep_featured(begin, end, at, no_purchase, visits, part);
        });

    Sums whole;
    for (const std::span<double> each : {out.product, out.pair, out.moments}) ranges::fill(each, 0);
    for (std::size_t part = 0; part < slopes.size() && !slopes[part].empty(); ++part) {
        whole.log_total += sums[part].log_total;
        whole.no_purchase += sums[part].no_purchase;
        std::size_t next = 0;
        for (const std::span<double> each : {out.product, out.pair, out.moments}) {
            for (double& slope : each) slope += slopes[part][next++];
        }
    }
    return whole;
}

void Likelihood::weigh(const Parameters& at, std::span<double> sets, std::span<double> entries,
                       Context& context) const {
    const bool is_plain = entries.empty() && log_.features == 0;
    const std::size_t grain = (log_.sets() / parts()) + 1;
    context.for_ranges(log_.sets(), grain, (grain / 2) + 1,
                       [&](std::size_t begin, std::size_t end) {
                           Weights weights;
                           for (std::size_t set = begin; set < end; ++set) {
                               sets[set] = is_plain ? plain_total(set, at) : fill(set, at, weights);
                               if (entries.empty()) continue;
                               std::copy_n(weights.weight.begin(), offered(set).size(),
                                           entries.begin() + log_.start[set]);
                           }
                       });
}

namespace {

// Adds an amount to each wanted pair into a target whose source is in the current set.
class Adder {
public:
    Adder(std::size_t products, const Pairs& wanted, std::span<double> out)
        : wanted_(wanted), out_(out), is_offered_(products, 0.0) {}

    void enter(Indices products) {
        if (!wanted_.first.empty()) {
            for (const Index each : products_) is_offered_[each] = 0;
            for (const Index each : products) is_offered_[each] = 1;
        }
        products_ = products;
    }

    void add(std::size_t target, double amount) {
        if (wanted_.first.empty()) {
            const std::span<double> row = out_.subspan(target * is_offered_.size());
            for (const Index source : products_) row[source] += amount;
            return;
        }
        for (auto pair = wanted_.first[target]; pair < wanted_.first[target + 1]; ++pair)
            out_[pair] += amount * is_offered_[wanted_.source[pair]];
    }

private:
    Pairs wanted_;
    std::span<double> out_;
    std::vector<double> is_offered_;
    Indices products_;
};

}  // namespace

// Threads share out the targets, so each sum has one writer and one order.
void Likelihood::pair_sums(const Parameters& at, Values by_set, const Pairs& wanted,
                           std::span<double> out, Context& context) const {
    ranges::fill(out, 0);
    const std::size_t shares = std::min(parts(), context.threads());
    const std::size_t grain = (log_.products + shares - 1) / shares;
    context.for_ranges(log_.products, grain, 1, [&](std::size_t low, std::size_t high) {
        Adder adder(log_.products, wanted, out);
        Weights weights;
        for (std::size_t set = 0; set < log_.sets(); ++set) {
            if (set % 256 == 0) context.check();
            const Indices products = offered(set);
            fill(set, at, weights);
            adder.enter(products);
            std::size_t i = 0;
            for (const Index each : products) i += std::cmp_less(each, low) ? 1 : 0;
            for (; i < products.size() && std::cmp_less(products[i], high); ++i)
                adder.add(products[i], by_set[set] * weights.weight[i]);
        }
    });
}

void Likelihood::pair_sales(Values units, const Pairs& wanted, std::span<double> out,
                            Context& context) const {
    ranges::fill(out, 0);
    Adder adder(log_.products, wanted, out);
    for (std::size_t sale = 0; sale < units.size(); ++sale) {
        const Indices products = offered(log_.sale_set[sale]);
        if (sale == 0 || log_.sale_set[sale] != log_.sale_set[sale - 1]) adder.enter(products);
        adder.add(log_.sale_product[sale], units[sale]);
        context.tick(products.size());
    }
}

}  // namespace synmnl
