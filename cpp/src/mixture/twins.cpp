#include "twins.hpp"

#include "runtime/random.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl::mixture {
namespace {

// The free products that have the same weights as some other.
std::vector<Index> candidates(const Segments& segments, Fixed fixed, Context& context) {
    std::vector<std::pair<std::uint64_t, Index>> keys;
    for (Index i = 0; std::cmp_less(i, fixed.size()); ++i) {
        if (fixed[i] == kFree) keys.emplace_back(segments.fingerprint(i), i);
        context.tick(segments.count());
    }
    ranges::sort(keys);
    std::vector<Index> products;
    for (std::size_t at = 0; at < keys.size(); ++at) {
        if ((at > 0 && keys[at - 1].first == keys[at].first) ||
            (at + 1 < keys.size() && keys[at + 1].first == keys[at].first))
            products.push_back(keys[at].second);
    }
    return products;
}

// A number for each product that twins share. Hashes only suggest twins, and prove nothing.
std::vector<std::uint64_t> labels_of(const Segments& segments, Context& context) {
    const auto edges = segments.edges();
    const auto mark = [](std::uint64_t synergy, Index partner) {
        return scramble(synergy + scramble(partner + 1));
    };
    std::vector<std::uint64_t> synergies(edges.size());
    std::vector<std::uint64_t> sums(segments.size());
    for (std::size_t edge = 0; edge < edges.size(); ++edge) {
        synergies[edge] = segments.fingerprint(segments.size() + edge);
        sums[edges[edge].low] += mark(synergies[edge], edges[edge].high);
        sums[edges[edge].high] += mark(synergies[edge], edges[edge].low);
        context.tick(segments.count());
    }
    // Twins that are partners have equal sums once each counts as its own partner too.
    std::vector<std::uint64_t> labels = sums;
    for (std::size_t edge = 0; edge < edges.size(); ++edge) {
        const auto [low, high] = edges[edge];
        const std::uint64_t closed = sums[low] + mark(synergies[edge], low);
        if (closed == sums[high] + mark(synergies[edge], high)) labels[low] = labels[high] = closed;
    }
    for (std::size_t i = 0; i < labels.size(); ++i) {
        labels[i] += segments.fingerprint(i);
        context.tick(segments.count());
    }
    return labels;
}

bool have_equal_synergies(const Segments& segments, const Graph& graph, Index one, Index other) {
    const auto links = [&](Index own, Index twin) {
        std::vector<std::pair<Index, std::size_t>> found;
        for (const Link link : graph.links(own)) {
            if (link.neighbour != twin)
                found.emplace_back(link.neighbour, graph.size() + link.edge);
        }
        ranges::sort(found);
        return found;
    };
    const auto first = links(one, other);
    const auto second = links(other, one);
    return std::equal(first.begin(), first.end(), second.begin(), second.end(),
                      [&](const auto& a, const auto& b) {
                          return a.first == b.first && segments.can_replace(a.second, b.second) &&
                                 segments.can_replace(b.second, a.second);
                      });
}

}  // namespace

std::vector<Index> chains_of(const Segments& segments, const Rows& rows, Fixed fixed,
                             Context& context) {
    std::vector<Index> after(fixed.size(), -1);
    std::vector<Index> products = candidates(segments, fixed, context);
    if (products.empty()) return after;

    const std::vector<std::uint64_t> labels = labels_of(segments, context);
    std::vector<std::vector<std::pair<std::size_t, double>>> usages(fixed.size());
    for (std::size_t row = 0; row < rows.size(); ++row)
        rows.each(row, [&](Index i, double usage) { usages[i].emplace_back(row, usage); });
    std::vector<double> revenue(fixed.size());
    for (const Index i : products) {
        revenue[i] = segments.revenue(i);
        context.tick(segments.count());
    }
    ranges::sort(products, [&](Index a, Index b) {
        context.tick();
        if (labels[a] != labels[b]) return labels[a] < labels[b];
        if (usages[a] != usages[b]) return usages[a] < usages[b];
        return revenue[a] != revenue[b] ? revenue[a] > revenue[b] : a < b;
    });
    const Graph graph(segments.size(), Buffer<Edge>(segments.edges()), context);
    for (std::size_t at = 1; at < products.size(); ++at) {
        const Index a = products[at - 1];
        const Index b = products[at];
        if (labels[a] == labels[b] && usages[a] == usages[b] && segments.can_replace(a, b) &&
            have_equal_synergies(segments, graph, a, b))
            after[a] = b;
        context.tick(segments.count() * (graph.degree(a) + 1));
    }
    return after;
}

std::vector<Index> later_ends(const Segments& segments, Indices after, Context& context) {
    std::vector<std::uint8_t> is_first(after.size(), 1);
    for (const Index next : after) {
        if (next >= 0) is_first[next] = 0;
    }
    std::vector<Index> chain(after.size());
    std::vector<Index> place(after.size());
    for (Index first = 0; std::cmp_less(first, after.size()); ++first) {
        if (is_first[first] == 0) continue;
        for (Index i = first, count = 0; i >= 0; i = after[i]) {
            chain[i] = first;
            place[i] = count++;
        }
    }
    std::vector<Index> ends(segments.edges().size(), -1);
    for (std::size_t edge = 0; edge < ends.size(); ++edge) {
        const auto [low, high] = segments.edges()[edge];
        if (chain[low] != chain[high]) continue;
        // A gain would make the later twins look better than the first, which loosens the bound.
        if (segments.revenue(segments.size() + edge) <= 0)
            ends[edge] = place[low] < place[high] ? high : low;
        context.tick(segments.count());
    }
    return ends;
}

}  // namespace synmnl::mixture
