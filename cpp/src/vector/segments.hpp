// The overestimate of one block of segments. synmnl/segments.hpp and docs/proof.md explain it.
#pragma once

#include "kernels.hpp"
#include "simd.hpp"

namespace synmnl::SYNMNL_ISA {

class BlockOverestimate {
public:
    BlockOverestimate(const SegmentsView& view, std::size_t lane)
        : view_(view),
          lane_(lane),
          rounding_(view.rounding),
          long_rounding_(view.rounding + (kStep * static_cast<double>(view.size + view.edges))),
          base_{at(view.base->sum.weight), at(view.base->sum.revenue)},
          size_{at(view.base->size.weight), at(view.base->size.revenue)} {}

    void add_to(const SegmentSums& sums) {
        measure();
        choose_ratio();
        gather_edges();
        const Narrow by_chain = follow_chain();
        Narrow chained = at(view_.base->share);
        Narrow single{};
        if (view_.is_mixed) {
            const auto is_lower = single_products() <= by_chain;
            single = is_lower ? chained : single;
            chained -= single;
        }
        write(sums, chained, single);
    }

private:
    struct Pair {
        Narrow weight;
        Narrow revenue;
    };
    // A product's rows of the scratch.
    enum Row : std::uint8_t { kLeast, kMost, kRise, kFall, kGain, kTheta };

    static Narrow above(Narrow a, Narrow b) { return a > b ? a : b; }
    static Narrow below(Narrow a, Narrow b) { return a < b ? a : b; }
    static Narrow positive(Narrow a) { return above(a, Narrow{}); }
    static Narrow negative(Narrow a) { return below(a, Narrow{}); }
    static Narrow size_of(Narrow a) { return above(a, -a); }

    [[nodiscard]] Narrow at(const double* lanes) const {
        Narrow values;
        std::memcpy(&values, lanes + lane_, sizeof values);
        return values;
    }
    void add(double* lanes, Narrow values) const {
        values += at(lanes);
        std::memcpy(lanes + lane_, &values, sizeof values);
    }
    [[nodiscard]] Pair cell(std::size_t item) const {
        return {at(view_.cells[item].weight), at(view_.cells[item].revenue)};
    }
    [[nodiscard]] Narrow& row(std::size_t product, Row which) const {
        return reinterpret_cast<Narrow*>(view_.scratch)[(kSegmentRows * product) + which];
    }
    // A term of alpha * D + beta * N, rounded up. `reach` is at least the size of alpha's parts.
    [[nodiscard]] Narrow term(Pair own, Narrow alpha, Narrow reach, Narrow beta) const {
        return (alpha * own.weight) + (beta * own.revenue) +
               (rounding_ * ((reach * size_of(own.weight)) + (beta * size_of(own.revenue))));
    }
    [[nodiscard]] double flip(std::size_t product) const {
        return view_.point[product] > 0.5 ? -1.0 : 1.0;
    }

    // D and N at the point and at its rounding, the anchor, and the range of D.
    void measure() {
        point_ = anchor_ = base_;
        anchor_size_ = size_;
        const auto count = [&](Pair own, double share, bool is_in) {
            point_ = {point_.weight + (share * own.weight), point_.revenue + (share * own.revenue)};
            if (!is_in) return;
            anchor_ = {anchor_.weight + own.weight, anchor_.revenue + own.revenue};
            anchor_size_.weight += size_of(own.weight);
            anchor_size_.revenue += size_of(own.revenue);
        };
        for (std::size_t i = 0; i < view_.size; ++i) {
            const Pair own = cell(i);
            count(own, view_.point[i], flip(i) < 0);
            row(i, kLeast) = own.weight - (long_rounding_ * size_of(own.weight));
            row(i, kMost) = own.weight + (long_rounding_ * size_of(own.weight));
        }
        for (std::size_t edge = 0; edge < view_.edges; ++edge) {
            const Index low = view_.ends[2 * edge];
            const Index high = view_.ends[(2 * edge) + 1];
            const Pair own = cell(view_.size + edge);
            count(own, view_.point[low] * view_.point[high], flip(low) + flip(high) < -1);
            const Narrow half = (0.5 + long_rounding_) * own.weight;
            row(low, kLeast) += negative(half);
            row(high, kLeast) += negative(half);
            row(low, kMost) += positive(half);
            row(high, kMost) += positive(half);
        }
        floor_ = base_.weight - (long_rounding_ * size_.weight);
        most_ = base_.weight + (long_rounding_ * size_.weight);
        for (std::size_t i = 0; i < view_.size; ++i) {
            floor_ += negative(row(i, kLeast));
            most_ += positive(row(i, kMost));
        }
        least_ = above(floor_, at(view_.base->no_purchase));
        most_ = above(most_, least_);
        point_.weight = above(point_.weight, least_);
    }

