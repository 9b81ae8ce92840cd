// Edges sit in a hash set and adjacency lists are pruned lazily, so that eliminating a product
// never scans the neighbours of a hub beside it.
#include <bit>
#include <queue>
#include <vector>

#include "runtime/random.hpp"
#include "synmnl/ordering.hpp"

namespace synmnl {
namespace {

constexpr Index kHopelessDegree = 64;
constexpr std::int64_t kTies = 1 << 16;

class EdgeSet {
public:
    explicit EdgeSet(std::size_t expected) : slots_(std::bit_ceil((3 * expected) + 16), 0) {}

    [[nodiscard]] bool contains(Index a, Index b) const { return slots_[find(key(a, b))] != 0; }

    void insert(Index a, Index b) {
        if (2 * ++count_ > slots_.size()) {
            const Buffer<std::uint64_t> old =
                std::exchange(slots_, Buffer<std::uint64_t>(2 * slots_.size(), 0));
            for (const std::uint64_t each : old) {
                if (each != 0) slots_[find(each)] = each;
            }
        }
        slots_[find(key(a, b))] = key(a, b);
    }

private:
    static std::uint64_t key(Index a, Index b) {
        return (static_cast<std::uint64_t>(std::max(a, b)) << 32) |
               static_cast<std::uint64_t>(std::min(a, b));
    }

    [[nodiscard]] std::size_t find(std::uint64_t wanted) const {
        std::size_t slot = scramble(wanted) & (slots_.size() - 1);
        while (slots_[slot] != 0 && slots_[slot] != wanted) slot = (slot + 1) & (slots_.size() - 1);
        return slot;
    }

    Buffer<std::uint64_t> slots_;
    std::size_t count_ = 0;
};

class Eliminator {
public:
    Eliminator(const Graph& graph, bool by_fill, std::uint64_t seed, Context& context)
        : edges_(graph.edges().size()),
          products_(graph.size()),
          by_fill_(by_fill),
          seed_(seed),
          context_(&context) {
        for (std::size_t product = 0; product < graph.size(); ++product) {
            products_[product].neighbours.reserve(graph.degree(product));
            touch(static_cast<Index>(product));
        }
        for (const Edge& edge : graph.edges()) join(edge.low, edge.high);
    }

    [[nodiscard]] bool gone(Index product) const { return products_[product].gone; }
    [[nodiscard]] Index degree(Index product) const { return products_[product].degree; }

    Index cheapest() {
        for (const Index product : touched_) {
            products_[product].touched = false;
            if (!gone(product)) queue_.push(rank(product));
        }
        touched_.clear();
        for (;; queue_.pop()) {
            const Index product = queue_.top().second;
            if (!gone(product) && queue_.top() == rank(product)) return product;
        }
    }

    void eliminate(Index product) {
        const std::vector<Index> around = live_neighbours(product);
        for (std::size_t i = 0; i < around.size(); ++i) {
            for (std::size_t j = 0; j < i; ++j) {
                if (!edges_.contains(around[i], around[j])) join(around[i], around[j]);
            }
            context_->tick(4 * (i + 1));
        }
        for (const Index neighbour : around) {
            --products_[neighbour].degree;
            products_[neighbour].triangles -= std::ssize(around) - 1;
            touch(neighbour);
        }
        products_[product].gone = true;
    }

private:
    struct Product {
        std::vector<Index> neighbours;
        std::int64_t triangles = 0;  // edges among the neighbours; kept only for min-fill
        Index degree = 0;
        bool gone = false;
        bool touched = false;
    };
    using Rank = std::pair<std::int64_t, Index>;

    // Seeds differ in their tie-breaks, in how far those can outweigh fill, and in how much credit
    // they give for the edges that go with a product.
    [[nodiscard]] Rank rank(Index product) const {
        const std::int64_t d = degree(product);
        const auto noise = static_cast<std::int64_t>(scramble((seed_ << 32) + product) % kTies);
        if (!by_fill_) return {(d * kTies) + noise, product};
        const std::int64_t fill = (d * (d - 1) / 2) - products_[product].triangles;
        const auto variant = static_cast<std::int64_t>(seed_ % 12);
        const std::int64_t credit =
            (variant % 3) * std::min<std::int64_t>(d, kHopelessDegree) * (kTies / 2);
        const std::int64_t score = (std::min<std::int64_t>(fill, 1LL << 40) * kTies) - credit +
                                   (noise * (1 + (variant / 3)));
        return {fill == 0 ? noise - (1LL << 60) : score, product};
    }

    void touch(Index product) {
        if (!std::exchange(products_[product].touched, true)) touched_.push_back(product);
    }

    const std::vector<Index>& live_neighbours(Index product) {
        std::erase_if(products_[product].neighbours, [&](Index each) { return gone(each); });
        return products_[product].neighbours;
    }

    void join(Index a, Index b) {
        if (degree(a) > degree(b)) std::swap(a, b);
        if (by_fill_) {
            for (const Index third : live_neighbours(a)) {
                if (!edges_.contains(third, b)) continue;
                for (const Index corner : {a, b, third}) ++products_[corner].triangles;
                touch(third);
            }
            context_->tick(degree(a));
        }
        edges_.insert(a, b);
        products_[a].neighbours.push_back(b);
        products_[b].neighbours.push_back(a);
        ++products_[a].degree;
        ++products_[b].degree;
        context_->tick(8);
    }

    EdgeSet edges_;
    std::vector<Product> products_;
    std::vector<Index> touched_;
    std::priority_queue<Rank, std::vector<Rank>, std::greater<>> queue_;
    bool by_fill_;
    std::uint64_t seed_;
    Context* context_;
};

}  // namespace

Ordering greedy(const Graph& graph, bool by_fill, std::uint64_t seed, double patience,
                Context& context) {
    Eliminator eliminator(graph, by_fill, seed, context);
    Ordering result{Buffer<Index>(graph.size())};
    std::size_t done = 0;
    while (done < graph.size()) {
        const Index product = eliminator.cheapest();
        const double degree = eliminator.degree(product);
        if (degree > kHopelessDegree) {
            patience -= degree * degree;
            if (patience < 0) break;
        }
        eliminator.eliminate(product);
        result.order[done++] = product;
    }
    result.tail = static_cast<Index>(graph.size() - done);
    for (Index product = 0; done < graph.size(); ++product) {
        if (!eliminator.gone(product)) result.order[done++] = product;
    }
    return result;
}

}  // namespace synmnl
