// The changes that a pivot makes to the basis and its dense inverse.
#include "simplex.hpp"

namespace synmnl::constrained {

// Sets `column_` to the inverse times a product's entries in the tight rows. Returns its rate.
double Simplex::express(Index product) {
    const std::size_t count = now_.basic.size();
    column_.assign(count, 0);
    for (const Lists* lists : {&columns_, &pairs_}) {
        for (const auto [row, value] : lists->of(product)) {
            if (now_.row_slot[row] < 0) continue;
            add_multiple(column_.data(), &now_.inverse[now_.row_slot[row] * now_.stride], value,
                         count);
            counter_->spend(count / 2);
        }
    }
    return rate_[product];
}

// Takes from each row of the inverse the multiple of `source` that `along_` and the pivot give.
void Simplex::eliminate(const double* source, double pivot) {
    const std::size_t count = along_.size();
    std::size_t work = 0;
    for (std::size_t at = 0; at < count; ++at) {
        double* target = &now_.inverse[at * now_.stride];
        if (along_[at] == 0 || target == source) continue;
        add_multiple(target, source, -along_[at] / pivot, count);
        work += 4 + (count / 2);
    }
    counter_->spend(work);
}

void Simplex::grow(Index product, Index row) {
    const std::size_t count = now_.basic.size();
    if (count == now_.stride) {
        const std::size_t stride = count + 8 + (count / 4);
        std::vector<double> wider(count * stride);
        for (std::size_t at = 0; at < count; ++at)
            std::copy_n(&now_.inverse[at * count], count, &wider[at * stride]);
        now_.inverse.swap(wider);
        now_.stride = stride;
    }
    now_.inverse.resize((count + 1) * now_.stride);
    now_.slot[product] = now_.row_slot[row] = static_cast<Index>(count);
    now_.basic.push_back(product);
    now_.tight.push_back(row);
}

void Simplex::shrink(Index product, Index row) {
    const std::size_t last = now_.basic.size() - 1;
    const Index slot = now_.slot[product];
    const Index row_slot = now_.row_slot[row];
    double* inverse = now_.inverse.data();
    if (std::cmp_not_equal(row_slot, last))
        std::copy_n(inverse + (last * now_.stride), last + 1, inverse + (row_slot * now_.stride));
    for (std::size_t at = 0; at < last; ++at)
        inverse[(at * now_.stride) + slot] = inverse[(at * now_.stride) + last];
    now_.slot[now_.basic[slot] = now_.basic[last]] = slot;
    now_.row_slot[now_.tight[row_slot] = now_.tight[last]] = row_slot;
    now_.basic.pop_back();
    now_.tight.pop_back();
    now_.inverse.resize(last * now_.stride);
}

// The fault's product leaves the basis or its row enters, and the stop's enters or its row leaves.
void Simplex::pivot(const Fault& fault, const Breakpoint& stop) {
    const auto row_at = [&](std::size_t slot) { return &now_.inverse[slot * now_.stride]; };
    const std::size_t count = now_.basic.size();
    if (stop.product >= 0) {
        const double rate = express(stop.product);
        eliminate(column_.data(), rate);
        if (fault.product >= 0) {
            now_.basic[now_.slot[stop.product] = now_.slot[fault.product]] = stop.product;
        } else {
            grow(stop.product, fault.row);
            for (std::size_t at = 0; at < count; ++at)
                row_at(count)[at] = -fault.sign * column_[at] / rate;
            row_at(count)[count] = fault.sign / rate;
        }
        for (std::size_t at = 0; at < count; ++at)
            row_at(at)[now_.slot[stop.product]] = along_[at] / rate;
        now_.reduced[stop.product] = 0;
    } else {
        const Index slot = now_.row_slot[stop.row];
        const double speed = slot < 0 ? fault.sign : along_[slot];
        const bool is_full = stop.row >= rows_ && speed > 0;
        now_.y[stop.row] = is_full ? std::abs(program_->pairs[stop.row - rows_].value) : 0;
        if (slot < 0) return;  // a pair went from one end of its range to the other
        eliminate(row_at(slot), speed);
        if (fault.product >= 0) {
            shrink(fault.product, stop.row);
        } else {
            for (std::size_t at = 0; at < count; ++at) row_at(slot)[at] *= -fault.sign / speed;
            now_.tight[now_.row_slot[fault.row] = slot] = fault.row;
        }
        now_.row_slot[stop.row] = -1;
    }
    if (fault.product >= 0) {
        const std::int8_t choice = now_.fixed[fault.product];
        now_.slot[fault.product] = -1;
        move(fault.product, choice == kIn || (choice == kFree && fault.sign < 0) ? 1 : 0);
    } else if (fault.row < rows_) {
        now_.at_upper[fault.row] = fault.sign > 0 ? 1 : 0;
    }
    unsettled_ = true;
}

}  // namespace synmnl::constrained
