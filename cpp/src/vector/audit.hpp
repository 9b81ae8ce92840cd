// Checks of a model's numbers at the speed of memory.
#pragma once

#include "kernels.hpp"
#include "simd.hpp"

namespace synmnl::SYNMNL_ISA {

// T is a double or a vector.
template <class T>
struct Tally {
    T profit_size{};
    T weight_size{};
    T lowest{};
    T peak{};

    void add(T profit, T weight, T drain, T boost_size) {
        profit_size += magnitude(profit);
        peak = larger(peak, magnitude(profit));
        weight_size += magnitude(weight) + boost_size;
        lowest = smaller(lowest, (weight * (1 + kOverdraft)) + drain);
    }
};

inline Audit combine(const Tally<Vec>& wide, const Tally<double>& rest) {
    double peak = rest.peak;
    for (std::size_t lane = 0; lane < kLanes; ++lane) peak = larger(peak, wide.peak[lane]);
    return {total(wide.profit_size) + rest.profit_size, total(wide.weight_size) + rest.weight_size,
            greater(Vec{}, wide.lowest) != 0 || rest.lowest < 0, peak};
}

inline Audit audit_path(const PathView& path, std::size_t begin, std::size_t end) {
    Tally<Vec> wide;
    Tally<double> rest;
    const auto add = [](auto& tally, auto profit, auto weight, auto left, auto right) {
        const decltype(left) zero{};
        tally.add(profit, weight, smaller(left, zero) + smaller(right, zero),
                  magnitude(left) + magnitude(right));
    };
    for (std::size_t i = begin; i < end;) {
        if (i > 0 && i + kLanes <= end && i + kLanes < path.size) {
            add(wide, load(path.profit + i), load(path.weight + i), load(path.to_next + i - 1),
                load(path.to_previous + i));
            i += kLanes;
        } else {
            add(rest, path.profit[i], path.weight[i], i > 0 ? path.to_next[i - 1] : 0.0,
                i + 1 < path.size ? path.to_previous[i] : 0.0);
            ++i;
        }
    }
    return combine(wide, rest);
}

inline Audit audit_row(const double* profit, const double* weight, const double* drain,
                       std::size_t size) {
    Tally<Vec> wide;
    Tally<double> rest;
    std::size_t i = 0;
    for (; i + kLanes <= size; i += kLanes) {
        wide.add(load(profit + i), load(weight + i), load(drain + i), Vec{});
    }
    for (; i < size; ++i) rest.add(profit[i], weight[i], drain[i], 0);
    return combine(wide, rest);
}

}  // namespace synmnl::SYNMNL_ISA
