#include "node.hpp"

#include <cmath>
#include <numeric>

#include "synmnl/ranges.hpp"

namespace synmnl::mixture {
namespace {

// The most planes that a node adds, and the share of its excess that each must take off.
constexpr int kRounds = 4;
constexpr int kRootRounds = 30;
constexpr double kStall = 0.1;
// Planes are taken this far from the last point towards the relaxation's, which swings widely.
constexpr double kDamping = 0.5;
// A share closer than this to 0 or 1 says nothing about the order.
constexpr double kLeastDoubt = 0.02;
// With at most this share of its products left, a node gets new planes before it branches.
constexpr double kShrunk = 0.7;

double rounding_of(std::size_t terms) { return 2.3e-16 * static_cast<double>(terms + 4); }

// The rows on the free products, without those that always hold.
void restrict_rows(const Rows& rows, Fixed fixed, Indices place, Core& core) {
    OwnedRows& own = core.rows;
    for (std::size_t row = 0; row < rows.size(); ++row) {
        double used = 0;
        double size = 0;
        double least = 0;
        double most = 0;
        rows.each(row, [&](Index i, double usage) {
            if (fixed[i] == kIn) {
                used += usage;
                size += std::abs(usage);
            } else if (fixed[i] == kFree) {
                own.index.push_back(place[i]);
                own.value.push_back(usage);
                (usage < 0 ? least : most) += usage;
            }
        });
        const double rounding = rounding_of(rows.length(row));
        const auto slack = [&](double limit) {
            return rounding * (size + (size > 0 ? std::abs(limit) : 0));
        };
        const double lower = rows.lower[row] - used - slack(rows.lower[row]);
        const double upper = rows.upper[row] - used + slack(rows.upper[row]);
        core.is_infeasible |= least * (1 + rounding) > upper || most * (1 + rounding) < lower;
        if (least >= lower && most <= upper) {
            own.index.resize(own.start.back());
            own.value.resize(own.start.back());
            continue;
        }
        own.start.push_back(std::ssize(own.index));
        own.lower.push_back(lower);
        own.upper.push_back(upper);
    }
}

bool obeys(const Rows& rows, ConstMask offered) {
    for (std::size_t row = 0; row < rows.size(); ++row) {
        double used = 0;
        double size = 0;
        rows.each(row, [&](Index i, double usage) {
            used += usage * indicator(offered[i]);
            size += std::abs(usage) * indicator(offered[i]);
        });
        if (std::max(used - rows.upper[row], rows.lower[row] - used) > kAccepted * size)
            return false;
    }
    return true;
}

// A plane over the quadratic, which touches it where the point's pairs agree with their ends.
Plane plane_of(Overestimate found, std::span<const Edge> edges, Values point) {
    Plane plane{found.constant, std::move(found.linear)};
    if (edges.empty()) return plane;
    const double rounding = rounding_of(edges.size());
    for (double& term : plane.linear) term += rounding * std::abs(term);
    plane.constant += rounding * std::abs(plane.constant);
    for (std::size_t edge = 0; edge < edges.size(); ++edge) {
        const auto [low, high] = edges[edge];
        const double pair = found.pair[edge];
        if (pair > 0) {
            const double to_low =
                point[low] == point[high] ? 0.5 : indicator(point[low] < point[high] ? 1 : 0);
            plane.linear[low] += to_low * pair * (1 + rounding);
            plane.linear[high] += (1 - to_low) * pair * (1 + rounding);
        } else if (const double both = point[low] + point[high]; both >= 1 || std::isnan(pair)) {
            const double part = both > 1 ? pair : pair / 2;
            plane.linear[low] += part * (1 - rounding);
            plane.linear[high] += part * (1 - rounding);
            plane.constant -= part * (1 + rounding);
        }
    }
    return plane;
}

bool is_finite(const Plane& plane) {
    return std::isfinite(std::accumulate(plane.linear.begin(), plane.linear.end(), plane.constant));
}

class Expansion {
public:
    Expansion(const Node& node, Worker& worker, Context& context)
        : node_(node),
          from_(*node.from),
          worker_(worker),
          context_(context),
          core_(Core::of(from_.core->segments.restricted(node.fixed, {}, context),
                         view_of(from_.core->rows), from_.core->product, from_.core->after,
                         node.fixed)),
          size_(core_.product.size()),
          rows_(view_of(core_.rows)),
          fixed_(size_, kFree),
          bound_(node.bound),
          influence_(size_, 1) {
        for (Index i = 0; std::cmp_less(i, node.fixed.size()); ++i) {
            if (node.fixed[i] == kFree) kept_.push_back(i);
        }
        point_ = gathered(from_.point);
        conviction_ = gathered(from_.conviction);
        worker.work +=
            static_cast<double>(from_.core->segments.cells() + (20 * node.fixed.size()) + 1000);
    }

