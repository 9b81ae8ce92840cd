// One catalogue, prepared once and then solved for many requests, each with numbers of its own.
//
// A request may replace the profits, weights and no-purchase weight. It may also multiply each
// product's whole weight, boosts included, by a scale, and say which products are available.
#pragma once

#include <memory>
#include <vector>

#include "synmnl/buffer.hpp"
#include "synmnl/context.hpp"
#include "synmnl/types.hpp"

namespace synmnl::requests {

// An entry a product in the caller's memory, at any stride and alignment. Null if it is not given.
struct Column {
    const char* data = nullptr;
    std::ptrdiff_t stride = 0;
    bool is_float32 = false;  // or else float64; availability is always a byte
};

struct Request {
    Column profit;
    Column weight;
    Column scale;
    Column available;
    double no_purchase = 1;
};

// The model's own numbers, with each product's sums of positive and of negative boosts, in size.
struct Baseline {
    Values profit;
    Values weight;
    Buffer<double> gained;
    Buffer<double> lost;
};

// A copy of a request, so that the caller may reuse its arrays.
class Numbers {
public:
    // `top_slot` is the most by which a position multiplies a weight.
    Numbers(const Baseline& baseline, const Request& request, double top_slot);

    // Whether no number is NaN or negative that must not be, and no sum can overflow or underflow.
    [[nodiscard]] bool is_valid() const { return is_valid_; }

    Values profit;
    Values weight;
    Buffer<double> scale;            // empty if none was given
    Buffer<std::uint8_t> available;  // likewise
    double no_purchase;
    Audit audit;  // with the scale applied

private:
    Buffer<double> profit_;
    Buffer<double> weight_;
    bool is_valid_;
};

// What a search knows after working at a level. Its assortment is the one that `fill` then gives.
struct Step {
    double level = 0;
    Sales sales;
    double excess = 0;  // at least h(level) - no_purchase * level
    bool is_paused =
        false;  // out of work or time, with nothing found above the level, and no proof

    [[nodiscard]] double profit(double no_purchase) const {
        return sales.revenue / (no_purchase + std::max(sales.weight, 0.0));
    }
};

// The search for one request. The caller runs Newton's iteration, by choosing each next level.
class Search {
public:
    explicit Search(Numbers numbers) : numbers_(std::move(numbers)) {}
    Search(const Search&) = delete;
    Search& operator=(const Search&) = delete;
    virtual ~Search() = default;

    [[nodiscard]] const Numbers& numbers() const { return numbers_; }
    // Guesses the optimum, and takes the step at a level that is `margin` of the guess above it.
    // Both steps pause once the search has done so much `work` in all.
    virtual Step first_step(double margin, double work, Context& context) = 0;
    virtual Step step(double level, double work, Context& context) = 0;
    virtual void fill(Mask offered) const = 0;
    // The size of the numbers that may have cancelled in the last step's profit, in its units.
    [[nodiscard]] virtual double cancelled() const = 0;

private:
    Numbers numbers_;
};

// Immutable, so any number of threads may share it.
class Prepared {
public:
    Prepared() = default;
    Prepared(const Prepared&) = delete;
    Prepared& operator=(const Prepared&) = delete;
    virtual ~Prepared() = default;

    [[nodiscard]] virtual std::size_t size() const = 0;
    // Null if the request's numbers are not valid, or no assortment obeys the rules.
    [[nodiscard]] virtual std::unique_ptr<Search> start(const Request& request) const = 0;
};

// A forest with parents first, whose product k is the model's order[k]. A root's boosts are 0.
struct RootedForest {
    Indices order;  // empty if that is k
    Indices parent;
    Values to_parent;
    Values to_child;
    bool is_path = false;  // each parent comes just before its child
};

// For a path or tree with no rules. The arrays must outlive the result, and that its searches.
std::unique_ptr<Prepared> prepare_forest(Values profit, Values weight, double no_purchase,
                                         const RootedForest& forest, Context& context);

}  // namespace synmnl::requests
