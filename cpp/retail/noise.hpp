// How widely a target's sales scatter, with a pair's source and without it.
//
// On each side the sales are summed in clusters, and compared with what is expected times that
// side's own ratio, so the pair's effect is no part of its noise. One merge of two lists a pair.
#pragma once

#include "likelihood.hpp"

namespace synmnl {

// Sets are numbered by store, and within a store by time.
struct Timeline {
    Offsets first;    // product j has the entries from first[j] up to first[j + 1]
    Offsets set;      // of each entry, rising within a product
    Values sold;      // of each entry
    Values expected;  // of each entry
    Values variance;  // of each entry, if visitors were independent
    Offsets store;    // of each set
    Offsets time;     // of each set, from 0
    std::size_t times = 0;
};

struct Spread {
    double dispersion = 0;  // the variance, over that of independent visitors
    double freedom = 0;     // its degrees of freedom
};

struct PairNoise {
    struct Side {
        double expected = 0;
        Spread periods;
        Spread spells;  // runs of a store's periods in which the source does not come or go
    };
    Side without;
    Side with;
    Spread calendar;  // of the difference between the sides, over such runs with stores pooled
    double alignment =
        0;  // 1 if all stores have the source at the same times, 0 if the mix is even
};

// A source that comes or goes has its spells cut into at least `blocks`.
void pair_noise(const Timeline& line, const Pairs& pairs, std::size_t blocks,
                std::span<PairNoise> out, Context& context);

}  // namespace synmnl
