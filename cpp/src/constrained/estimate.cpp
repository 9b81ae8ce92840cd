// Each sweep minimises the dual along one multiplier after another. The dual has corners at which
// that would stall, so each product's choice is softened to a ramp around its share in the last
// sweep: share = clamp(last + term / stiffness, 0, 1). At a fixed point nothing is left of that.
#include "estimate.hpp"

#include <cmath>
#include <vector>

#include "synmnl/heuristics.hpp"

namespace synmnl {
namespace {

// As a share of the size of a product's terms.
constexpr double kStiffness = 0.3;

double share_of(double position) { return std::min(std::max(position, 0.0), 1.0); }

class Sweeper {
public:
    Sweeper(Values linear, std::span<const Edge> edges, Values pairs, const Rows& rows,
            const PrimalDual& point)
        : edges_(edges),
          pairs_(pairs),
          rows_(rows),
          point_(point),
          ramps_(linear.size()),
          moves_(pairs.size()) {
        std::vector<double> sizes(linear.size());
        std::vector<double> terms(linear.begin(), linear.end());
        for (std::size_t at = 0; at < sizes.size(); ++at) sizes[at] = std::abs(terms[at]);
        for (std::size_t edge = 0; edge < moves_.size(); ++edge) {
            const auto [low, high] = edges[edge];
            const double pair = pairs[edge];
            terms[low] += std::max(pair, 0.0) - (point.on_edges[edge] * std::abs(pair));
            terms[high] += point.on_edges[edge] * pair;
            sizes[low] += std::abs(pair);
            sizes[high] += std::abs(pair);
        }
        for (std::size_t row = 0; row < rows.size(); ++row)
            rows.each(row,
                      [&](Index at, double usage) { terms[at] -= point.on_rows[row] * usage; });
        std::vector<double> sorted = sizes;
        std::erase(sorted, 0.0);
        const auto middle = sorted.begin() + std::ssize(sorted) / 2;
        std::nth_element(sorted.begin(), middle, sorted.end());
        const double usual = sorted.empty() ? 1 : *middle;
        for (std::size_t at = 0; at < sizes.size(); ++at) {
            const double give = 2 / (kStiffness * (sizes[at] + usual));
            ramps_[at] = {point.share[at] + (terms[at] * give), give};
        }
        for (std::size_t edge = 0; edge < moves_.size(); ++edge) {
            const auto [low, high] = edges[edge];
            const double size = std::abs(pairs[edge]) * (ramps_[low].give + ramps_[high].give);
            moves_[edge] = size > 1e-100 ? 1 / size : 0;
        }
    }

    void sweep() {
        for (std::size_t row = 0; row < rows_.size(); ++row) balance(row);
        const Values pairs = pairs_;
        for (std::size_t edge = 0; edge < pairs.size(); ++edge) {
            Ramp& low = ramps_[edges_[edge].low];
            Ramp& high = ramps_[edges_[edge].high];
            const double other = share_of(high.position);
            const double over = share_of(low.position) - (pairs[edge] < 0 ? 1 - other : other);
            const double next = share_of(point_.on_edges[edge] + (over * moves_[edge]));
            const double change = next - std::exchange(point_.on_edges[edge], next);
            low.position -= change * std::abs(pairs[edge]) * low.give;
            high.position += change * pairs[edge] * high.give;
        }
        for (std::size_t at = 0; at < ramps_.size(); ++at) {
            const double share = share_of(ramps_[at].position);
            ramps_[at].position += share - std::exchange(point_.share[at], share);
        }
    }

private:
    struct Ramp {
        double position;  // the share, before it is clamped
        double give;      // 1 / stiffness
    };

    // Moves a row's multiplier to about where the row is just full, but not past 0.
    void balance(std::size_t row) {
        const Rows& rows = rows_;
        double& multiplier = point_.on_rows[row];
        double activity = 0;
        double response = 0;
        rows.each(row, [&](Index at, double usage) {
            const double share = share_of(ramps_[at].position);
            activity += usage * share;
            response += usage * usage * ramps_[at].give * (share == ramps_[at].position ? 1 : 0.01);
        });
        const bool is_upper = multiplier == 0 ? activity > rows.upper[row] : multiplier > 0;
        if (response == 0 || (multiplier == 0 && !is_upper && activity >= rows.lower[row])) return;
        const double limit = is_upper ? rows.upper[row] : rows.lower[row];
        const double over = activity - limit;
        const auto reachable = [&](double step) {
            return is_upper ? std::max(step, -multiplier) : std::min(step, -multiplier);
        };
        double near = 0;
        double near_over = over;
        double step = reachable(over / response);
        for (int trial = 0; trial < 4 && step != near; ++trial) {
            double left = -limit;
            rows.each(row, [&](Index at, double usage) {
                left += usage * share_of(ramps_[at].position - (step * usage * ramps_[at].give));
            });
            if ((left > 0) != (over > 0) && left != near_over) {
                step = near + ((step - near) * (near_over / (near_over - left)));
                break;
            }
            if (std::abs(left) <= 0.5 * std::abs(over)) break;
            near = step;
            near_over = left;
            step = reachable(2 * step);
        }
        multiplier += step;
        rows.each(row, [&](Index at, double usage) {
            ramps_[at].position -= step * usage * ramps_[at].give;
        });
    }

    std::span<const Edge> edges_;
    Values pairs_;
    Rows rows_;
    PrimalDual point_;
    std::vector<Ramp> ramps_;
    std::vector<double> moves_;  // of an edge's multiplier, for each unit that its row is over
};

}  // namespace

void estimate(const Constrained& whole, int sweeps, const PrimalDual& point, Context& context) {
    Sweeper sweeper(whole.problem().linear, whole.graph().edges(), whole.problem().pair,
                    whole.rows(), point);
    for (int sweep = 0; sweep < sweeps; ++sweep) {
        sweeper.sweep();
        context.tick(whole.size() + point.on_edges.size() + whole.rows().index.size());
    }
}

std::vector<double> constrained::estimated_on_pairs(const Subproblem& subproblem, int sweeps,
                                                    WorkCounter& counter) {
    std::vector<Edge> edges;
    std::vector<double> pairs;
    for (const auto [low, high, value] : subproblem.pairs) {
        edges.push_back({low, high});
        pairs.push_back(value);
    }
    OwnedRows rows;
    for (const Row& row : subproblem.rows) append(row, rows);
    std::vector<double> share(subproblem.size(), 0);
    std::vector<double> on_rows(subproblem.rows.size(), 0);
    std::vector<double> on_pairs(pairs.size(), 0.5);
    Sweeper sweeper(subproblem.linear, edges, pairs,
                    {rows.start, rows.index, rows.value, rows.lower, rows.upper},
                    {share, on_rows, on_pairs});
    for (int sweep = 0; sweep < sweeps; ++sweep) {
        sweeper.sweep();
        counter.spend((8 * pairs.size()) + (6 * rows.index.size()) + (2 * share.size()));
    }
    return on_pairs;
}

}  // namespace synmnl
