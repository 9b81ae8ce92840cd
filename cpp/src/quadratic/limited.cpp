#include "synmnl/limited.hpp"

#include <cmath>
#include <vector>

#include "synmnl/ordering.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl {
namespace {

using Pins = std::vector<std::int8_t>;

constexpr Index kMaxWidth = 16;
constexpr int kMaxNodes = 300;
constexpr int kMaxCuts = 60;
// A search may do as much as so many passes over its graph, and over this many products more.
constexpr double kMaxPasses = 100;
constexpr double kSpare = 5000;
constexpr double kRounding = 1e-13;

// The problem that is left on the free products.
class Rest {
public:
    Rest(const Quadratic& whole, Fixed fixed, Context& context)
        : left_(restrict(whole, fixed, context)),
          graph_(left_.kept.size(), std::move(left_.edges), context) {}

    [[nodiscard]] Quadratic problem() const { return {&graph_, left_.linear, left_.pair}; }
    [[nodiscard]] std::size_t size() const { return graph_.size(); }

    void lift(Fixed fixed, ConstMask own, Mask offered) const {
        for (std::size_t i = 0; i < fixed.size(); ++i) offered[i] = fixed[i] == kIn ? 1 : 0;
        for (std::size_t k = 0; k < size(); ++k) offered[left_.kept[k]] = own[k];
    }

private:
    Remainder left_;
    Graph graph_;
};

struct Found {
    std::vector<std::uint8_t> offered;
    double value = 0;
    std::size_t count = 0;

    [[nodiscard]] double at(double multiplier) const {
        return value - (multiplier * static_cast<double>(count));
    }
};

// Thrown where the search gives up.
struct TooHard : std::exception {};

double bulk(const Quadratic& problem) {
    return static_cast<double>(problem.linear.size() + problem.pair.size());
}

class Search {
public:
    Search(const Quadratic& whole, const Effort& effort, Context& context)
        : whole_(whole.graph),
          effort_(effort),
          context_(&context),
          work_left_(kMaxPasses * (bulk(whole) + kSpare)) {}

    [[nodiscard]] double slack() const { return slack_; }

    void unlimited(const Quadratic& problem, Fixed fixed, Mask offered) {
        work_left_ -= bulk(problem);
        if (work_left_ < 0) throw TooHard();
        if (problem.graph == whole_ && effort_.plan != nullptr) {
            BagTables(*effort_.plan).solve(problem.linear, problem.pair, fixed, offered, *context_);
            return;
        }
        const Pins decided = narrowed(problem, fixed, 0);
        const Rest rest(problem, decided, *context_);
        std::vector<std::uint8_t> own(rest.size());
        if (rest.size() > 0) by_bags(rest.problem(), own);
        rest.lift(decided, own, offered);
    }

    // The maximiser among those that keep `fixed`, unless none is worth more than `least`.
    // NOLINTNEXTLINE(misc-no-recursion): at most kMaxNodes deep.
    std::optional<Found> limited(const Quadratic& problem, Fixed fixed, std::size_t most,
                                 double least) {
        const Found base = valued(problem, [&](Mask in) {
            for (std::size_t i = 0; i < fixed.size(); ++i) in[i] = fixed[i] == kIn ? 1 : 0;
        });
        if (base.count > most) return std::nullopt;
        const Rest rest(problem, fixed, *context_);
        const std::optional<Found> own =
            search(rest.problem(), most - base.count, least - base.value);
        if (!own) return std::nullopt;
        return valued(problem, [&](Mask in) { rest.lift(fixed, own->offered, in); });
    }

    // The same with nothing fixed.
    // NOLINTNEXTLINE(misc-no-recursion)
    std::optional<Found> search(const Quadratic& problem, std::size_t most, double least) {
        if (++nodes_ > kMaxNodes) throw TooHard();
        Found best = valued(problem, [](Mask) {});
        if (most > 0) {
            Found over = relaxed(problem, 0);
            if (over.count <= most) {
                best = std::move(over);
            } else {
                close_gap(problem, most, least, std::move(over), best);
            }
        }
        return best.value > least ? std::optional(std::move(best)) : std::nullopt;
    }

private:
    template <class Fill>
    static Found valued(const Quadratic& problem, const Fill& fill) {
        Found found{std::vector<std::uint8_t>(problem.linear.size())};
        fill(found.offered);
        found.count = ranges::count(found.offered, 1);
        if (found.count > 0) found.value = problem.value(found.offered);
        return found;
    }

    [[nodiscard]] Pins narrowed(const Quadratic& problem, Fixed fixed, double margin) const {
        Pins decided(problem.linear.size(), kFree);
        ranges::copy(fixed, decided.begin());
        decide(problem, {&margin, 1}, {&margin, 1}, decided, *context_);
        return decided;
    }

