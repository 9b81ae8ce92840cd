// The likelihood of a sales log.
//
// In a set, product j weighs (weight[j] + the boosts into j from the set) * exp(effects[j] . x),
// where x holds its price and features there. Minus the log-likelihood is
//
//     sum over sets of visits * log(no_purchase + weights)  -  sum over sales of units *
//     log(weight)
//
// Every method is one pass, linear in the log and in the times that pairs are offered together.
#pragma once

#include <vector>

#include "synmnl/buffer.hpp"
#include "synmnl/context.hpp"
#include "synmnl/types.hpp"

namespace synmnl {

using Offsets = std::span<const std::int64_t>;

struct SalesLog {
    std::size_t products = 0;
    std::size_t features = 0;
    Offsets start;    // set s offers product[start[s]] up to product[start[s + 1]]
    Indices product;  // rising within a set
    Values x;         // a row of features an entry of `product`
    Offsets sale_set;
    Offsets sale_product;

    [[nodiscard]] std::size_t sets() const { return start.size() - 1; }
};

// The pairs into product j are those from first[j] up to first[j + 1]. With no `first`, all pairs
// are meant, and that from i into j is number j * products + i.
struct Pairs {
    Offsets first;
    Indices source;
};

struct Parameters {
    Values weight;
    Values boost;
    Values effects;  // a row a product
};

// The slopes of the first sum. `moments` is filled only if there are features: for each product,
// the sum of expected units times (1, x)(1, x)'.
struct Exposure {
    std::span<double> product;
    std::span<double> pair;
    std::span<double> moments;
};

// Sales of one product with the same sources on offer are of one kind. A product's first kind is
// that with no source, even if there is no such sale.
struct Kinds {
    std::vector<std::int64_t> first;  // of each product
    std::vector<std::int64_t> start;  // of each kind, in `pair`
    std::vector<Index> pair;
    std::vector<std::int64_t> of_sale;
};

class Likelihood {
public:
    struct Hit {
        Index pair;
        Index slot;  // the target's place in the set
    };
    struct Sums {
        double log_total = 0;    // the first sum
        double no_purchase = 0;  // its slope in the no-purchase weight
    };

    // Keeps the spans. Throws std::length_error if the pairs meet in over `most` places.
    Likelihood(const SalesLog& log, const Pairs& pairs, std::size_t most, Context& context);

    Sums sweep(const Parameters& at, double no_purchase, Values visits, const Exposure& out,
               Context& context) const;

    // The weight of each set, and of each entry unless that span is empty.
    void weigh(const Parameters& at, std::span<double> sets, std::span<double> entries,
               Context& context) const;

    // For each of any pairs, the sum of by_set * the target's weight, over the sets with both.
    void pair_sums(const Parameters& at, Values by_set, const Pairs& wanted, std::span<double> out,
                   Context& context) const;

    // The same for the target's units.
    void pair_sales(Values units, const Pairs& wanted, std::span<double> out,
                    Context& context) const;

    [[nodiscard]] const SalesLog& log() const { return log_; }
    [[nodiscard]] const Pairs& pairs() const { return pairs_; }
    [[nodiscard]] const Kinds& kinds() const { return kinds_; }
    [[nodiscard]] Offsets hit_start() const { return hit_start_; }
    [[nodiscard]] std::span<const Hit> hits() const { return hits_; }

private:
    struct Weights {
        std::vector<double> factor;  // exp(effects . x), if there are features
        std::vector<double> weight;
    };

    [[nodiscard]] Indices offered(std::size_t set) const;
    [[nodiscard]] std::span<const Hit> hits(std::size_t set) const;
    [[nodiscard]] std::size_t parts() const;
    double fill(std::size_t set, const Parameters& at, Weights& out) const;
    [[nodiscard]] double plain_total(std::size_t set, const Parameters& at) const;
    [[nodiscard]] Sums sweep_plain(std::size_t begin, std::size_t end, const Parameters& at,
                                   double no_purchase, Values visits, const Exposure& out) const;
    [[nodiscard]] Sums sweep_featured(std::size_t begin, std::size_t end, const Parameters& at,
                                      double no_purchase, Values visits, const Exposure& out) const;
    void add_moments(std::size_t set, double share, const Weights& weights,
                     std::span<double> moments) const;
    void find_hits(std::size_t most, Context& context);
    void find_kinds(Context& context);

    SalesLog log_;
    Pairs pairs_;
    Buffer<std::int64_t> hit_start_;  // of each set
    Buffer<Hit> hits_;                // the pairs that each set offers
    Kinds kinds_;
};

}  // namespace synmnl
