// A multiple-choice program: take one column of each group, so that every row's sum is at most its
// room, and the constant plus the columns' gains is above 0.
#pragma once

#include <limits>
#include <utility>
#include <vector>

#include "synmnl/context.hpp"

namespace synmnl::price_list {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

using Bits = std::vector<std::uint8_t>;

// Counts work, in units of a nanosecond or two, and looks at the clock.
struct Work {
    Context* context = nullptr;
    double spent = 0;

    void spend(std::size_t amount) {
        spent += static_cast<double>(amount);
        context->tick(amount);
    }
};

// The coefficients of one group's columns in one row, which start at `values[offset]`.
struct Block {
    Index row;
    Index group;
    std::size_t offset;
};

struct Program {
    std::vector<Index> first{0};  // each group's first column, and then the number of columns
    std::vector<Index> origin;    // each column's number in the formulation
    std::vector<Index> first_block{0};
    std::vector<Block> blocks;  // by group, and within a group by row
    std::vector<double> values;
    std::vector<double> room;
    std::vector<double> multiplier;  // of each row, at least 0
    // The relaxation writes these, and the first `soft` rows, which have a block in every group.
    std::vector<double> gain;
    double constant = 0;
    Index soft = 0;

    [[nodiscard]] Index groups() const { return static_cast<Index>(first.size()) - 1; }
    [[nodiscard]] Index columns() const { return first.back(); }
    [[nodiscard]] Index rows() const { return static_cast<Index>(room.size()); }
    [[nodiscard]] std::span<const Block> blocks_of(Index group) const {
        return {blocks.data() + first_block[group], blocks.data() + first_block[group + 1]};
    }
    [[nodiscard]] double value(const Block& block, Index column) const {
        return values[block.offset + static_cast<std::size_t>(column - first[block.group])];
    }
    [[nodiscard]] std::size_t bytes() const {
        return (8 * values.size()) + (16 * (blocks.size() + room.size() + origin.size()));
    }
};

// Cuts smaller programs from larger ones. It keeps its buffers from one to the next.
class Presolve {
public:
    // Writes to `part` the program on the kept columns, less those that a row rules out, the rows
    // that always hold, and the groups with one column left. The origins of those last columns are
    // added to `settled`. Returns false if the rows cannot hold.
    bool restrict(const Program& whole, Bits& kept, Program& part, std::vector<Index>& settled,
                  Work& work);

private:
    bool propagate(const Program& whole, Bits& kept, Work& work);
    void measure(const Program& whole, const Bits& kept);
    void copy_group(const Program& whole, const Bits& kept, Index group, Program& part);

    struct Span {
        double least = 0;
        double most = 0;
    };
    std::vector<Span> of_block_;
    std::vector<Span> of_row_;
    std::vector<Index> new_row_;
};

}  // namespace synmnl::price_list