    void by_bags(const Quadratic& problem, Mask offered) {
        const Ordering peeled = peel(*problem.graph, *context_);
        auto elimination = eliminate(*problem.graph, peeled.order, 0, kMaxWidth, *context_);
        if (!elimination || elimination->states > 500 * (bulk(problem) + 200)) throw TooHard();
        work_left_ -= elimination->states / 20;
        const BagPlan plan(std::make_shared<Elimination>(std::move(*elimination)), *context_);
        if (static_cast<double>(plan.bytes()) > effort_.bytes) throw TooHard();
        BagTables(plan).solve(problem.linear, problem.pair, {}, offered, *context_);
    }

    static std::vector<double> charged(const Quadratic& problem, double multiplier) {
        std::vector<double> linear(problem.linear.begin(), problem.linear.end());
        for (double& each : linear) each -= multiplier;
        return linear;
    }

    [[nodiscard]] Found relaxed(const Quadratic& problem, double multiplier) {
        const std::vector<double> linear = charged(problem, multiplier);
        return valued(problem,
                      [&](Mask in) { unlimited({problem.graph, linear, problem.pair}, {}, in); });
    }

    // `over` offers too many, and `best` does not. Leaves the maximiser in `best`, if that is
    // worth more than `least`.
    // NOLINTNEXTLINE(misc-no-recursion)
    void close_gap(const Quadratic& problem, std::size_t most, double least, Found over,
                   Found& best) {
        Found under = best;
        double multiplier = 0;
        double bound = over.value;
        const auto is_closed = [&] {
            const double gap = bound - std::max(best.value, least);
            if (gap > kRounding * bound) return false;
            slack_ = std::max(slack_, gap + (kRounding * bound));
            return true;
        };
        for (int cut = 0; cut < kMaxCuts; ++cut) {
            if (is_closed()) return;
            multiplier = std::max(over.value - under.value, 0.0) /
                         static_cast<double>(over.count - under.count);
            Found next = relaxed(problem, multiplier);
            bound = next.at(multiplier) + (multiplier * static_cast<double>(most));
            const bool is_new = next.count > under.count && next.count < over.count;
            if (next.count <= most && next.value > best.value) best = next;
            if (!is_new) break;
            (next.count > most ? over : under) = std::move(next);
        }
        if (is_closed()) return;
        fill_up(problem, most, best);
        if (is_closed()) return;

        // Whatever beats the best is within the gap of the relaxation's maximum.
        const std::vector<double> linear = charged(problem, multiplier);
        const double gap = bound - std::max(best.value, least);
        Pins core =
            narrowed({problem.graph, linear, problem.pair}, {}, (1.01 * gap) + (kRounding * bound));
        std::size_t split = core.size();
        for (std::size_t i = 0; i < core.size(); ++i) {
            const bool is_torn = core[i] == kFree && over.offered[i] != under.offered[i];
            if (is_torn &&
                (split == core.size() || problem.graph->degree(i) > problem.graph->degree(split)))
                split = i;
        }
        if (split == core.size()) throw TooHard();
        for (const std::int8_t side : {kOut, kIn}) {
            core[split] = side;
            auto found = limited(problem, core, most, std::max(best.value, least));
            if (found && found->value > best.value) best = std::move(*found);
        }
    }

    // Adds the product that gains most, while there is room.
    static void fill_up(const Quadratic& problem, std::size_t most, Found& best) {
        std::vector<double> gain(problem.linear.begin(), problem.linear.end());
        const auto tell = [&](std::size_t product) {
            gain[product] = -std::numeric_limits<double>::infinity();
            for (const auto [neighbour, edge] : problem.graph->links(product))
                gain[neighbour] += problem.pair[edge];
        };
        for (std::size_t i = 0; i < gain.size(); ++i) {
            if (best.offered[i] != 0) tell(i);
        }
        for (int added = 0; best.count < most && added < kMaxCuts; ++added, ++best.count) {
            const std::size_t next = ranges::max_element(gain) - gain.begin();
            if (gain[next] <= 0) break;
            best.offered[next] = 1;
            tell(next);
        }
        best.value = problem.value(best.offered);
    }

    const Graph* whole_;
    Effort effort_;
    Context* context_;
    double work_left_;
    int nodes_ = 0;
    double slack_ = 0;
};

}  // namespace

std::optional<double> maximise(const Quadratic& problem, Fixed fixed, std::size_t most,
                               const Effort& effort, Mask offered, Context& context) try {
    Search search(problem, effort, context);
    if (most >= offered.size()) {
        search.unlimited(problem, fixed, offered);
        return 0;
    }
    constexpr double kAny = -std::numeric_limits<double>::infinity();
    const std::optional<Found> best = fixed.empty() ? search.search(problem, most, kAny)
                                                    : search.limited(problem, fixed, most, kAny);
    if (!best) return std::nullopt;
    ranges::copy(best->offered, offered.begin());
    return search.slack();
} catch (const TooHard&) {
    return std::nullopt;
}

}  // namespace synmnl
