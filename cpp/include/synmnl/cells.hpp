// How a mixture's numbers lie in memory.
#pragma once

#include <cstddef>

namespace synmnl {

// Segments lie side by side in blocks, the same on every instruction set.
inline constexpr std::size_t kCellLanes = 4;

// What a product, or an edge with both its ends offered, adds to D and to N.
struct Cell {
    double weight[kCellLanes];
    double revenue[kCellLanes];
};

// A block with none of its products offered. Unused lanes have a share of 0.
struct BlockBase {
    Cell sum;   // D and N
    Cell size;  // of the terms that went into those sums, or into a product's cell
    double share[kCellLanes];
    double no_purchase[kCellLanes];
};

}  // namespace synmnl
