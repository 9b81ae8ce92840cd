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
    if (column.stride == sizeof(From) && std::is_same_v<From, To>) {
        std::memcpy(copy.data(), column.data, size * sizeof(To));
    } else if (column.stride == sizeof(From)) {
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

// Sums over every other product, so that two of these do not wait for each other.
struct Sums {
    Two profit_size{};
    Two weight_size{};
    Two profit_peak{};
    Two shortfall{};  // above 0 if a weight or a scale can be negative

    void add(Two profit, Two weight, Two scale, Two gained, Two lost) {
        profit_size += larger(-profit, profit);
        profit_peak = larger(profit_peak, larger(-profit, profit));
        weight_size += scale * (weight + lost + gained);
        shortfall = larger(shortfall, larger(lost - (weight * (1 + kOverdraft)), -scale));
    }

    [[nodiscard]] Audit audit() const {
        return {profit_size[0] + profit_size[1], weight_size[0] + weight_size[1],
                shortfall[0] > 0 || shortfall[1] > 0, std::max(profit_peak[0], profit_peak[1])};
    }
};

// NaN and infinity reach the sums.
Audit audit_of(const Baseline& baseline, const Numbers& numbers) {
    const std::size_t size = numbers.profit.size();
    const auto add = [&, scale = numbers.scale.data()](Sums& sums, const auto& load) {
        sums.add(load(numbers.profit.data()), load(numbers.weight.data()),
                 scale == nullptr ? Two{1, 1} : load(scale), load(baseline.gained.data()),
                 load(baseline.lost.data()));
    };
    Sums first;
    Sums second;
    std::size_t i = 0;
    for (; i + 4 <= size; i += 4) {
        add(first, [=](const double* values) { return Two{values[i], values[i + 1]}; });
        add(second, [=](const double* values) { return Two{values[i + 2], values[i + 3]}; });
    }
    for (; i < size; ++i) add(first, [=](const double* values) { return Two{values[i], 0}; });
    Audit audit = first.audit();
    return audit += second.audit();
}

// The same test as a model must pass. NaN fails it.
bool in_range(const Audit& audit, double no_purchase) {
    const double total = audit.weight_size + no_purchase;
    const bool is_normal = audit.profit_size * audit.weight_size > kSmallest * std::max(total, 1.0);
    return audit.profit_size * total < kLargest && audit.profit_size < kLargest &&
           total < kLargest && (is_normal || audit.profit_size == 0 || audit.weight_size == 0);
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
    is_valid_ = !audit.overdrawn && no_purchase > 0 && in_range(audit, no_purchase);
    audit.weight_size *= top_slot;
    is_valid_ = is_valid_ && in_range(audit, no_purchase);
}

}  // namespace synmnl::requests
