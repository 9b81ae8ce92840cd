// Vectors of doubles: the only code that differs between instruction sets.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#ifdef __SSE2__
#include <immintrin.h>
#endif

namespace synmnl::SYNMNL_ISA {

#ifdef __AVX512F__
inline constexpr int kLaneBits = 3;
#elif defined(__AVX2__)
inline constexpr int kLaneBits = 2;
#else
inline constexpr int kLaneBits = 1;
#endif
inline constexpr std::size_t kLanes = std::size_t{1} << kLaneBits;
inline constexpr double kInfinity = __builtin_huge_val();

using Word = std::uint64_t;
using Vec = double __attribute__((vector_size(8 * kLanes)));
using Words = Word __attribute__((vector_size(8 * kLanes)));

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "decision bits are read back as bytes");

inline Vec splat(double value) { return value - Vec{}; }

inline Vec load(const double* from) {
    Vec values;
    std::memcpy(&values, from, sizeof values);
    return values;
}

inline void store(double* to, Vec values) { std::memcpy(to, &values, sizeof values); }

inline double larger(double a, double b) { return a > b ? a : b; }
inline double smaller(double a, double b) { return a < b ? a : b; }
#ifdef __AVX512F__
inline Vec larger(Vec a, Vec b) { return _mm512_maskz_max_pd(0xFF, a, b); }
inline Vec smaller(Vec a, Vec b) { return _mm512_maskz_min_pd(0xFF, a, b); }
#elif defined(__AVX2__)
inline Vec larger(Vec a, Vec b) { return _mm256_max_pd(a, b); }
inline Vec smaller(Vec a, Vec b) { return _mm256_min_pd(a, b); }
#elif defined(__SSE2__)
inline Vec larger(Vec a, Vec b) { return _mm_max_pd(a, b); }
inline Vec smaller(Vec a, Vec b) { return _mm_min_pd(a, b); }
#else
inline Vec larger(Vec a, Vec b) { return a > b ? a : b; }
inline Vec smaller(Vec a, Vec b) { return a < b ? a : b; }
#endif

// At most four doubles, for work that must be the same on every instruction set.
inline constexpr std::size_t kNarrowLanes = kLanes < 4 ? kLanes : 4;
using Narrow = double __attribute__((vector_size(8 * kNarrowLanes)));
#ifdef __AVX512F__
inline Narrow larger(Narrow a, Narrow b) { return _mm256_max_pd(a, b); }
#endif

inline Narrow square_root(Narrow values) {
#ifdef __AVX2__
    return _mm256_sqrt_pd(values);
#elif defined(__SSE2__)
    return _mm_sqrt_pd(values);
#else
    return Narrow{__builtin_sqrt(values[0]), __builtin_sqrt(values[1])};
#endif
}

inline double magnitude(double value) { return __builtin_fabs(value); }
inline Vec magnitude(Vec values) {
    return __builtin_bit_cast(Vec, __builtin_bit_cast(Words, values) & (~Word{0} >> 1));
}

inline double total(Vec values) {
    double sum = 0;
    for (std::size_t lane = 0; lane < kLanes; ++lane) sum += values[lane];
    return sum;
}

// Bit `lane` is set where a > b.
inline unsigned greater(Vec a, Vec b) {
#ifdef __AVX512F__
    return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ);
#elif defined(__AVX2__)
    return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_GT_OQ));
#elif defined(__SSE2__)
    return _mm_movemask_pd(_mm_cmpgt_pd(a, b));
#else
    return (a[0] > b[0] ? 1U : 0U) | (a[1] > b[1] ? 2U : 0U);
#endif
}

// All ones where a > b.
inline Words where_greater(Vec a, Vec b) { return __builtin_bit_cast(Words, a > b); }

// Zeroes the lanes whose bit is clear.
inline Vec keep(Vec values, Word bits) {
#ifdef __AVX512F__
    return _mm512_maskz_mov_pd(static_cast<__mmask8>(bits), values);
#else
    static constexpr auto kMasks = [] {
        struct {
            alignas(64) Word of[1U << kLanes][kLanes];
        } masks{};
        for (std::size_t each = 0; each < (1U << kLanes); ++each) {
            for (std::size_t lane = 0; lane < kLanes; ++lane) {
                masks.of[each][lane] = Word{0} - ((each >> lane) & 1);
            }
        }
        return masks;
    }();
    Words mask;
    std::memcpy(&mask, kMasks.of[bits % (1U << kLanes)], sizeof mask);
    return __builtin_bit_cast(Vec, __builtin_bit_cast(Words, values) & mask);
#endif
}