    // Any kappa and any slope above 0 give a bound. This one is tight at the point, and curves
    // least for the products that come early in the order.
    void choose_ratio() {
        ratio_ = point_.revenue / point_.weight;
        Narrow distance{};
        Narrow weight{};
        for (std::size_t i = 0; i < view_.size; ++i) {
            const Pair own = cell(i);
            distance += view_.emphasis[i] * size_of(own.revenue - (ratio_ * own.weight));
            weight += view_.emphasis[i] * size_of(own.weight);
        }
        // The second term keeps the slope from underflowing, whatever D is.
        const Narrow least_spread = (1e-6 * size_of(ratio_)) + (1e-280 * (1 + most_));
        spread_ = above(weight > 0 ? distance / weight : weight, least_spread);
        kappa_ = ratio_ + spread_;
        slope_ = spread_ / point_.weight;
        root_ = 1 / square_root(slope_);
        // Any level from the ratio with nothing offered upwards gives a bound of single products.
        // Where the point's weight is several times the least, a higher one is better.
        level_ = base_.revenue / above(base_.weight, least_);
        level_ = point_.weight > 3 * least_ ? above(level_, ratio_) : level_;
    }

    // The most that each flip can raise and lower M = kappa * D - N, after any earlier flips, and
    // the most that each product adds to N - level * D.
    void gather_edges() {
        const Narrow one = Narrow{} + 1;
        const auto split = [&](std::size_t i, Pair own) {
            const Narrow change = flip(i) * ((kappa_ * own.weight) - own.revenue);
            return Pair{change + error_of(own), change - error_of(own)};
        };
        for (std::size_t i = 0; i < view_.size; ++i) {
            const Pair ends = split(i, cell(i));
            row(i, kRise) = ends.weight;
            row(i, kFall) = ends.revenue;
            row(i, kGain) = term(cell(i), -level_, size_of(level_), one);
        }
        for (std::size_t edge = 0; edge < view_.edges; ++edge) {
            const Index low = view_.ends[2 * edge];
            const Index high = view_.ends[(2 * edge) + 1];
            const bool is_low_first = view_.rank[low] < view_.rank[high];
            const Index early = is_low_first ? low : high;
            const Index late = is_low_first ? high : low;
            const Pair own = cell(view_.size + edge);
            if (flip(late) < 0) {
                const Pair ends = split(early, own);
                row(early, kRise) += ends.weight;
                row(early, kFall) += ends.revenue;
            }
            // The earlier end may be in or out by the time that the later one flips.
            const Pair ends = split(late, own);
            row(late, kRise) += positive(ends.weight);
            row(late, kFall) += negative(ends.revenue);
            if (!view_.is_mixed) continue;
            const Narrow half = 0.5 * positive(term(own, -level_, size_of(level_), one));
            row(low, kGain) += half;
            row(high, kGain) += half;
        }
    }

    [[nodiscard]] Narrow error_of(Pair own) const {
        return rounding_ * ((size_of(kappa_) * size_of(own.weight)) + size_of(own.revenue));
    }

    // The D in its range at which -M / D - slope * D is largest.
    [[nodiscard]] Narrow best_weight(Narrow m) const {
        return below(above(square_root(positive(m)) * root_, least_), most_);
    }

    // The convex remainder f(M), and a bound on its rounding.
    [[nodiscard]] Pair remainder(Narrow m) const {
        const Narrow weight = best_weight(m);
        const Narrow apart = weight - tangent_weight_;
        const Narrow rate = m / weight * beta_;
        return {apart * (rate - slope_), rounding_ * size_of(apart) * (size_of(rate) + slope_)};
    }

