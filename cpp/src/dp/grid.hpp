// A first level for Newton's iteration, interpolated from h on a few ever finer grids of levels.
//
// A grid needs no assortment, so it costs less than a step.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "synmnl/context.hpp"
#include "vector/kernels.hpp"

namespace synmnl {

using Heights = std::array<double, kGridLevels>;

class Grid {
public:
    // From far below to far above what the mean profit would earn if everything were offered.
    Grid(const Audit& audit, std::size_t size, double no_purchase)
        : no_purchase_(no_purchase), peak_(audit.profit_peak) {
        double scale = audit.profit_size / static_cast<double>(size) *
                       (audit.weight_size / (no_purchase + audit.weight_size));
        // The audit's last digits depend on the instruction set, and the levels should not.
        scale = std::bit_cast<double>(std::bit_cast<std::uint64_t>(scale) >> 44U << 44U);
        guess_ = scale;
        levels_ = {0.5 * scale, 0.8 * scale, 1.15 * scale, 1.7 * scale};
    }

    [[nodiscard]] const double* levels() const { return levels_.data(); }
    [[nodiscard]] double excess(std::size_t k) const { return excess_[k]; }
    // 0 if the grid has missed.
    [[nodiscard]] double guess() const { return guess_ > 0 && guess_ < peak_ ? guess_ : 0; }
    // The width of the range that holds the optimum, and the grid's step, as shares of the guess.
    [[nodiscard]] double doubt() const { return (high_ - low_) / guess_; }
    [[nodiscard]] double step() const { return (levels_[2] - levels_[1]) / guess_; }
    [[nodiscard]] bool is_precise() const { return !(doubt() > 1e-13); }

    // Whether a chord from the guess to the grid is likely to prove it. The more products change
    // between two levels, the smoother is h, and the better its interpolation.
    [[nodiscard]] bool is_near_enough(std::size_t size, double most_gap = 1e-9) const {
        const double error = doubt() / std::sqrt(1 + (static_cast<double>(size) * step()));
        return !(error * doubt() / step() > most_gap);
    }

    // Before any heights are taken: that rough estimate, and a way to correct it by a known factor.
    [[nodiscard]] double estimate() const { return guess_; }
    void correct(double factor, double step) {
        guess_ *= factor;
        narrow(step);
    }

    void take(const Heights& heights) {
        std::size_t below = 0;
        for (std::size_t k = 0; k < kGridLevels; ++k) {
            excess_[k] = heights[k] - (no_purchase_ * levels_[k]);
            if (excess_[k] > 0 && k + 1 < kGridLevels) below = k;
        }
        // The excess is convex, so its root lies before the chord's and after those of the others.
        // Off the grid, this only gives a range to try.
        if (excess_.front() <= 0) {
            low_ = std::max(root(0), levels_.front() / 4);
            high_ = levels_.front();
        } else if (excess_.back() > 0) {
            low_ = root(below);
            high_ = (2 * low_) - levels_.back();
        } else {
            low_ = below > 0 ? root(below - 1) : levels_.front();
            if (below + 2 < kGridLevels) low_ = std::max(low_, root(below + 1));
            high_ = root(below);
        }
        const double smooth = interpolated();
        guess_ = smooth > low_ ? std::min(smooth, high_) : std::min(low_, high_);
    }

    void take(const Heights& levels, const Heights& heights) {
        levels_ = levels;
        take(heights);
    }

    // Closes in on the guess, with levels this share of it apart.
    void narrow(double step) {
        step = std::min(step, 0.5);  // which keeps them above 0
        for (std::size_t k = 0; k < kGridLevels; ++k)
            levels_[k] = guess_ * (1 + (step * (static_cast<double>(k) - 1.5)));
    }

    // Takes heights(levels) of up to so many grids, each finer than the last.
    template <class Evaluate>
    void refine(int grids, const Evaluate& heights) {
        take(heights(levels()));
        while (--grids > 0 && !is_precise()) {
            narrow(doubt() / kNarrowing);
            take(heights(levels()));
        }
    }

    static constexpr double kNarrowing = 6;

private:
    // Where the line through two neighbouring points reaches 0.
    [[nodiscard]] double root(std::size_t k) const {
        const double share = excess_[k] / (excess_[k] - excess_[k + 1]);
        return levels_[k] + ((levels_[k + 1] - levels_[k]) * share);
    }

    // The level as a cubic in the excess, at 0, by Neville's scheme.
    [[nodiscard]] double interpolated() const {
        Heights level = levels_;
        for (std::size_t span = 1; span < kGridLevels; ++span) {
            for (std::size_t k = 0; k + span < kGridLevels; ++k) {
                const double share = excess_[k] / (excess_[k] - excess_[k + span]);
                level[k] += (level[k + 1] - level[k]) * share;
            }
        }
        return level[0];
    }

    double no_purchase_;
    double peak_;
    Heights levels_{};
    Heights excess_{};
    double low_ = 0;
    double high_ = 0;
    double guess_ = 0;
};

// A larger model starts from a sample, which is runs of products spread over it.
inline constexpr std::size_t kGridWhole = 2048;

// Leaves the grid around the sample's optimum. Null boosts are 0, for the products of any model.
inline void aim_by_sample(Grid& grid, const PathView& path, const Context& context) {
    constexpr std::size_t kRun = 128;
    static constexpr std::array<double, kGridLead + kRun + 1> kNone{};
    const std::size_t runs = std::max<std::size_t>(6, path.size / (128 * kRun));
    const auto drawn = static_cast<double>(runs * kRun);
    grid.refine(2, [&](const double* levels) {
        Heights heights{};
        for (std::size_t each = 0; each < runs; ++each) {
            const std::size_t at = ((2 * each) + 1) * (path.size - kNone.size()) / (2 * runs);
            const auto boosts = [&](const double* all) {
                return all == nullptr ? kNone.data() : all + at;
            };
            const PathView part{path.profit + at, path.weight + at, boosts(path.to_previous),
                                boosts(path.to_next), kNone.size()};
            GridRun run{};
            context.kernels().path_grid(part, 0, kGridLead, levels, run);
            context.kernels().path_grid(part, kGridLead, kGridLead + kRun, levels, run);
            for (std::size_t k = 0; k < kGridLevels; ++k)
                heights[k] += static_cast<double>(path.size) / drawn * run.height[k];
        }
        return heights;
    });
    // About twice the error of such a sample; more where it lacked the synergies.
    grid.narrow(path.to_next == nullptr ? 0.15 : 1.5 / std::sqrt(drawn));
}

// The guess, with the bounds that the last grid proves if its heights were those of the whole
// model.
inline Guess proven_by(const Grid& grid, const Audit& audit, double no_purchase) {
    // Of the sum of the terms' sizes. A chunk can lose 2e-12 of it, and the sum over chunks 2e-11.
    constexpr double kRounding = 1e-10;
    Guess guess{grid.guess()};
    for (std::size_t k = 0; k < kGridLevels; ++k) {
        const double level = grid.levels()[k];
        const double terms = (audit.profit_peak + level) * (audit.weight_size + no_purchase);
        if (level > 0 && level < audit.profit_peak)
            guess.bounds[guess.count++] = {level, grid.excess(k) + (kRounding * terms)};
    }
    return guess;
}

}  // namespace synmnl
