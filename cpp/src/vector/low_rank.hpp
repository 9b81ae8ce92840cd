// The inner loops of the semidefinite bound. They give the same bits on every instruction set.
#pragma once

#include "low_rank_types.hpp"
#include "simd.hpp"

namespace synmnl::SYNMNL_ISA::low_rank {

inline constexpr std::size_t kWidth = kLanes < 4 ? 4 : 8;
using Pack = float __attribute__((vector_size(4 * kWidth)));
using PackBits = std::uint32_t __attribute__((vector_size(4 * kWidth)));
using Quad = float __attribute__((vector_size(16)));

inline Pack read(const float* from) {
    Pack values;
    std::memcpy(&values, from, sizeof values);
    return values;
}
inline void write(float* to, Pack values) { std::memcpy(to, &values, sizeof values); }
inline Pack absolute(Pack values) {
    return __builtin_bit_cast(Pack, __builtin_bit_cast(PackBits, values) & 0x7FFFFFFFU);
}
inline Pack most(Pack a, Pack b) { return a > b ? a : b; }
inline float largest(Pack values) {
    float best = values[0];
    for (std::size_t lane = 1; lane < kWidth; ++lane)
        best = values[lane] > best ? values[lane] : best;
    return best;
}
inline float sign_of(Literal literal) {
    static constexpr float kSigns[] = {1, -1};
    return kSigns[literal % 2];
}

// So many floats in registers.
template <std::size_t kSize>
struct Block {
    static constexpr std::size_t kPacks = kSize / kWidth;
    Pack packs[kPacks];

    static Block of(const float* from) {
        Block block;
        for (std::size_t p = 0; p < kPacks; ++p) block.packs[p] = read(from + (p * kWidth));
        return block;
    }
    void put(float* to) const {
        for (std::size_t p = 0; p < kPacks; ++p) write(to + (p * kWidth), packs[p]);
    }
    void add_to(float* to) const { (of(to) + *this).put(to); }
    Block operator+(const Block& other) const {
        Block block;
        for (std::size_t p = 0; p < kPacks; ++p) block.packs[p] = packs[p] + other.packs[p];
        return block;
    }
    Block operator*(const Block& other) const {
        Block block;
        for (std::size_t p = 0; p < kPacks; ++p) block.packs[p] = packs[p] * other.packs[p];
        return block;
    }
    Block operator*(float factor) const {
        Block block;
        for (std::size_t p = 0; p < kPacks; ++p) block.packs[p] = packs[p] * factor;
        return block;
    }
    [[nodiscard]] float sum() const {
        constexpr std::size_t kParts = kOctet / kWidth;
        Pack octet[kParts];
        for (std::size_t p = 0; p < kPacks; ++p)
            octet[p % kParts] = p < kParts ? packs[p] : octet[p % kParts] + packs[p];
#ifdef __AVX2__
        const Quad quad = __builtin_shufflevector(octet[0], octet[0], 0, 1, 2, 3) +
                          __builtin_shufflevector(octet[0], octet[0], 4, 5, 6, 7);
#else
        const Quad quad = octet[0] + octet[1];
#endif
        const Quad pair = quad + __builtin_shufflevector(quad, quad, 2, 3, 2, 3);
        return pair[0] + pair[1];
    }
};

template <std::size_t kRank>
class Evaluation {
public:
    Evaluation(const Lagrangian& problem, const LowRankPoint& point)
        : problem_(problem), point_(point) {}

    [[gnu::flatten]] double run() {
        const std::size_t size = problem_.weights.count;
        const SparseRows forms = problem_.forms;
        double value = 0;
        for (std::size_t i = 0; i < size; ++i) {
            const Row pull = product(problem_.weights, i);
            pull.put(gradient(i));
            value += 0.5 * (pull * vector(i)).sum();
        }
        for (std::size_t form = 0; form < forms.count; ++form) {
            product(forms, form).put(point_.vectors + ((size + form) * kRank));
            Row{}.put(gradient(size + form));
        }
        value -= row_cuts();
        value -= odd_cuts<3>();
        value -= odd_cuts<5>();
        value -= odd_cuts<7>();
        for (std::size_t form = 0; form < forms.count; ++form) {
            const Row pull = Row::of(gradient(size + form));
            for (auto at = forms.start[form]; at < forms.start[form + 1]; ++at)
                (pull * forms.value[at]).add_to(gradient(forms.index[at]));
        }
        for (std::size_t i = 0; i < size; ++i) {
            const float radial = (Row::of(gradient(i)) * vector(i)).sum();
            (vector(i) * -radial).add_to(gradient(i));
            point_.radial[i] = radial;
        }
        return value;
    }

private:
    using Row = Block<kRank>;
    static constexpr std::size_t kBatch = 16;