// The bits of `value` that `mask` selects, packed together.
constexpr Word extract_slowly(Word value, Word mask) {
    Word packed = 0;
    for (Word bit = 1; mask != 0; mask &= mask - 1, bit <<= 1) {
        if ((value & mask & (0 - mask)) != 0) packed |= bit;
    }
    return packed;
}

inline Word extract(Word value, Word mask) {
#ifdef __BMI2__
    return _pext_u64(value, mask);
#else
    return extract_slowly(value, mask);
#endif
}

// Lane l gets from[first + extract(l, mask)], which must be among the kLanes entries at `from`.
// All of those may be read.
class Spread {
public:
    Spread() = default;

#ifdef __AVX2__
    explicit Spread(unsigned mask, std::size_t first = 0) {
        // AVX2 moves doubles as pairs of floats.
        constexpr Word kUnit = kLanes == 8 ? 1 : 0x200000002;
        constexpr Word kUpperHalf = kLanes == 8 ? 0 : 0x100000000;
        static constexpr auto kSources = [] {
            struct {
                alignas(64) Word of[kLanes][kLanes];
            } sources{};
            for (std::size_t each = 0; each < kLanes; ++each) {
                for (std::size_t lane = 0; lane < kLanes; ++lane) {
                    sources.of[each][lane] = (extract_slowly(lane, each) * kUnit) + kUpperHalf;
                }
            }
            return sources;
        }();
        std::memcpy(&source_, kSources.of[mask], sizeof source_);
        source_ += first * kUnit;
    }

    Vec operator()(const double* from) const {
#ifdef __AVX512F__
        return _mm512_maskz_permutexvar_pd(0xFF, __builtin_bit_cast(__m512i, source_), load(from));
#else
        return _mm256_castps_pd(_mm256_permutevar8x32_ps(_mm256_castpd_ps(load(from)),
                                                         __builtin_bit_cast(__m256i, source_)));
#endif
    }
#else
    explicit Spread(unsigned mask, std::size_t first = 0) : source_{first, first + mask} {}

    Vec operator()(const double* from) const { return Vec{from[source_[0]], from[source_[1]]}; }
#endif

private:
    Words source_{};
};

// The same from table[offset] on, by an aligned load, which a recent store can serve.
inline Vec spread(const double* table, std::size_t offset, unsigned mask) {
    return Spread(mask, offset % kLanes)(table + (offset - (offset % kLanes)));
}

// One round of a transposition: swaps the off-diagonal blocks of side kSide.
template <std::size_t kSide, std::size_t... kLane>
inline void swap_blocks(Vec* rows) {
    for (std::size_t row = 0; row < kLanes; ++row) {
        if ((row & kSide) != 0) continue;
        const Vec a = rows[row];
        const Vec b = rows[row + kSide];
        rows[row] =
            __builtin_shufflevector(a, b, (kLane & kSide ? kLanes + kLane - kSide : kLane)...);
        rows[row + kSide] =
            __builtin_shufflevector(a, b, (kLane & kSide ? kLanes + kLane : kLane + kSide)...);
    }
}

inline void transpose(Vec* rows) {
#ifdef __AVX512F__
    swap_blocks<1, 0, 1, 2, 3, 4, 5, 6, 7>(rows);
    swap_blocks<2, 0, 1, 2, 3, 4, 5, 6, 7>(rows);
    swap_blocks<4, 0, 1, 2, 3, 4, 5, 6, 7>(rows);
#elif defined(__AVX2__)
    swap_blocks<1, 0, 1, 2, 3>(rows);
    swap_blocks<2, 0, 1, 2, 3>(rows);
#else
    swap_blocks<1, 0, 1>(rows);
#endif
}

// Between eight bits and eight bytes of 0 or 1.
inline Word bits_to_bytes(Word bits) {
    static constexpr auto kBytes = [] {
        struct {
            Word of[256];
        } bytes{};
        for (Word each = 0; each < 256; ++each) {
            for (Word bit = 0; bit < 8; ++bit) bytes.of[each] |= ((each >> bit) & 1) << (8 * bit);
        }
        return bytes;
    }();
    return kBytes.of[bits & 0xFF];
}
inline Word bytes_to_bits(Word bytes) { return (bytes * 0x0102040810204080) >> 56; }

// Writes 64 bytes of 0 or 1.
inline void unpack(Word bits, std::uint8_t* bytes) {
#ifdef __AVX512F__
    _mm512_storeu_si512(bytes, _mm512_maskz_set1_epi8(bits, 1));
#else
    for (std::size_t i = 0; i < 64; i += 8) {
        const Word eight = bits_to_bytes(bits >> i);
        std::memcpy(bytes + i, &eight, 8);
    }
#endif
}

}  // namespace synmnl::SYNMNL_ISA
