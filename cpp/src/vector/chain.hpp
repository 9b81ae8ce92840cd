// What the path and tree kernels share: each product has at most one partner still to be decided.
#pragma once

#include "kernels.hpp"
#include "simd.hpp"

namespace synmnl::SYNMNL_ISA {

// What a product adds to its partner's gain: max(gain + pair, 0) - max(gain, 0). Written so that a
// product which is in, or out, whatever the partner does gives exactly `pair`, or 0, even when its
// gain is infinite.
inline Vec message(Vec gain, Vec pair) {
    return larger(smaller(gain, Vec{}) + pair, smaller(-gain, Vec{}));
}

// Scalar code would branch.
inline double message(double gain, double pair) { return message(splat(gain), splat(pair))[0]; }

inline double pinned(double gain, std::int8_t fixed) {
    if (fixed == kFree) return gain;
    return fixed == kIn ? kInfinity : -kInfinity;
}

inline Vec pinned(Vec gains, const std::int8_t* fixed) {
    Word states = 0;
    std::memcpy(&states, fixed, kLanes);
    if (states == ~Word{0} >> (64 - (8 * kLanes))) return gains;  // all are free
    for (std::size_t lane = 0; lane < kLanes; ++lane)
        gains[lane] = pinned(gains[lane], fixed[lane]);
    return gains;
}

// A sum in each lane, as `add_up` makes it: terms go into `owed`, which is settled every few.
struct LaneSum {
    Vec sum{};
    Vec owed{};

    void settle() {
        const Vec before = sum;
        sum += owed;
        owed += before - sum;
    }
};

// Eight running sums on every instruction set, so that all round alike.
class Sums {
public:
    struct Eight {
        const double* profit;
        const double* weight;
        const double* received;  // the boost from the partner
        const double* partner_profit;
        const double* lent;
    };

    // The low bits of `in` say which products are offered, and those of `both` with their partner.
    void add(const Eight& eight, Word in, Word both) {
        for (std::size_t at = 0; at < 8; at += kLanes) {
            const Vec own = keep(load(eight.weight + at), in >> at) +
                            keep(load(eight.received + at), both >> at);
            const Vec lent = keep(load(eight.lent + at), both >> at);
            revenue_[at / kLanes].owed +=
                (load(eight.profit + at) * own) + (load(eight.partner_profit + at) * lent);
            weight_[at / kLanes].owed += own + lent;
        }
    }

    // Call after at most 64 products.
    void settle() {
        for (LaneSum& each : revenue_) each.settle();
        for (LaneSum& each : weight_) each.settle();
    }

    [[nodiscard]] Sales total() {
        settle();
        Sales sales{0, 0};
        for (std::size_t lane = 0; lane < 8; ++lane) {
            sales.revenue += revenue_[lane / kLanes].sum[lane % kLanes];
            sales.weight += weight_[lane / kLanes].sum[lane % kLanes];
        }
        return sales;
    }

private:
    LaneSum revenue_[8 / kLanes];
    LaneSum weight_[8 / kLanes];
};

}  // namespace synmnl::SYNMNL_ISA
