// The best prices of a range of products; synmnl/prices.hpp has the formula.
#pragma once

#include "exponential.hpp"
#include "kernels.hpp"
#include "simd.hpp"

namespace synmnl::SYNMNL_ISA {

inline constexpr std::size_t kPriceStep = kAbreast * kLanes;

// Reads a column in runs of `kPriceRun`, with its last entry again beyond either end.
class RunReader {
public:
    RunReader(Column column, std::size_t size) : column_(column), size_(size) {
        if (column.stride != 0) return;
        for (double& each : own_) each = *column.values;
    }

    const double* at(std::size_t begin) {
        if (column_.stride == 0) return own_;
        if (begin < size_ && size_ - begin >= kPriceRun) return column_.values + begin;
        const double last = size_ == 0 ? 0 : column_.values[size_ - 1];
        for (std::size_t k = 0; k < kPriceRun; ++k)
            own_[k] = begin + k < size_ ? column_.values[begin + k] : last;
        return own_;
    }

private:
    Column column_;
    std::size_t size_;
    alignas(64) double own_[kPriceRun];
};

inline bool any(Words lanes) {
    Word all = 0;
    for (std::size_t lane = 0; lane < kLanes; ++lane) all |= lanes[lane];
    return all != 0;
}

struct PriceRun {
    const double* profit;
    const double* today;
    const double* fall;
    const double* lowest;
    const double* highest;

    // Returns whether `most` held a price up.
    [[gnu::always_inline]] bool quote(double delta, double most, double* price) const {
        Words held_up{};
        Words all_fall = ~Words{};
#pragma GCC unroll 2
        for (std::size_t k = 0; k < kPriceRun; k += kLanes) {
            const Vec reach = 1 / load(fall + k);
            const Vec free = load(today + k) + ((delta - load(profit + k)) + reach);
            const Vec best = larger(free, load(lowest + k));
            const Vec least = smaller(load(today + k) - (most * reach), load(highest + k));
            const Words falls = where_greater(load(fall + k), Vec{});
            held_up |= where_greater(least, best) & falls;
            all_fall &= falls;
            store(price + k, smaller(larger(best, least), load(highest + k)));
        }
        if (any(~all_fall)) choose_bounds(delta, price);
        return any(held_up);
    }

    // For those whose sales do not fall with price. One that loses money at any price does least
    // harm where it sells least.
    void choose_bounds(double delta, double* price) const {
        for (std::size_t k = 0; k < kPriceRun; k += kLanes) {
            const Vec low = load(lowest + k);
            const Vec high = load(highest + k);
            const Vec margin = load(profit + k) - load(today + k) - delta;
            const Vec at_low = (margin + low) * exponential(load(fall + k) * (high - low));
            const Vec bound = at_low > margin + high ? low : high;
            store(price + k, load(fall + k) > 0 ? load(price + k) : bound);
        }
    }

    [[gnu::always_inline]] void fetch_next(std::size_t k) const {
        __builtin_prefetch(profit + kPriceRun + k);
        __builtin_prefetch(today + kPriceRun + k);
        __builtin_prefetch(fall + kPriceRun + k);
    }

    // Calls use(k, cut in price, factor) for each vector of products.
    template <class Use>
    [[gnu::always_inline]] void respond(const double* price, const Use& use) const {
        for (std::size_t first = 0; first < kPriceRun; first += kPriceStep) {
            const auto cut = [&](std::size_t k) { return load(today + k) - load(price + k); };
            Vec factor[kAbreast];
            abreast<kAbreast>([&](std::size_t each) {
                const std::size_t k = first + (each * kLanes);
                factor[each] = load(fall + k) * cut(k);
            });
            exponentiate(factor);
            abreast<kAbreast>([&](std::size_t each) {
                const std::size_t k = first + (each * kLanes);
                use(k, cut(k), factor[each]);
            });
        }
    }
};

class DemandReader {
public:
    DemandReader(const DemandView& view, std::size_t size)
        : profit_(view.profit, size),
          today_(view.price, size),
          fall_(view.sensitivity, size),
          lowest_(view.lowest, size),
          highest_(view.highest, size) {}