    [[nodiscard]] Row vector(std::size_t i) const { return Row::of(point_.vectors + (i * kRank)); }
    [[nodiscard]] Row literal(Literal each) const { return vector(each / 2) * sign_of(each); }
    [[nodiscard]] float* gradient(std::size_t i) const { return point_.gradient + (i * kRank); }

    [[nodiscard]] Row product(const SparseRows& rows, std::size_t row) const {
        Row sum{};
        for (std::size_t at = rows.start[row]; at < rows.start[row + 1]; ++at)
            sum = sum + (vector(rows.index[at]) * rows.value[at]);
        return sum;
    }

    [[nodiscard]] bool next_has(std::size_t size) const {
        return next_ < problem_.cut_count && problem_.cuts[next_].size == size;
    }

    // Updates the next cut's multiplier, and adds to `squares` how its square has grown.
    float update(float penalty, float slack, float& squares) {
        const float old = problem_.cuts[next_].multiplier;
        const float moved = old - (penalty * slack);
        const float multiplier = 0.5F * (moved + __builtin_fabsf(moved));
        squares += (multiplier - old) * (multiplier + old);
        return point_.multipliers[next_++] = multiplier;
    }

    // Each of these takes the cuts of its size, which stand together, and returns their penalties.
    double row_cuts() {
        const float penalty = problem_.penalty[kRowCut];
        float squares = 0;
        while (next_has(kRowCut)) {
            const std::size_t form = problem_.weights.count + problem_.cuts[next_].literals[0];
            const Literal other = problem_.cuts[next_].literals[1];
            const Row both = vector(0) + literal(other);
            const float multiplier = update(penalty, (vector(form) * both).sum(), squares);
            const Row pull = vector(form) * multiplier;
            (both * multiplier).add_to(gradient(form));
            pull.add_to(gradient(0));
            (pull * sign_of(other)).add_to(gradient(other / 2));
        }
        return squares / (2.0 * penalty);
    }

    // In batches, so that no store waits for a sum across lanes, and slack cuts cost no stores.
    template <std::size_t kSize>
    double odd_cuts() {
        const float penalty = problem_.penalty[kSize];
        double penalties = 0;
        while (next_has(kSize)) {
            Row sums[kBatch];
            std::size_t active[kBatch];
            std::size_t count = 0;
            float squares = 0;
            const std::size_t first = next_;
            for (std::size_t at = 0; at < kBatch && next_has(kSize); ++at) {
                const Literal* literals = problem_.cuts[next_].literals;
                Row sum = vector(literals[0] / 2);
                for (std::size_t l = 1; l < kSize; ++l) sum = sum + literal(literals[l]);
                sums[at] = sum;
                active[count] = at;
                count += update(penalty, 0.5F * ((sum * sum).sum() - 1), squares) > 0 ? 1 : 0;
            }
            for (std::size_t each = 0; each < count; ++each) {
                const std::size_t at = active[each];
                const Cut cut = problem_.cuts[first + at];
                const Row pull = sums[at] * point_.multipliers[first + at];
                pull.add_to(gradient(cut.literals[0] / 2));
                for (std::size_t l = 1; l < kSize; ++l)
                    (pull * sign_of(cut.literals[l])).add_to(gradient(cut.literals[l] / 2));
            }
            penalties += squares;
        }
        return penalties / (2.0 * penalty);
    }

