#include "synmnl/distinct.hpp"

#include <array>
#include <atomic>
#include <bit>
#include <numeric>
#include <vector>

#include "random.hpp"
#include "synmnl/buffer.hpp"

namespace synmnl {
namespace {

// One table of all the hashes would miss the cache. So they are dealt, a range at a time, to so
// many buckets by their top bits, and each bucket has a table of its own.
constexpr int kBucketBits = 6;
constexpr std::size_t kBuckets = std::size_t{1} << kBucketBits;
using Starts = std::array<std::uint32_t, kBuckets + 1>;

Starts deal(std::span<std::uint64_t> hashes) {
    Buffer<std::uint64_t> mixed(hashes.size());
    Starts starts{};
    for (std::size_t at = 0; at < hashes.size(); ++at) {
        mixed[at] = scramble(hashes[at]);
        ++starts[mixed[at] >> (64 - kBucketBits)];
    }
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (const std::uint64_t hash : mixed) hashes[--starts[hash >> (64 - kBucketBits)]] = hash;
    return starts;
}

}  // namespace

bool all_differ(std::span<std::uint64_t> hashes, Context& context) {
    std::vector<Starts> ranges((hashes.size() + Context::kGrain - 1) / Context::kGrain);
    context.for_ranges(hashes.size(), [&](std::size_t begin, std::size_t end) {
        ranges[begin / Context::kGrain] = deal(hashes.subspan(begin, end - begin));
    });
    std::atomic<bool> differ = true;
    const auto check = [&](std::size_t bucket, std::size_t) {
        std::size_t count = 1;
        for (const Starts& starts : ranges) count += starts[bucket + 1] - starts[bucket];
        // A hash's low bits choose a slot, which holds its high ones. Equal hashes always meet.
        const std::size_t mask = std::bit_ceil(4 * count) - 1;
        Buffer<std::uint32_t> slots(mask + 1, 0);
        for (std::size_t range = 0; range < ranges.size() && differ; ++range) {
            const std::uint64_t* own = &hashes[range * Context::kGrain];
            for (std::size_t at = ranges[range][bucket]; at < ranges[range][bucket + 1]; ++at) {
                const auto mark = static_cast<std::uint32_t>(own[at] >> (32 - kBucketBits)) | 1U;
                std::size_t slot = own[at] & mask;
                for (; slots[slot] != 0; slot = (slot + 1) & mask) {
                    if (slots[slot] == mark) differ = false;
                }
                slots[slot] = mark;
            }
        }
    };
    context.for_ranges(kBuckets, 1, 1 + (kBuckets * Context::kShare / (hashes.size() + 1)), check);
    return differ;
}

}  // namespace synmnl
