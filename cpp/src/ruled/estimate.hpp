#pragma once

#include "meter.hpp"
#include "piece.hpp"

namespace synmnl::ruled {

// The multipliers on a piece's pairs, as `Estimate` has them, after so many sweeps from nothing.
std::vector<double> estimated_on_pairs(const Piece& piece, int sweeps, Meter& meter);

}  // namespace synmnl::ruled
