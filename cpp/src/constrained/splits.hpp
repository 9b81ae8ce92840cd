// What a depth-first search branches on, and what it keeps in order to come back.
#pragma once

#include "simplex.hpp"

namespace synmnl::constrained {

// A product, or a count that the relaxation leaves at `value`.
struct Split {
    Index product = -1;
    Index row = -1;
    double value = 0;
};

struct Branch {
    Split split;
    bool up = false;

    [[nodiscard]] double distance() const {
        const double part = split.value - std::floor(split.value);
        return up ? 1 - part : part;
    }
};

// The least and the most that a row's activity can still be.
struct Range {
    double least = 0;
    double most = 0;
};

struct Saved {
    Simplex::State state;
    std::vector<Range> ranges;
    Branch next;
    double bound = 0;
};

}  // namespace synmnl::constrained
