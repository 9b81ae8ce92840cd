// Lines up products whose synergies, in any order, form paths.
//
// One walk along a path would wait for memory at every product. So the paths are cut into legs, at
// their ends and at scattered stops, and many legs are walked at once: first to measure them, and
// then, when they have been joined, to number their products.
#include <numeric>

#include "synmnl/forest.hpp"
#include "synmnl/graph.hpp"

namespace synmnl {
namespace {

using Id = std::uint32_t;
using Ends = std::span<const std::int64_t>;

constexpr Id kNone = ~0U;
constexpr Id kStop = kNone - 1;
constexpr Id kLegLength = 128;  // on average
constexpr std::size_t kWalkers = 32;
constexpr std::size_t kLegsATask = 1024;

// One record a product, so that a step costs one miss. It holds in turn:
// - its partners, the lower first, with kNone for any that it lacks;
// - at a stop, kStop and the first of the stop's two legs;
// - its place in the line, and the product before it.
struct Pair {
    Id first = kNone;
    Id second = kNone;
};

// For each product, the other ends of at most two synergies that start there.
bool list_partners(Ends from, Ends to, std::span<Pair> partners, const std::atomic<bool>& fits,
                   Context& context) {
    constexpr std::size_t kRowsAhead = 96;  // as each takes so little time
    const std::size_t last = partners.size() - 1;
    for (std::size_t first = 0; first < from.size(); first += Context::kGrain) {
        if (first > 0) context.check();
        if (!fits) return false;
        const std::size_t end = std::min(first + Context::kGrain, from.size());
        for (std::size_t row = first; row < end; ++row) {
            if (row + kRowsAhead < from.size())
                __builtin_prefetch(&partners[std::min<std::size_t>(from[row + kRowsAhead], last)],
                                   1);
            const auto own = static_cast<std::uint64_t>(from[row]);
            if (own > last) return false;
            const Pair known = partners[own];
            if (known.second != kNone) return false;
            partners[own] = {static_cast<Id>(to[row]), known.first};
        }
    }
    return true;
}

// Puts the partners of both lists in the first. False if they are three, if a list repeats one, or
// if the product is its own.
bool merge(Id product, Pair& out, Pair in) {
    const Id low = std::min({out.first, out.second, in.first, in.second});
    // Counted from just after the lowest, the lowest itself comes last, even after kNone.
    const auto after = [&](Id partner) { return partner - low - 1; };
    const Id gap = std::min(
        {after(out.first), after(out.second), after(in.first), after(in.second), after(kNone)});
    const Id high = low + 1 + gap;
    const auto is_third = [&](Id partner) {
        return static_cast<int>(partner != low) & static_cast<int>(partner != high) &
               static_cast<int>(partner != kNone);
    };
    const int thirds =
        is_third(out.first) | is_third(out.second) | is_third(in.first) | is_third(in.second);
    const auto repeats = [](Pair list) {
        return static_cast<int>(list.first == list.second) & static_cast<int>(list.first != kNone);
    };
    const int faults = thirds | repeats(out) | repeats(in) | static_cast<int>(low == product) |
                       static_cast<int>(high == product);
    out = {low, high};
    return faults == 0;
}

// Empty if a synergy is not valid, or if a product has three partners.
Buffer<Pair> partners_of(std::size_t size, Ends source, Ends target, Context& context) {
    std::array lists{Buffer<Pair>(size), Buffer<Pair>(size)};
    std::atomic<bool> fits = true;
    // A list for each direction lets two threads work without a lock.
    context.for_ranges(2, 1, size < Context::kShare ? 2 : 1, [&](std::size_t way, std::size_t) {
        std::fill_n(lists[way].data(), size, Pair{});
        const std::array ends{source, target};
        if (!list_partners(ends[way], ends[1 - way], lists[way], fits, context)) fits = false;
    });
    const auto faults = [&](std::size_t begin, std::size_t end) {
        int count = 0;
        for (std::size_t at = begin; at < end; ++at)
            count += merge(static_cast<Id>(at), lists[0][at], lists[1][at]) ? 0 : 1;
        return count;
    };
    if (!fits || context.sum_ranges<int>(size, faults) > 0) return {};
    return std::move(lists[0]);
}

struct Walker {
    Id previous;
    Id at;
    Id leg;
    Id count;
};

// Calls start(leg, walker) for each leg and, if that is true, step(walker) until it is false.
template <class Start, class Step>
void walk(std::size_t legs, std::span<const Pair> records, const Start& start, const Step& step,
          Context& context) {
    context.for_ranges(legs, kLegsATask, kLegsATask, [&](std::size_t next, std::size_t end) {
        std::array<Walker, kWalkers> walkers{};
        std::size_t busy = 0;
        for (std::size_t round = 1; busy > 0 || next < end; ++round) {
            for (; busy < kWalkers && next < end; ++next) {
                if (start(static_cast<Id>(next), walkers[busy]))
                    __builtin_prefetch(&records[walkers[busy++].at]);
            }
            for (std::size_t each = busy; each-- > 0;) {
                if (step(walkers[each])) {
                    __builtin_prefetch(&records[walkers[each].at]);
                } else {
                    walkers[each] = walkers[--busy];
                }
            }
            if (round % Context::kGrain == 0) context.check();
        }
    });
}

// The way from a stop to the next. Legs 2k and 2k + 1 leave stop k.
struct Leg {
    Id stop;
    Id next;           // the product after the stop, or kNone
    Id place = kNone;  // of the stop, if the line runs along this leg
    Id back = kNone;   // the same leg, from its other end
    Id inner = 0;      // the products between the two stops
};

class Line {
public:
    Line(Buffer<Pair> partners, Context& context) : records_(std::move(partners)) {
        choose_stops(context);
        measure_legs(context);
    }