    Lagrangian problem_;
    LowRankPoint point_;
    std::size_t next_ = 0;
};

inline double evaluate(const Lagrangian& problem, const LowRankPoint& point) {
    switch (problem.rank) {
        case 32: return Evaluation<32>(problem, point).run();
        case 48: return Evaluation<48>(problem, point).run();
        case 64: return Evaluation<64>(problem, point).run();
        default: return Evaluation<96>(problem, point).run();
    }
}

using Octet = Block<kOctet>;
using Wide = Block<4 * kOctet>;

inline float dot(const float* a, const float* b, std::size_t size) {
    Wide wide{};
    Octet rest{};
    std::size_t at = 0;
    for (; at + (4 * kOctet) <= size; at += 4 * kOctet)
        wide = wide + (Wide::of(a + at) * Wide::of(b + at));
    for (; at < size; at += kOctet) rest = rest + (Octet::of(a + at) * Octet::of(b + at));
    return wide.sum() + rest.sum();
}

inline void add(const float* a, float factor, const float* b, std::size_t size, float* out) {
    for (std::size_t at = 0; at < size; at += kWidth)
        write(out + at, read(a + at) + (read(b + at) * factor));
}

inline void scale_rows(const float* rows, const float* factors, std::size_t count, std::size_t rank,
                       float* out) {
    for (std::size_t i = 0; i < count; ++i) {
        for (std::size_t at = i * rank; at < (i + 1) * rank; at += kWidth)
            write(out + at, read(rows + at) * factors[i]);
    }
}

inline void normalise(float* rows, std::size_t count, std::size_t rank) {
    for (float* row = rows; row != rows + (count * rank); row += rank) {
        Octet squares{};
        for (std::size_t at = 0; at < rank; at += kOctet)
            squares = squares + (Octet::of(row + at) * Octet::of(row + at));
        const float factor = 1 / __builtin_sqrtf(squares.sum());
        scale_rows(row, &factor, 1, rank, row);
    }
}

inline void combine(const float* rows, std::size_t stride, const float* factors, std::size_t count,
                    float* out) {
    const auto run = [&]<class Part>(Part sum, std::size_t at) {
        for (std::size_t k = 0; k < count; ++k)
            sum = sum + (Part::of(rows + (k * stride) + at) * factors[k]);
        sum.put(out + at);
    };
    std::size_t at = 0;
    for (; at + (4 * kOctet) <= stride; at += 4 * kOctet) run(Wide{}, at);
    for (; at < stride; at += kOctet) run(Octet{}, at);
}

// A k that is up to an octet before j is tried too. That finds nothing at k = i or k = j.
inline void triangles(const float* gram, std::size_t stride, std::size_t size, std::size_t i,
                      float* violations) {
    const float* first = gram + (i * stride);
    for (std::size_t j = i + 1; j < size; ++j) {
        const float* second = gram + (j * stride);
        Pack alike{};
        Pack unlike{};
        for (std::size_t k = j - (j % kOctet); k < stride; k += kWidth) {
            alike = most(alike, absolute(read(first + k) + read(second + k)));
            unlike = most(unlike, absolute(read(first + k) - read(second + k)));
        }
        violations[j] = largest(most(alike - first[j], unlike + first[j])) - 1;
    }
}

inline Literal opposite(const float* gram, std::size_t stride, const Literal* literals,
                        std::size_t count, float* scratch) {
    const float* rows[kLongestCut];
    float signs[kLongestCut];
    for (std::size_t l = 0; l < count; ++l) {
        rows[l] = gram + (literals[l] / 2 * stride);
        signs[l] = sign_of(literals[l]);
    }
    for (std::size_t at = 0; at < stride; at += kWidth) {
        Pack sum{};
        for (std::size_t l = 0; l < count; ++l) sum += read(rows[l] + at) * signs[l];
        write(scratch + at, sum);
    }
    for (std::size_t l = 0; l < count; ++l) scratch[literals[l] / 2] = 0;
    Pack peaks{};
    for (std::size_t at = 0; at < stride; at += kWidth)
        peaks = most(absolute(read(scratch + at)), peaks);
    const float peak = largest(peaks);
    std::size_t best = 0;
    while (best + 1 < stride && __builtin_fabsf(scratch[best]) < peak) ++best;
    return static_cast<Literal>((2 * best) + (scratch[best] > 0 ? 1 : 0));
}

inline void reduce_row(double* factor, std::size_t stride, std::size_t j) {
    double* row = factor + (j * stride);
    const auto run = [&]<std::size_t kCount>(Vec(&&sums)[kCount], std::size_t at) {
        for (const double* above = factor; above != row; above += stride) {
            for (std::size_t v = 0; v < kCount; ++v)
                sums[v] += load(above + at + (v * kLanes)) * above[j];
        }
        for (std::size_t v = 0; v < kCount; ++v)
            store(row + at + (v * kLanes), load(row + at + (v * kLanes)) - sums[v]);
    };
    std::size_t at = j - (j % kLanes);
    for (; at + (6 * kLanes) <= stride; at += 6 * kLanes)
        run({Vec{}, Vec{}, Vec{}, Vec{}, Vec{}, Vec{}}, at);
    for (; at + (2 * kLanes) <= stride; at += 2 * kLanes) run({Vec{}, Vec{}}, at);
    if (at < stride) run({Vec{}}, at);
}

inline constexpr LowRankKernels kAll{evaluate, dot,       add,      scale_rows, normalise,
                                     combine,  triangles, opposite, reduce_row};

}  // namespace synmnl::SYNMNL_ISA::low_rank
