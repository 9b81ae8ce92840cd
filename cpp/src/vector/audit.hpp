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
    const auto add_one = [&](std::size_t i) {
        add(rest, path.profit[i], path.weight[i], i > 0 ? path.to_next[i - 1] : 0.0,
            i + 1 < path.size ? path.to_previous[i] : 0.0);
    };
    std::size_t i = begin;
    if (i == 0 && end > 0) add_one(i++);
    for (const std::size_t last = end < path.size ? end : end - 1; end > 0 && i + kLanes <= last;
         i += kLanes) {
        add(wide, load(path.profit + i), load(path.weight + i), load(path.to_next + i - 1),
            load(path.to_previous + i));
    }
    for (; i < end; ++i) add_one(i);
    return combine(wide, rest);
}

inline Audit audit_forest(const ForestView& forest, std::size_t begin, std::size_t end,
                          const double* drain) {
    Tally<Vec> wide;
    Tally<double> rest;
    const auto add = [&](auto& tally, std::size_t i, const auto& read) {
        const auto received = read(forest.to_child + i);
        tally.add(read(forest.profit + i), read(forest.weight + i),
                  (0.5 * read(drain + (i - begin))) + smaller(received, decltype(received){}),
                  magnitude(received) + magnitude(read(forest.to_parent + i)));
    };
    std::size_t i = begin;
    for (; i + kLanes <= end; i += kLanes) add(wide, i, [](const double* at) { return load(at); });
    for (; i < end; ++i) add(rest, i, [](const double* at) { return *at; });
    return combine(wide, rest);
}

inline Extremes extremes(const double* values, std::size_t size) {
    Vec least = splat(kInfinity);
    Vec most = -least;
    Vec sum{};
    for (std::size_t i = 0; i < size;) {
        const bool is_whole = i + kLanes <= size;
        const Vec some = is_whole ? load(values + i) : splat(values[i]);
        least = smaller(least, some);
        most = larger(most, some);
        sum += magnitude(some);
        i += is_whole ? kLanes : 1;
    }
    Extremes found{least[0], most[0], total(sum)};
    for (std::size_t lane = 1; lane < kLanes; ++lane) {
        found.least = smaller(found.least, least[lane]);
        found.most = larger(found.most, most[lane]);
    }
    return found;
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