    PriceRun at(std::size_t begin) {
        return {profit_.at(begin), today_.at(begin), fall_.at(begin), lowest_.at(begin),
                highest_.at(begin)};
    }

private:
    RunReader profit_;
    RunReader today_;
    RunReader fall_;
    RunReader lowest_;
    RunReader highest_;
};

// Gives today's price back to those of the `count` products that are not offered.
inline void leave_out(const std::uint8_t* offered, std::size_t count, const double* today,
                      double* price) {
    std::size_t k = 0;
    for (; k + kLanes <= count; k += kLanes) {
        Word bytes = 0;
        std::memcpy(&bytes, offered + k, kLanes);
        const Word bits = bytes_to_bits(bytes);
        store(price + k, keep(load(price + k), bits) + keep(load(today + k), ~bits));
    }
    for (; k < kPriceRun; ++k) price[k] = k < count && offered[k] != 0 ? price[k] : today[k];
}

inline Quotes best_prices(const DemandView& view, double delta, double most,
                          const std::uint8_t* offered, std::size_t begin, std::size_t end,
                          const QuoteRows& rows) {
    DemandReader demand(view, end);
    bool held_up = false;
    Vec price_peak{};
    Vec factor_peak{};
    alignas(64) double spare[2][kPriceRun];
    for (std::size_t i = begin; i < end; i += kPriceRun) {
        const std::size_t count = end - i < kPriceRun ? end - i : kPriceRun;
        double* price = count == kPriceRun ? rows.price + i : spare[0];
        double* factor = count == kPriceRun ? rows.factor + i : spare[1];
        const PriceRun run = demand.at(i);
        held_up |= run.quote(delta, most, price);
        if (offered != nullptr) leave_out(offered + i, count, run.today, price);
        run.respond(price, [&](std::size_t k, Vec, Vec found) {
            if (k % 8 == 0) {
                run.fetch_next(k);
                __builtin_prefetch(rows.price + i + kPriceRun + k, 1);
                __builtin_prefetch(rows.factor + i + kPriceRun + k, 1);
                __builtin_prefetch(rows.today + i + kPriceRun + k, 1);
            }
            store(factor + k, found);
            factor_peak = larger(factor_peak, found);
            price_peak =
                larger(price_peak, magnitude(load(price + k)) + magnitude(load(run.today + k)));
        });
        std::memcpy(rows.today + i, run.today, count * sizeof(double));
        if (count == kPriceRun) continue;
        std::memcpy(rows.price + i, price, count * sizeof(double));
        std::memcpy(rows.factor + i, factor, count * sizeof(double));
    }
    Quotes quotes{held_up, 0, 0};
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
        quotes.price_peak = larger(quotes.price_peak, price_peak[lane]);
        quotes.factor_peak = larger(quotes.factor_peak, factor_peak[lane]);
    }
    return quotes;
}

inline bool price_path(const DemandView& view, const PathView& path, double delta, double most,
                       std::size_t begin, std::size_t size, double* rows, std::size_t stride) {
    DemandReader demand(view, path.size);
    RunReader weights({path.weight, 1}, path.size);
    RunReader from_next({path.to_previous, 1}, path.size - 1);
    RunReader from_previous({path.to_next, 1}, path.size - 1);
    bool held_up = false;
    alignas(64) double price[kPriceRun];
    for (std::size_t i = begin; i < begin + size; i += kPriceRun, rows += kPriceRun) {
        const PriceRun run = demand.at(i);
        const double* weight = weights.at(i);
        const double* to_previous = from_next.at(i);
        const double* to_next = from_previous.at(i - 1);
        held_up |= run.quote(delta, most, price);
        run.respond(price, [&](std::size_t k, Vec cut, Vec factor) {
            if (k % 8 == 0) run.fetch_next(k);
            store(rows + k, load(run.profit + k) - cut);
            store(rows + stride + k, load(weight + k) * factor);
            store(rows + (2 * stride) + k, load(to_previous + k) * factor);
            store(rows + (3 * stride) + k, load(to_next + k) * factor);
        });
    }
    return held_up;
}

}  // namespace synmnl::SYNMNL_ISA
