#include <bit>

#include "runtime/random.hpp"
#include "synmnl/forest.hpp"

namespace synmnl {
namespace {

// Children before parents, by stripping leaves. What cannot be stripped lies on a cycle.
void reorder(Rooting& rooting, Context& context) {
    const std::size_t size = rooting.parent.size();
    const Buffer<Index>& parent = rooting.parent;
    Buffer<Index> children(size, 0);
    for (const Index above : parent) {
        if (above >= 0) ++children[above];
        context.tick();
    }
    Buffer<Index> order(size);
    std::size_t tail = size;
    for (std::size_t i = size; i-- > 0;) {
        if (children[i] == 0) order[--tail] = static_cast<Index>(i);
    }
    for (std::size_t head = size; head > tail;) {
        const Index above = parent[order[--head]];
        if (above >= 0 && --children[above] == 0) order[--tail] = above;
        context.tick();
    }
    if (tail > 0) {
        const Index* stuck = std::ranges::find_if(children, [](Index count) { return count > 0; });
        rooting.fault = static_cast<Index>(stuck - children.begin());
        return;
    }
    Buffer<Index> position = std::move(children);
    Buffer<Index> renumbered(size);
    context.for_ranges(size, [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) position[order[i]] = static_cast<Index>(i);
    });
    context.for_ranges(size, [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) {
            const Index above = parent[order[i]];
            renumbered[i] = above < 0 ? -1 : position[above];
        }
    });
    rooting.parent = std::move(renumbered);
    rooting.order = std::move(order);
}

}  // namespace

Rooting root_forest(std::span<const std::int64_t> parent, Context& context) {
    const auto size = static_cast<std::int64_t>(parent.size());
    Rooting rooting{Buffer<Index>(parent.size()), {}};
    const auto irregular =
        context.sum_ranges<std::size_t>(parent.size(), [&](std::size_t begin, std::size_t end) {
            std::size_t count = 0;
            for (std::size_t i = begin; i < end; ++i) {
                rooting.parent[i] = static_cast<Index>(parent[i]);
                count += static_cast<std::uint64_t>(parent[i]) + 1 > i ? 1 : 0;
            }
            return count;
        });
    if (irregular == 0) return rooting;
    const auto stray = std::ranges::find_if(
        parent, [&](std::int64_t above) { return above < -1 || above >= size; });
    if (stray == parent.end()) {
        reorder(rooting, context);
    } else {
        rooting.fault = static_cast<Index>(stray - parent.begin());
    }
    return rooting;
}

// The first products, and the roots, are drawn at random. Any other goes with its parent.
Rooting sample_forest(Indices parent, std::size_t stride, Context& context) {
    const auto top = static_cast<Index>(parent.size() / 1024);
    Buffer<std::uint64_t> drawn((parent.size() / 64) + 1, 0);
    Buffer<Index> drawn_before(drawn.size());
    Rooting sample{Buffer<Index>(parent.size()), Buffer<Index>(parent.size())};
    Index count = 0;
    context.in_steps(parent.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i) {
            if (i % 64 == 0) drawn_before[i / 64] = count;
            Index above = -1;
            if (parent[i] < 0 || std::cmp_less(i, top)) {
                if (scramble(i) % stride != 0) continue;
            } else {
                const auto at = static_cast<std::size_t>(parent[i]);
                const std::uint64_t up_to = drawn[at / 64] << (63 - (at % 64));
                if (up_to >> 63 == 0) continue;
                above = drawn_before[at / 64] + std::popcount(up_to) - 1;
            }
            drawn[i / 64] |= std::uint64_t{1} << (i % 64);
            sample.parent[count] = above;
            sample.order[count++] = static_cast<Index>(i);
        }
    });
    sample.parent.resize(count);
    sample.order.resize(count);
    return sample;
}

}  // namespace synmnl
