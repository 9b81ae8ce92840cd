// Finds a forest in synergies of any order by peeling off its leaves, without building the graph.
#include "synmnl/forest.hpp"
#include "synmnl/graph.hpp"

namespace synmnl {
namespace {

// The synergies of a product that are left. Each counts as twice its other end, plus 1 if it comes
// in, so the two ways along one edge differ in the last bit alone.
struct Tally {
    std::uint32_t count;
    std::uint32_t parity;  // their exclusive or
    std::uint32_t sum;     // of the other ends

    // A repeated synergy keeps both its ends from ever being leaves.
    [[nodiscard]] bool is_leaf() const { return count <= 1 || (count == 2 && parity == 1); }
    void add(std::uint32_t other, std::uint32_t comes_in) {
        ++count;
        parity ^= (2 * other) + comes_in;
        sum += other;
    }
};

constexpr std::uint32_t kPeeled = ~0U;

bool count_synergies(std::span<const std::int64_t> source, std::span<const std::int64_t> target,
                     Buffer<Tally>& tallies, Context& context) {
    const std::size_t last = tallies.size() - 1;
    for (std::size_t row = 0; row < source.size(); ++row) {
        if (const std::size_t ahead = row + (2 * kAhead); ahead < source.size()) {
            __builtin_prefetch(&tallies[std::min<std::size_t>(source[ahead], last)], 1);
            __builtin_prefetch(&tallies[std::min<std::size_t>(target[ahead], last)], 1);
        }
        const auto from = static_cast<std::uint64_t>(source[row]);
        const auto to = static_cast<std::uint64_t>(target[row]);
        if (std::max(from, to) > last || from == to) return false;
        tallies[from].add(static_cast<std::uint32_t>(to), 0);
        tallies[to].add(static_cast<std::uint32_t>(from), 1);
        if (row % Context::kShare == 0) context.poll();
    }
    return true;
}

// Fills `order` from its end. A leaf's parent is tried next, as it may have become a leaf.
bool peel_leaves(Buffer<Tally>& tallies, std::span<Index> order, std::span<Index> above,
                 Context& context) {
    std::size_t left = order.size();
    for (std::size_t first = 0; first < order.size(); ++first) {
        if (const std::size_t ahead = first + kAhead; ahead < order.size()) {
            const Tally& next = tallies[ahead];
            const std::size_t parent = next.sum >> (next.count == 2 ? 1 : 0);
            __builtin_prefetch(&tallies[std::min(parent, order.size() - 1)], 1);
        }
        for (auto product = static_cast<std::uint32_t>(first); tallies[product].is_leaf();) {
            const Tally leaf = std::exchange(tallies[product], {kPeeled, 0, 0});
            order[--left] = static_cast<Index>(product);
            if (left % Context::kShare == 0) context.poll();
            above[product] = -1;
            if (leaf.count == 0) break;
            const std::uint32_t parent = leaf.sum >> (leaf.count - 1);
            above[product] = static_cast<Index>(parent);
            Tally& rest = tallies[parent];
            rest.count -= leaf.count;
            rest.parity ^= leaf.count == 2 ? 1 : (2 * product) + (~leaf.parity & 1);
            rest.sum -= leaf.count * product;
            product = parent;
        }
    }
    return left == 0;
}

}  // namespace

std::optional<Reordered> peel_forest(std::size_t size, std::span<const std::int64_t> source,
                                     std::span<const std::int64_t> target, Values boost,
                                     Context& context) {
    if (source.size() >= 2 * size) return std::nullopt;
    Reordered forest;
    forest.order = Buffer<Index>(size);
    forest.parent = Buffer<Index>(size);
    Buffer<Index> above(size);  // each product's parent
    {
        Buffer<Tally> tallies(size, Tally{});
        if (!count_synergies(source, target, tallies, context) ||
            !peel_leaves(tallies, forest.order, above, context))
            return std::nullopt;
    }
    Buffer<Index> place(size);
    context.for_ranges(size, [&](std::size_t begin, std::size_t end) {
        for (std::size_t at = begin; at < end; ++at)
            place[forest.order[at]] = static_cast<Index>(at);
    });
    context.for_ranges(size, [&](std::size_t begin, std::size_t end) {
        for (std::size_t at = begin; at < end; ++at)
            forest.parent[place[at]] = above[at] < 0 ? -1 : place[above[at]];
    });
    forest.boosts = Buffer<double>(2 * size, 0);
    context.for_ranges(source.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t row = begin; row < end; ++row) {
            const std::size_t to_child = above[source[row]] == target[row] ? 0 : 1;
            const std::array ends{source[row], target[row]};
            forest.boosts[(to_child * size) + ends[to_child]] = boost[row];
        }
    });
    return forest;
}

}  // namespace synmnl