    // Each product's theta. Returns the bound at the point.
    Narrow follow_chain() {
        const Narrow middle = (kappa_ * anchor_.weight) - anchor_.revenue;
        tangent_weight_ = best_weight(middle);
        beta_ = 1 / tangent_weight_;
        alpha_ = slope_ - (kappa_ * beta_);
        reach_ = slope_ + (size_of(kappa_) * beta_);
        const Narrow doubt = error_of(anchor_size_) * (long_rounding_ / rounding_);
        Narrow top = middle + doubt;
        Narrow bottom = middle - doubt;
        Pair high = remainder(top);
        Pair low = remainder(bottom);
        const Narrow own = kappa_ - (slope_ * tangent_weight_);
        constant_ = own + (alpha_ * base_.weight) + (beta_ * base_.revenue) +
                    (rounding_ * (size_of(kappa_) + (slope_ * tangent_weight_) +
                                  (reach_ * size_.weight) + (beta_ * size_.revenue))) +
                    positive(high.weight) + high.revenue + positive(low.weight) + low.revenue;
        Narrow bound = own + (alpha_ * point_.weight) + (beta_ * point_.revenue);
        for (std::size_t place = 0; place < view_.size; ++place) {
            const Index i = view_.order[place];
            // The last term keeps rounding from shortening a step.
            top += positive(row(i, kRise)) + (kStep * size_of(top));
            bottom += negative(row(i, kFall)) - (kStep * size_of(bottom));
            const Pair higher = remainder(top);
            const Pair lower = remainder(bottom);
            const Narrow theta = positive(higher.weight - high.weight) +
                                 positive(lower.weight - low.weight) +
                                 (2 * (higher.revenue + lower.revenue));
            row(i, kTheta) = theta;
            bound += (flip(i) < 0 ? 1 - view_.point[i] : view_.point[i]) * theta;
            high = higher;
            low = lower;
        }
        return bound;
    }

    // R - level is a sum of gains over D. A product's own weight is then part of D.
    // Returns that bound at the point.
    Narrow single_products() {
        const Narrow first = base_.revenue - (level_ * base_.weight) +
                             (rounding_ * ((size_of(level_) * size_.weight) + size_.revenue));
        const Narrow part = first / (first > 0 ? least_ : most_);
        single_constant_ = level_ + part + (rounding_ * (size_of(level_) + size_of(part)));
        Narrow bound = single_constant_;
        for (std::size_t i = 0; i < view_.size; ++i) {
            const Narrow gain = row(i, kGain);
            const Narrow with_it = above(floor_ + positive(row(i, kLeast)), least_);
            const Narrow own = gain / (gain > 0 ? with_it : most_);
            row(i, kGain) = own + (rounding_ * size_of(own));
            bound += view_.point[i] * own;
        }
        return bound;
    }

    // Each lane has a share in just one of the two bounds.
    void write(const SegmentSums& sums, Narrow chained, Narrow single) const {
        const auto blend = [&](Narrow one, Narrow other) {
            return chained > 0 ? chained * one : (single > 0 ? single * other : Narrow{});
        };
        const Narrow constant = blend(constant_, single_constant_);
        add(sums.constant, constant + (rounding_ * size_of(constant)));
        const Narrow unit = (chained + single) / point_.weight;
        for (std::size_t i = 0; i < view_.size; ++i) {
            const Pair own = cell(i);
            double* rows = sums.products + (3 * kCellLanes * i);
            add(rows, blend(term(own, alpha_, reach_, beta_), row(i, kGain)));
            add(rows + kCellLanes, blend(row(i, kTheta), Narrow{}));
            add(rows + (2 * kCellLanes), unit * (size_of(own.revenue - (ratio_ * own.weight)) +
                                                 (spread_ * size_of(own.weight))));
        }
        for (std::size_t edge = 0; edge < view_.edges; ++edge) {
            const Narrow own = term(cell(view_.size + edge), alpha_, reach_, beta_);
            add(sums.edges + (kCellLanes * edge), blend(own, Narrow{}));
        }
    }

    static constexpr double kStep = 4.5e-16;

    const SegmentsView& view_;
    std::size_t lane_;
    double rounding_;
    double long_rounding_;  // of a sum over all products and edges
    Pair base_;
    Pair size_;
    Pair point_{};
    Pair anchor_{};
    Pair anchor_size_{};
    Narrow floor_{};  // under D, but perhaps under no_purchase too
    Narrow least_{};
    Narrow most_{};
    Narrow ratio_{};  // at the point
    Narrow level_{};
    Narrow spread_{};
    Narrow kappa_{};
    Narrow slope_{};
    Narrow root_{};  // 1 / sqrt(slope)
    Narrow tangent_weight_{};
    Narrow alpha_{};
    Narrow beta_{};
    Narrow reach_{};
    Narrow constant_{};
    Narrow single_constant_{};
};

inline void overestimate_block(const SegmentsView& view, const SegmentSums& sums) {
    for (std::size_t lane = 0; lane < kCellLanes; lane += kNarrowLanes)
        BlockOverestimate(view, lane).add_to(sums);
}

}  // namespace synmnl::SYNMNL_ISA
