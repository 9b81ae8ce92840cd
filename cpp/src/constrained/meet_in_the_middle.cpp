#include "meet_in_the_middle.hpp"

#include <array>
#include <numeric>

#include "synmnl/ranges.hpp"

namespace synmnl::constrained {
namespace {

constexpr std::size_t kLongestList = std::size_t{1} << 16;
// Branching should cut a longer list down first, as its bounds are better than these costs.
constexpr std::size_t kMostSets = 4096;

// Adds the sets with one more flip to a list that is sorted by usage.
void extend(std::vector<Flips>& list, const Flip& flip, std::size_t bit, double room) {
    std::vector<Flips> more;
    for (const Flips& set : list) {
        if (set.cost + flip.cost < room)
            more.push_back({set.usage + flip.usage, set.cost + flip.cost,
                            set.bits | (std::uint64_t{1} << bit)});
    }
    std::vector<Flips> both(list.size() + more.size());
    std::merge(list.begin(), list.end(), more.begin(), more.end(), both.begin(),
               [](const Flips& a, const Flips& b) { return a.usage < b.usage; });
    list.swap(both);
}

// About how long the lists would be, from a count of the sets by their rounded costs.
double expected_length(const std::vector<Flip>& flips, const std::vector<std::size_t>& order,
                       double room) {
    constexpr std::size_t kSteps = 64;
    std::array<double, kSteps> sets{1};
    for (std::size_t at = 0; at < order.size(); at += 2) {
        const auto cost =
            static_cast<std::size_t>(std::min(flips[order[at]].cost / room, 1.0) * kSteps);
        for (std::size_t total = kSteps; total-- > cost;) sets[total] += sets[total - cost];
    }
    return std::accumulate(sets.begin(), sets.end(), 0.0);
}

}  // namespace

std::optional<std::vector<Flips>> sets_within(const std::vector<Flip>& flips, double room,
                                              double lower, double upper, WorkCounter& counter) {
    std::vector<std::size_t> order(flips.size());
    std::iota(order.begin(), order.end(), 0);
    ranges::stable_sort(order, std::greater<>(), [&](std::size_t at) { return flips[at].cost; });
    counter.spend(100 * flips.size());
    double spread = 0;
    for (const Flip& flip : flips) spread = std::hypot(spread, flip.usage);
    const double length = expected_length(flips, order, room);
    const double hits = length * length * std::max(upper - lower, 1.0) / std::max(spread, 1.0);
    if (length > kLongestList || hits > 16 * kLongestList) return {};

    std::array<std::vector<Flips>, 2> lists{{{{0, 0, 0}}, {{0, 0, 0}}}};
    for (std::size_t at = 0; at < order.size(); ++at) {
        std::vector<Flips>& list = lists[at % 2];
        extend(list, flips[order[at]], order[at], room);
        counter.spend(15 * list.size());
        if (list.size() > 2 * kLongestList) return {};
    }
    std::vector<Flips> sets;
    std::size_t pairs = 0;
    auto first = lists[1].end();
    for (const Flips& one : lists[0]) {
        while (first != lists[1].begin() && one.usage + first[-1].usage >= lower) --first;
        for (auto other = first; other != lists[1].end() && one.usage + other->usage <= upper;
             ++other) {
            if (one.cost + other->cost < room)
                sets.push_back(
                    {one.usage + other->usage, one.cost + other->cost, one.bits | other->bits});
            ++pairs;
        }
        if (sets.size() > kMostSets || pairs > 64 * kLongestList) break;
    }
    counter.spend((3 * pairs) + (5 * lists[0].size()));
    if (sets.size() > kMostSets || pairs > 64 * kLongestList) return {};
    ranges::sort(sets, {}, [](const Flips& set) { return std::pair(set.cost, set.bits); });
    return sets;
}

}  // namespace synmnl::constrained