    // False if there is a cycle, which has no end to start from.
    bool number(std::span<Index> order, Context& context) {
        if (join_legs(order, context) < order.size()) return false;
        const auto start = [&](Id leg, Walker& walker) {
            const Leg& own = legs_[leg];
            if (own.place == kNone) return false;
            records_[own.stop] = {own.place, legs_[leg ^ 1U].next};
            order[own.place] = static_cast<Index>(own.stop);
            walker = {own.stop, own.next, own.place + 1, own.inner};
            return own.inner > 0;
        };
        const auto step = [order, records = records_.data()](Walker& walker) {
            const auto [previous, at, place, left] = walker;
            const Pair partners = std::exchange(records[at], {place, previous});
            order[place] = static_cast<Index>(at);
            walker = {at, partners.first ^ partners.second ^ previous, place + 1, left - 1};
            return left > 1;
        };
        walk(legs_.size(), records_, start, step, context);
        return true;
    }

    [[nodiscard]] std::span<const Pair> records() const { return records_; }

private:
    [[nodiscard]] bool is_stop(std::size_t product) const {
        // Multiples of the golden ratio are spread evenly over any regular order of the products.
        const bool is_drawn = static_cast<Id>(product) * 0x9E3779B9U < kNone / kLegLength;
        const Pair& partners = records_[product];
        // With no branch, as many short paths would make each a toss-up.
        return (static_cast<int>(partners.first != kNone) &
                (static_cast<int>(is_drawn) | static_cast<int>(partners.second == kNone))) != 0;
    }

    void choose_stops(Context& context) {
        // The first leg of each range of products.
        std::vector<Id> firsts((records_.size() / Context::kGrain) + 2);
        context.for_ranges(records_.size(), [&](std::size_t begin, std::size_t end) {
            Id count = 0;
            for (std::size_t at = begin; at < end; ++at) count += is_stop(at) ? 2 : 0;
            firsts[(begin / Context::kGrain) + 1] = count;
        });
        std::partial_sum(firsts.begin(), firsts.end(), firsts.begin());
        legs_ = Buffer<Leg>(firsts.back());
        context.for_ranges(records_.size(), [&](std::size_t begin, std::size_t end) {
            Id leg = firsts[begin / Context::kGrain];
            for (auto at = static_cast<Id>(begin); at < end; ++at) {
                if (!is_stop(at)) continue;
                const Pair partners = std::exchange(records_[at], {kStop, leg});
                legs_[leg++] = {at, partners.first};
                legs_[leg++] = {at, partners.second};
            }
        });
    }

