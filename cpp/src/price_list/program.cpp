#include "program.hpp"

namespace synmnl::price_list {

// Finds the least and the most that each block and each row can sum to.
void Presolve::measure(const Program& whole, const Bits& kept) {
    of_block_.resize(whole.blocks.size());
    of_row_.assign(whole.room.size(), {});
    for (std::size_t at = 0; at < whole.blocks.size(); ++at) {
        const Block& block = whole.blocks[at];
        if (block.row < whole.soft) continue;
        Span span{kInfinity, -kInfinity};
        const double* value = whole.values.data() + block.offset;
        for (Index column = whole.first[block.group]; column < whole.first[block.group + 1];
             ++column, ++value) {
            if (kept[column] != 0)
                span = {std::min(span.least, *value), std::max(span.most, *value)};
        }
        of_block_[at] = span;
        of_row_[block.row].least += span.least;
        of_row_[block.row].most += span.most;
    }
}

// A row is either in whole numbers, or its room includes the rounding of these sums.
bool Presolve::propagate(const Program& whole, Bits& kept, Work& work) {
    for (bool changed = true; changed;) {
        changed = false;
        work.spend(2 * whole.values.size());
        measure(whole, kept);
        for (Index row = whole.soft; row < whole.rows(); ++row) {
            if (of_row_[row].least > whole.room[row]) return false;
        }
        for (std::size_t at = 0; at < whole.blocks.size(); ++at) {
            const Block& block = whole.blocks[at];
            if (block.row < whole.soft) continue;
            const double most =
                whole.room[block.row] - of_row_[block.row].least + of_block_[at].least;
            if (of_block_[at].most <= most) continue;
            for (Index column = whole.first[block.group]; column < whole.first[block.group + 1];
                 ++column) {
                if (kept[column] == 0 || whole.value(block, column) <= most) continue;
                kept[column] = 0;
                changed = true;
            }
        }
    }
    return true;
}

void Presolve::copy_group(const Program& whole, const Bits& kept, Index group, Program& part) {
    for (Index at = whole.first_block[group]; at < whole.first_block[group + 1]; ++at) {
        const Block& block = whole.blocks[at];
        const bool is_constant =
            block.row >= whole.soft && of_block_[at].least == of_block_[at].most;
        if (new_row_[block.row] < 0 || is_constant) continue;
        part.blocks.push_back({new_row_[block.row], part.groups(), part.values.size()});
        for (Index column = whole.first[group]; column < whole.first[group + 1]; ++column) {
            if (kept[column] != 0) part.values.push_back(whole.value(block, column));
        }
    }
    part.first.push_back(static_cast<Index>(part.origin.size()));
    part.first_block.push_back(static_cast<Index>(part.blocks.size()));
}

bool Presolve::restrict(const Program& whole, Bits& kept, Program& part,
                        std::vector<Index>& settled, Work& work) {
    if (!propagate(whole, kept, work)) return false;
    part.soft = whole.soft;
    part.first.assign(1, 0);
    part.first_block.assign(1, 0);
    part.origin.clear();
    part.blocks.clear();
    part.values.clear();
    part.room.clear();
    part.multiplier.clear();
    new_row_.assign(whole.room.size(), -1);
    for (Index row = 0; row < whole.rows(); ++row) {
        if (row >= whole.soft && of_row_[row].most <= whole.room[row]) continue;
        new_row_[row] = part.rows();
        part.room.push_back(whole.room[row]);
        part.multiplier.push_back(whole.multiplier[row]);
    }
    for (std::size_t at = 0; at < whole.blocks.size(); ++at) {
        const Index row = new_row_[whole.blocks[at].row];
        if (row >= whole.soft && of_block_[at].least == of_block_[at].most)
            part.room[row] -= of_block_[at].least;
    }
    for (Index group = 0; group < whole.groups(); ++group) {
        for (Index column = whole.first[group]; column < whole.first[group + 1]; ++column) {
            if (kept[column] != 0) part.origin.push_back(whole.origin[column]);
        }
        const auto count = std::ssize(part.origin) - part.columns();
        if (count == 0) return false;
        if (count > 1) {
            copy_group(whole, kept, group, part);
        } else {
            settled.push_back(part.origin.back());
            part.origin.pop_back();
        }
    }
    work.spend(200 + (2 * whole.values.size()));
    return true;
}

}  // namespace synmnl::price_list
