// Two doubles side by side, which every processor handles in one instruction.
#pragma once

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace synmnl::requests {

using Two = double __attribute__((vector_size(16)));

#ifdef __SSE2__
inline Two larger(Two a, Two b) { return _mm_max_pd(a, b); }
#else
inline Two larger(Two a, Two b) { return a > b ? a : b; }
#endif

inline Two swapped(Two two) { return Two{two[1], two[0]}; }

}  // namespace synmnl::requests