    std::vector<Node> children() {
        if (core_.is_infeasible) return {};
        if (size_ == 0) {
            try_rounding({});
            return {};
        }
        if (!tighten()) return {};
        const auto free = static_cast<std::size_t>(ranges::count(fixed_, kFree));
        if (static_cast<double>(free) <= kShrunk * static_cast<double>(size_))
            return nodes_of({fixed_});
        const Index product = branching_product();
        const std::int8_t likelier = point_[product] > 0.5 ? kIn : kOut;
        std::vector<Choices> sides;
        for (const std::int8_t choice : {likelier == kIn ? kOut : kIn, likelier}) {
            if (Choices side = fixed_; core_.fix(side, product, choice))
                sides.push_back(std::move(side));
        }
        return nodes_of(std::move(sides));
    }

private:
    [[nodiscard]] std::vector<double> gathered(const std::vector<double>& whole) const {
        std::vector<double> part(size_);
        for (std::size_t i = 0; i < size_; ++i) part[i] = whole[kept_[i]];
        return part;
    }

    [[nodiscard]] Plane inherited(const Plane& plane) const {
        double taken = 0;
        double size = std::abs(plane.constant);
        for (std::size_t i = 0; i < node_.fixed.size(); ++i) {
            if (node_.fixed[i] != kIn) continue;
            taken += plane.linear[i];
            size += std::abs(plane.linear[i]);
        }
        return {plane.constant + taken + (rounding_of(node_.fixed.size()) * size),
                gathered(plane.linear)};
    }

    Plane new_plane() {
        std::vector<std::pair<double, Index>> keys(size_);
        for (std::size_t i = 0; i < size_; ++i) {
            const double doubt = std::min(point_[i], 1 - point_[i]);
            keys[i] = {doubt > kLeastDoubt ? -doubt : conviction_[i], static_cast<Index>(i)};
        }
        ranges::sort(keys);
        std::vector<Index> order(size_);
        for (std::size_t place = 0; place < size_; ++place) order[place] = keys[place].second;
        Overestimate found = core_.segments.overestimate(point_, order, true, context_);
        influence_ = std::move(found.influence);
        worker_.work += static_cast<double>((20 * core_.segments.cells()) + (80 * size_));
        return plane_of(std::move(found), core_.segments.edges(), point_);
    }

    // Adds planes while they lower the bound, and fixes products by it. False if nothing is left.
    bool tighten() {
        const auto add = [&](Plane plane) {
            if (!is_finite(plane)) return;
            if (planes_) {
                planes_->add(std::move(plane));
            } else {
                planes_ = std::make_unique<CuttingPlanes>(std::move(plane), rows_);
            }
        };
        for (const Plane& plane : from_.planes) add(inherited(plane));
        double last = std::numeric_limits<double>::infinity();
        int idle = 0;
        for (int round = 0; round < (node_.is_root ? kRootRounds : kRounds); ++round) {
            add(new_plane());
            if (!planes_) return true;
            const double before = planes_->work();
            const double bound = planes_->solve(worker_.threshold());
            worker_.work += planes_->work() - before;
            bound_ = std::min(bound_, bound);
            if (bound_ > worker_.threshold()) try_rounding(planes_->point());
            if (bound_ <= worker_.threshold() || !fix_by(bound)) return false;
            for (std::size_t i = 0; i < size_; ++i) {
                const double share = std::clamp(planes_->point()[i], 0.0, 1.0);
                point_[i] += kDamping * ((std::isnan(share) ? 0.5 : share) - point_[i]);
                const double own = std::abs(planes_->terms()[i]) / influence_[i];
                conviction_[i] = own < 1e300 ? own : 1e300;
            }
            idle = last - bound < kStall * (bound - worker_.threshold()) ? idle + 1 : 0;
            if (idle > (node_.is_root ? 2 : 0)) break;
            if (static_cast<double>(ranges::count(fixed_, kFree)) <
                0.5 * static_cast<double>(size_))
                break;
            last = bound;
            context_.check();
        }
        return true;
    }

    bool fix_by(double bound) {
        const double excess = (bound - worker_.threshold()) + (1e-15 * std::abs(bound));
        for (Index i = 0; std::cmp_less(i, size_); ++i) {
            const double term = planes_->terms()[i];
            if (std::abs(term) > excess * (1 + 1e-12) &&
                !core_.fix(fixed_, i, term > 0 ? kIn : kOut))
                return false;
        }
        return true;
    }

    // Rounds down, which keeps the usual rules.
    void try_rounding(Values point) {
        std::vector<std::uint8_t> own(size_);
        for (std::size_t i = 0; i < size_; ++i) own[i] = point[i] > 1 - 1e-9 ? 1 : 0;
        core_.follow_chains(own);
        if (own == tried_ && size_ > 0) return;
        tried_ = own;
        worker_.work += static_cast<double>(core_.segments.cells());
        const double value = core_.segments.value(own, {}, context_);
        if (!(value > worker_.best)) return;
        std::vector<std::uint8_t> offered = fixed_in();
        for (std::size_t i = 0; i < size_; ++i) offered[core_.product[i]] = own[i];
        if (!obeys(*worker_.rules, offered)) return;
        worker_.best = value;
        worker_.found = std::move(offered);
    }