    // Two threads may measure a leg at once, from both its ends. They store the same.
    void measure_legs(Context& context) {
        const auto start = [&](Id leg, Walker& walker) {
            const Leg& own = legs_[leg];
            walker = {own.stop, own.next, leg, 0};
            return own.next != kNone && __atomic_load_n(&own.back, __ATOMIC_RELAXED) == kNone;
        };
        const auto step = [this, records = records_.data()](Walker& walker) {
            const auto [previous, at, leg, count] = walker;
            const Pair record = records[at];
            if (record.first != kStop) {
                walker = {at, record.first ^ record.second ^ previous, leg, count + 1};
                return true;
            }
            const Id back = record.second + (legs_[record.second].next == previous ? 0 : 1);
            for (const Id way : {leg, back}) {
                __atomic_store_n(&legs_[way].inner, count, __ATOMIC_RELAXED);
                __atomic_store_n(&legs_[way].back, leg ^ back ^ way, __ATOMIC_RELAXED);
            }
            return false;
        };
        walk(legs_.size(), records_, start, step, context);
    }

    // Places the stops, each path from its lower end, and then the lone products. Returns how many
    // products the line holds.
    Id join_legs(std::span<Index> order, Context& context) {
        Id place = 0;
        for (Id first = 0; first < legs_.size(); first += 2) {
            if (const std::size_t ahead = first + (2 * kAhead); ahead < legs_.size())
                __builtin_prefetch(
                    &legs_[std::min<std::size_t>(legs_[ahead].back, legs_.size() - 1)]);
            if (legs_[first + 1].next != kNone || legs_[first + 1].place != kNone) continue;
            for (Id leg = first;; leg = legs_[leg].back ^ 1U) {
                Leg& own = legs_[leg];
                own.place = place;
                place += own.inner + 1;
                context.tick();
                if (own.next == kNone) break;
            }
        }
        for (std::size_t at = 0; place < order.size() && at < order.size(); ++at) {
            if (records_[at].first == kNone) order[place++] = static_cast<Index>(at);
        }
        return place;
    }

    Buffer<Pair> records_;
    Buffer<Leg> legs_;
};

// As `Hanging` has them, with the product before each as its parent.
void place_boosts(Ends source, Ends target, Values boost, std::span<const Pair> records,
                  std::span<double> boosts, Context& context) {
    const std::size_t size = records.size();
    if (source.size() + 2 < 2 * size) {
        context.for_ranges(boosts.size(), [&](std::size_t begin, std::size_t end) {
            std::fill(boosts.data() + begin, boosts.data() + end, 0);
        });
    }
    boosts[0] = boosts[size] = 0;
    // Two passes are quicker than one, as each has a single array to keep in the cache.
    Buffer<Id> slots(source.size());
    context.for_ranges(source.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t row = begin; row < end; ++row) {
            __builtin_prefetch(&records[source[std::min(row + (2 * kAhead), end - 1)]]);
            const auto [place, previous] = records[source[row]];
            const std::size_t is_onward = std::cmp_equal(previous, target[row]) ? 0 : 1;
            slots[row] = static_cast<Id>(place + (is_onward * (size + 1)));
        }
    });
    context.for_ranges(source.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t row = begin; row < end; ++row) boosts[slots[row]] = boost[row];
    });
}

}  // namespace

std::optional<Reordered> line_up(std::size_t size, Ends source, Ends target, Values boost,
                                 Context& context) {
    if (source.size() >= 2 * size) return std::nullopt;
    Buffer<Pair> partners = partners_of(size, source, target, context);
    if (partners.size() == 0) return std::nullopt;
    Line line(std::move(partners), context);
    Reordered paths;
    paths.is_path = true;
    paths.order = Buffer<Index>(size);
    if (!line.number(paths.order, context)) return std::nullopt;
    paths.boosts = Buffer<double>(2 * size);
    place_boosts(source, target, boost, line.records(), paths.boosts, context);
    return paths;
}

}  // namespace synmnl
