// Rows make the blocks, those first whose products have most of their synergy among themselves.
// Blocks and the products that are left over then pair off along their strongest synergies.
#include <cmath>
#include <map>
#include <numeric>
#include <vector>

#include "synmnl/heuristics.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl {
namespace {

// Up to this size a block is quick to solve, whatever is in it.
constexpr std::size_t kSmall = 40;
constexpr std::size_t kTiny = 10;
constexpr int kMostRounds = 40;
// The synergy between two blocks that joins them, as a share of that within the weaker.
constexpr double kStrong = 0.4;

class Sets {
public:
    explicit Sets(std::size_t count) : parent_(count), size_(count, 1) {
        std::iota(parent_.begin(), parent_.end(), 0);
    }

    Index find(Index at) {
        while (parent_[at] != at) at = parent_[at] = parent_[parent_[at]];
        return at;
    }
    std::size_t size(Index at) { return size_[find(at)]; }
    void join(Index first, Index second) {
        first = find(first);
        second = find(second);
        if (first == second) return;
        parent_[second] = first;
        size_[first] += size_[second];
    }

private:
    std::vector<Index> parent_;
    std::vector<std::size_t> size_;
};

// The rows of at most `largest` products, the most self-contained first.
std::vector<std::size_t> ranked_rows(const Constrained& whole, std::size_t largest,
                                     Context& context) {
    const Rows& rows = whole.rows();
    std::vector<std::size_t> mark(whole.size(), rows.size());
    std::vector<std::pair<double, std::size_t>> merit(rows.size());
    std::vector<std::size_t> ranked;
    for (std::size_t row = 0; row < rows.size(); ++row) {
        if (rows.length(row) > largest) continue;
        double inside = 0;
        double all = 0;
        rows.each(row, [&](Index product, double) { mark[product] = row; });
        rows.each(row, [&](Index product, double) {
            for (const auto [neighbour, edge] : whole.graph().links(product)) {
                const double size = std::abs(whole.problem().pair[edge]);
                all += size;
                inside += mark[neighbour] == row ? size : 0;
            }
            context.tick(whole.graph().degree(product) + 1);
        });
        merit[row] = {all > 0 ? inside / all : 0, rows.length(row)};
        ranked.push_back(row);
    }
    ranges::stable_sort(ranked, std::greater<>(), [&](std::size_t row) { return merit[row]; });
    return ranked;
}

void join_rows(const Constrained& whole, std::size_t largest, Sets& sets, Context& context) {
    std::vector<Index> parts;
    for (const std::size_t row : ranked_rows(whole, largest, context)) {
        parts.clear();
        whole.rows().each(row, [&](Index product, double) { parts.push_back(sets.find(product)); });
        ranges::sort(parts);
        // NOLINTNEXTLINE(modernize-use-ranges): Clang 14 cannot compile the range that it returns.
        parts.erase(std::unique(parts.begin(), parts.end()), parts.end());
        std::size_t total = 0;
        std::size_t most = whole.rows().length(row);
        for (const Index part : parts) {
            total += sets.size(part);
            most = std::max(most, sets.size(part));
        }
        // Two blocks together cost the product of their searches, so a row may only grow one a
        // little.
        if (total > std::min(largest, std::max(most + (most / 4), kSmall))) continue;
        for (const Index part : parts) sets.join(parts[0], part);
    }
}

// Joins two blocks whose synergy is strong beside that within the weaker. Returns whether any did.
bool join_clusters(const Constrained& whole, std::size_t largest, Sets& sets, Context& context) {
    std::vector<double> within(whole.size(), 0);
    std::map<std::pair<Index, Index>, double> between;
    for (std::size_t edge = 0; edge < whole.problem().pair.size(); ++edge) {
        context.tick(10);
        const Index first = sets.find(whole.graph().edges()[edge].low);
        const Index second = sets.find(whole.graph().edges()[edge].high);
        (first == second ? within[first] : between[std::minmax(first, second)]) +=
            std::abs(whole.problem().pair[edge]);
    }
    std::vector<std::tuple<double, Index, Index>> joins;
    for (const auto& [ends, strength] : between) {
        const double weaker = std::min(within[ends.first], within[ends.second]);
        // Large blocks join only if they are plainly one cluster, as their searches would multiply.
        const bool are_large = std::min(sets.size(ends.first), sets.size(ends.second)) > kSmall / 2;
        if (strength > (are_large ? kStrong : kStrong / 3) * weaker)
            joins.emplace_back(-strength, ends.first, ends.second);
    }
    ranges::sort(joins);
    std::vector<bool> joined(whole.size());
    bool any = false;
    for (const auto& [_, first, second] : joins) {
        if (joined[first] || joined[second] || sets.size(first) + sets.size(second) > largest)
            continue;
        sets.join(first, second);
        any = joined[first] = joined[second] = true;
    }
    return any;
}

}  // namespace

Buffer<Index> partition(const Constrained& whole, std::size_t largest, Context& context) {
    Sets sets(whole.size());
    join_rows(whole, largest, sets, context);
    context.poll();
    for (int round = 0; round < kMostRounds; ++round) {
        if (!join_clusters(whole, largest, sets, context)) break;
    }
    // Each block costs its caller some time, so the tiny ones are bundled.
    const std::size_t tiny = std::min(kTiny, largest / 2);
    for (Index product = 0, bundle = -1; std::cmp_less(product, whole.size()); ++product) {
        if (sets.size(product) >= tiny) continue;
        if (bundle < 0 || sets.size(bundle) >= tiny) bundle = product;
        sets.join(bundle, product);
    }
    Buffer<Index> block(whole.size(), -1);
    Index count = 0;
    for (Index product = 0; std::cmp_less(product, whole.size()); ++product) {
        Index& number = block[sets.find(product)];
        if (number < 0) number = count++;
        block[product] = number;
    }
    return block;
}

}  // namespace synmnl