    [[nodiscard]] std::vector<std::uint8_t> fixed_in() const {
        std::vector<std::uint8_t> offered = from_.offered;
        for (std::size_t i = 0; i < node_.fixed.size(); ++i)
            offered[from_.core->product[i]] = node_.fixed[i] == kIn ? 1 : 0;
        return offered;
    }

    // The product that is most in doubt for its influence, or the middle of its chain.
    [[nodiscard]] Index branching_product() const {
        Index best = -1;
        double most = 0;
        for (Index i = 0; std::cmp_less(i, size_); ++i) {
            if (fixed_[i] != kFree) continue;
            const double share = planes_ ? std::clamp(planes_->point()[i], 0.0, 1.0) : 0.5;
            const double doubt = (4 * share * (1 - share)) + (point_[i] * (1 - point_[i])) +
                                 (0.05 * point_[i]) + 1e-3;
            const double score = std::sqrt(influence_[i]) * doubt;
            if (best >= 0 && !(score > most)) continue;
            best = i;
            most = score;
        }
        const auto is_free = [&](Index i) { return i >= 0 && fixed_[i] == kFree; };
        while (is_free(core_.before[best])) best = core_.before[best];
        for (Index ahead = core_.after[best]; is_free(ahead) && is_free(core_.after[ahead]);
             ahead = core_.after[core_.after[ahead]])
            best = core_.after[best];
        return best;
    }

    // Children keep this node's smaller core only if that saves much, since it takes memory.
    std::vector<Node> nodes_of(std::vector<Choices> sides) {
        const auto next = std::make_shared<Inheritance>();
        const std::size_t cells = core_.segments.cells();
        const bool adopts =
            2 * cells < from_.core->segments.cells() && from_.core->segments.cells() > 4096;
        const auto spread = [&]<class T>(std::vector<T> part, std::vector<T> whole) {
            if (adopts) return part;
            whole.resize(node_.fixed.size());
            for (std::size_t i = 0; i < size_; ++i) whole[kept_[i]] = part[i];
            return whole;
        };
        if (planes_ && is_finite(planes_->mixed()))
            next->planes.push_back(
                {planes_->mixed().constant, spread(planes_->mixed().linear, {})});
        next->point = spread(std::move(point_), {});
        next->conviction = spread(std::move(conviction_), {});
        next->offered = adopts ? fixed_in() : from_.offered;
        next->bytes = static_cast<double>((26 * next->point.size()) + next->offered.size() + 300 +
                                          (adopts ? cells * sizeof(Cell) : 0));
        next->core = from_.core;
        if (adopts) next->core = std::make_unique<Core>(std::move(core_));
        std::vector<Node> nodes;
        nodes.reserve(sides.size());
        for (Choices& side : sides)
            nodes.push_back({next, spread(std::move(side), node_.fixed), bound_,
                             node_.is_root && sides.size() == 1});
        return nodes;
    }

    const Node& node_;
    const Inheritance& from_;
    Worker& worker_;
    Context& context_;
    Core core_;
    std::size_t size_;
    Rows rows_;
    Choices fixed_;
    double bound_;
    std::vector<double> influence_;
    std::vector<Index> kept_;  // each product's place in the parent's core
    std::vector<double> point_;
    std::vector<double> conviction_;
    std::vector<std::uint8_t> tried_;
    std::unique_ptr<CuttingPlanes> planes_;  // null while no plane is finite
};

}  // namespace

Core Core::of(Segments part, const Rows& rows, Indices product, Indices after, Fixed fixed) {
    Core core{std::move(part), {}, {}, {}, {}};
    std::vector<Index> place(fixed.size(), -1);
    for (std::size_t i = 0; i < fixed.size(); ++i) {
        if (fixed[i] != kFree) continue;
        place[i] = static_cast<Index>(core.product.size());
        core.product.push_back(product[i]);
    }
    core.before.assign(core.product.size(), -1);
    core.after = core.before;
    for (std::size_t i = 0; i < fixed.size(); ++i) {
        if (place[i] < 0 || after[i] < 0 || place[after[i]] < 0) continue;
        core.after[place[i]] = place[after[i]];
        core.before[place[after[i]]] = place[i];
    }
    restrict_rows(rows, fixed, place, core);
    return core;
}

void Core::follow_chains(Mask offered) const {
    for (Index first = 0; std::cmp_less(first, offered.size()); ++first) {
        if (before[first] >= 0 || after[first] < 0) continue;
        int count = 0;
        for (Index i = first; i >= 0; i = after[i]) count += offered[i];
        for (Index i = first; i >= 0; i = after[i]) offered[i] = count-- > 0 ? 1 : 0;
    }
}

bool Core::fix(Choices& fixed, Index product, std::int8_t choice) const {
    for (; product >= 0 && fixed[product] != choice;
         product = choice == kIn ? before[product] : after[product]) {
        if (fixed[product] != kFree) return false;
        fixed[product] = choice;
    }
    return true;
}

std::vector<Node> expand(const Node& node, Worker& worker, Context& context) {
    if (node.bound <= worker.threshold()) return {};
    return Expansion(node, worker, context).children();
}

}  // namespace synmnl::mixture
