// Depth-first branch and bound on a piece, on one thread.
#pragma once

#include "finds.hpp"
#include "history.hpp"
#include "meter.hpp"

namespace synmnl::ruled {

// Offers `finds` every assortment of the node that is above its cutoff, or else returns it in a
// node that is still open, once the meter has run for so much work.
std::vector<Node> explore(const Piece& piece, Node node, double work, Finds& finds,
                          History& history, Meter& meter);

inline Node root_of(const Piece& piece) { return {Choices(piece.size(), kFree), {}, kInfinity}; }

}  // namespace synmnl::ruled
