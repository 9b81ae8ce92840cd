#include <bit>

#include "runtime/random.hpp"
#include "synmnl/forest.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl {
namespace {

// Among more products than this, shuffled rows miss the cache, and are fetched so far ahead.
constexpr std::size_t kCached = 1 << 18;
constexpr std::size_t kHangAhead = 32;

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
        const Index* stuck = ranges::find_if(children, [](Index count) { return count > 0; });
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

bool has_a_fork(Indices parent) {
    Buffer<std::uint8_t> degree(parent.size());
    for (std::size_t i = 0; i < parent.size(); ++i) {
        degree[i] = parent[i] < 0 ? 0 : 1;
        if (parent[i] >= 0 && ++degree[parent[i]] > 2) return true;
    }
    return false;
}

}  // namespace

bool is_row(std::size_t size, std::span<const std::int64_t> source,
            std::span<const std::int64_t> target, Context& context) {
    const std::size_t links = source.size() / 2;
    const auto misses = [&](std::size_t begin, std::size_t end) {
        std::uint64_t odd = 0;
        for (std::size_t i = begin; i < end; ++i) {
            odd |= (source[i] ^ (i + 1)) | (target[i] ^ i);
            odd |= (source[links + i] ^ i) | (target[links + i] ^ (i + 1));
        }
        return odd == 0 ? 0 : 1;
    };
    return source.size() + 2 == 2 * size && misses(0, std::min<std::size_t>(links, 64)) == 0 &&
           context.sum_ranges<int>(links, misses) == 0;
}

std::optional<Buffer<Index>> listed_parents(std::size_t size, std::span<const std::int64_t> source,
                                            std::span<const std::int64_t> target,
                                            Context& context) {
    const std::size_t links = source.size() / 2;
    if (links == 0 || source.size() + 2 != 2 * size || source[links - 1] != target.back())
        return std::nullopt;
    Buffer<Index> parent(size);
    parent[0] = -1;
    const auto misses = [&, narrow = parent.data() + 1](std::size_t begin, std::size_t end) {
        std::uint64_t odd = 0;
        for (std::size_t i = begin; i < end; ++i) {
            const auto above = static_cast<std::uint64_t>(target[i]);
            narrow[i] = static_cast<Index>(above);
            odd |= (source[i] ^ (i + 1)) | (target[links + i] ^ (i + 1));
            odd |= (source[links + i] ^ above) | ((above | (i - above)) >> 63U);
        }
        return odd == 0 ? 0 : 1;
    };
    if (misses(0, std::min<std::size_t>(links, 64)) != 0 ||
        context.sum_ranges<int>(links, misses) != 0 || !has_a_fork(parent))
        return std::nullopt;
    return parent;
}

std::optional<Hanging> hang(std::size_t size, std::span<const std::int64_t> source,
                            std::span<const std::int64_t> target, Values boost, Context& context) {
    if (source.size() >= 2 * size) return std::nullopt;
    Hanging forest{Buffer<Index>(size, 0), Buffer<double>(2 * size)};
    // Until the end, an entry is 4 times the parent, plus a bit for each boost that has been seen.
    auto* seen = reinterpret_cast<std::uint32_t*>(forest.parent.data());
    double* boosts = forest.boosts.data();
    bool fits = true;
    context.in_steps(source.size(), [&](std::size_t begin, std::size_t end) {
        bool is_fine = fits;
        for (std::size_t row = begin; row < end && is_fine; ++row) {
            if (size > kCached && row + kHangAhead < end) {
                const std::size_t later = row + kHangAhead;
                const auto at =
                    std::min<std::uint64_t>(std::max(source[later], target[later]), size);
                __builtin_prefetch(seen + at, 1);
                __builtin_prefetch(boosts + at + (size * (target[later] > source[later] ? 1 : 0)),
                                   1);
            }
            const auto from = static_cast<std::uint64_t>(source[row]);
            const auto to = static_cast<std::uint64_t>(target[row]);
            // Which way a row runs is a toss-up, so nothing here may branch on it.
            const auto to_child = static_cast<std::uint32_t>(to > from);
            const std::uint64_t child = from ^ ((from ^ to) & (std::uint64_t{0} - to_child));
            if (child >= size || from == to) {
                is_fine = false;
                break;
            }
            const auto entry = static_cast<std::uint32_t>(4 * (from ^ to ^ child)) + 1 + to_child;
            const std::uint32_t before = seen[child];
            is_fine = std::uint64_t{before} * (before ^ entry ^ 3U) == 0;
            seen[child] = before | entry;
            boosts[(to_child * size) + child] = boost[row];
        }
        fits = is_fine;
    });
    if (!fits) return std::nullopt;
    std::uint32_t lacking = 0;
    std::uint32_t apart = 0;
    for (std::size_t begin = 0; begin < size; begin += 256) {
        const auto end = static_cast<std::uint32_t>(std::min(size, begin + 256));
        for (auto i = static_cast<std::uint32_t>(begin); i < end; ++i) lacking |= ~seen[i];
        for (std::size_t i = begin; (lacking & 3U) != 0 && i < end; ++i) {
            boosts[i] = (seen[i] & 1U) != 0 ? boosts[i] : 0;
            boosts[size + i] = (seen[i] & 2U) != 0 ? boosts[size + i] : 0;
        }
        lacking = 0;
        for (auto i = static_cast<std::uint32_t>(begin); i < end; ++i) {
            const std::uint32_t is_root = seen[i] == 0 ? ~0U : 0U;
            seen[i] = (seen[i] >> 2U) | is_root;
            apart |= (seen[i] + 1 - i) & ~is_root;
        }
    }
    forest.is_path = apart == 0;
    if (!forest.is_path && !has_a_fork(forest.parent)) return std::nullopt;
    return forest;
}

bool narrow_parents(std::span<const std::int64_t> parent, std::span<Index> narrow,
                    Context& context) {
    const auto irregular = [&](std::size_t begin, std::size_t end) {
        // The sign bit is set unless -1 <= parent < i. This form is vectorised.
        std::uint64_t signs = 0;
        for (std::size_t i = begin; i < end; ++i) {
            const std::uint64_t after = static_cast<std::uint64_t>(parent[i]) + 1;
            narrow[i] = static_cast<Index>(parent[i]);
            signs |= after | (i - after);
        }
        return signs >> 63U;
    };
    return context.sum_ranges<std::size_t>(parent.size(), irregular) == 0;
}

Rooting root_forest(std::span<const std::int64_t> parent, Context& context) {
    const auto size = static_cast<std::int64_t>(parent.size());
    Rooting rooting{Buffer<Index>(parent.size()), {}};
    if (narrow_parents(parent, rooting.parent, context)) return rooting;
    const auto stray =
        ranges::find_if(parent, [&](std::int64_t above) { return above < -1 || above >= size; });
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
