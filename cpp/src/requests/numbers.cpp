#include <cmath>
#include <cstring>

#include "requests/two.hpp"
#include "synmnl/requests.hpp"

namespace synmnl::requests {
namespace {

// Every sum that a solve forms stays a normal double between these.
constexpr double kLargest = 1e290;
constexpr double kSmallest = 1e-290;

template <class From, class To>
Buffer<To> copy_of(const Column& column, std::size_t size) {
    if (column.data == nullptr) return {};
    Buffer<To> copy(size);
    const auto read = [from = column.data, to = copy.data(), size](std::ptrdiff_t stride) {
        for (std::size_t i = 0; i < size; ++i) {
            From value;
            std::memcpy(&value, from + (static_cast<std::ptrdiff_t>(i) * stride), sizeof value);
            to[i] = value;
        }
    };
    // With a constant stride, the compiler uses vectors.
    if (column.stride == sizeof(From)) {
        read(sizeof(From));
    } else {
        read(column.stride);
    }
    return copy;
}

Buffer<double> floats_of(const Column& column, std::size_t size) {
    return column.is_float32 ? copy_of<float, double>(column, size)
                             : copy_of<double, double>(column, size);
}

Two load(const double* values, std::size_t i, std::size_t size) {
    if (i + 1 == size) return Two{values[i], 0};
    Two two;
    std::memcpy(&two, values + i, sizeof two);
    return two;
}

// NaN and infinity reach the sums.
Audit audit_of(const Baseline& baseline, const Numbers& numbers) {
    const std::size_t size = numbers.profit.size();
    const double* scales = numbers.scale.size() == 0 ? nullptr : numbers.scale.data();
    Two profit_size{};
    Two weight_size{};
    Two profit_peak{};
    Two shortfall{};
    for (std::size_t i = 0; i < size; i += 2) {
        const Two profit = load(numbers.profit.data(), i, size);
        const Two weight = load(numbers.weight.data(), i, size);
        const Two lost = load(baseline.lost.data(), i, size);
        const Two scale = scales == nullptr ? Two{1, 1} : load(scales, i, size);
        profit_size += larger(profit, -profit);
        profit_peak = larger(profit_peak, larger(profit, -profit));
        weight_size += scale * (weight + lost + load(baseline.gained.data(), i, size));
        shortfall = larger(shortfall, larger(lost - (weight * (1 + kOverdraft)), -scale));
    }
    return {profit_size[0] + profit_size[1], weight_size[0] + weight_size[1],
            shortfall[0] > 0 || shortfall[1] > 0, std::max(profit_peak[0], profit_peak[1])};
}

}  // namespace

Numbers::Numbers(const Baseline& baseline, const Request& request, double top_slot)
    : profit(baseline.profit),
      weight(baseline.weight),
      scale(floats_of(request.scale, profit.size())),
      available(copy_of<std::uint8_t, std::uint8_t>(request.available, profit.size())),
      no_purchase(request.no_purchase),
      profit_(floats_of(request.profit, profit.size())),
      weight_(floats_of(request.weight, profit.size())) {
    if (request.profit.data != nullptr) profit = profit_;
    if (request.weight.data != nullptr) weight = weight_;
    audit = audit_of(baseline, *this);
    audit.weight_size *= top_slot;
}

bool Numbers::is_valid() const {
    const double total = audit.weight_size + no_purchase;
    const bool is_tiny = audit.profit_size * audit.weight_size <= kSmallest &&
                         audit.profit_size > 0 && audit.weight_size > 0;
    return !audit.overdrawn && no_purchase > 0 && audit.profit_size * total < kLargest &&
           audit.profit_size < kLargest && total < kLargest && !is_tiny;
}

}  // namespace synmnl::requests
