// `ranges::` is std::ranges. libc++ 14 has none of its algorithms, so there it is those that we
// use.
#pragma once

#include <algorithm>
#include <functional>
#include <version>

#ifdef __cpp_lib_ranges
namespace synmnl {
namespace ranges = std::ranges;  // NOLINT(misc-unused-alias-decls)
}
#else
namespace synmnl::ranges {

template <class Less, class Key>
auto by(Less less, Key key) {
    return [=](auto& a, auto& b) { return less(std::invoke(key, a), std::invoke(key, b)); };
}

// An algorithm that takes a range and then the same arguments as its counterpart on iterators.
#define SYNMNL_ON_RANGE(name)                                  \
    template <class Range, class... Rest>                      \
    auto name(Range&& range, Rest... rest) {                   \
        return std::name(range.begin(), range.end(), rest...); \
    }
SYNMNL_ON_RANGE(all_of)
SYNMNL_ON_RANGE(any_of)
SYNMNL_ON_RANGE(binary_search)
SYNMNL_ON_RANGE(copy)
SYNMNL_ON_RANGE(count)
SYNMNL_ON_RANGE(fill)
SYNMNL_ON_RANGE(find_if)
SYNMNL_ON_RANGE(max_element)
SYNMNL_ON_RANGE(move)
SYNMNL_ON_RANGE(transform)
#undef SYNMNL_ON_RANGE

// One that takes an order and a projection.
#define SYNMNL_BY_KEY(name)                                                     \
    template <class Range, class Less = std::less<>, class Key = std::identity> \
    auto name(Range&& range, Less less = {}, Key key = {}) {                    \
        return std::name(range.begin(), range.end(), by(less, key));            \
    }
SYNMNL_BY_KEY(is_sorted)
SYNMNL_BY_KEY(sort)
SYNMNL_BY_KEY(stable_sort)
#undef SYNMNL_BY_KEY

template <class Range>
auto max(const Range& range) {
    return *std::max_element(range.begin(), range.end());
}

}  // namespace synmnl::ranges
#endif
