#include "certificate.hpp"

#include <algorithm>
#include <numeric>

namespace synmnl::semidefinite {

Certificate::Certificate(const SpinProblem& problem, const LowRankKernels& kernels,
                         WorkCounter& counter)
    : problem_(&problem),
      kernels_(&kernels),
      counter_(&counter),
      size_(problem.size),
      stride_(padded(size_) | kOctet),  // an odd number of cache lines
      factor_(size_ * stride_, 0),
      order_(size_),
      pivots_(size_) {}

void Certificate::set(const std::vector<Cut>& cuts, std::span<const float> diagonal) {
    matrix_ = problem_->weights;
    constant_ = problem_->constant;
    terms_ = problem_->terms + static_cast<double>(2 * (cuts.size() + size_));
    magnitude_ = problem_->magnitude;
    for (const Cut& cut : cuts) {
        const double multiplier = cut.multiplier;
        if (!(multiplier > 0)) continue;
        if (cut.size == kRowCut) {
            const double* form = &problem_->forms[cut.literals[0] * size_];
            for (const Literal literal : {Literal{0}, cut.literals[1]}) {
                for (std::size_t i = 0; i < size_; ++i) {
                    if (form[i] == 0) continue;
                    const double term = multiplier * sign_of(literal) * form[i];
                    matrix_[(literal / 2 * size_) + i] += term;
                    matrix_[(i * size_) + (literal / 2)] += term;
                }
            }
            terms_ += 2;
            magnitude_ += 2 * multiplier * problem_->form_magnitudes[cut.literals[0]];
            counter_->spend(2 * size_);
            continue;
        }
        for (const Literal a : std::span(cut.literals, cut.size)) {
            for (const Literal b : std::span(cut.literals, cut.size))
                matrix_[(a / 2 * size_) + (b / 2)] += multiplier * sign_of(a ^ b);
        }
        constant_ -= multiplier / 2;
        magnitude_ += multiplier * cut.size * cut.size;
    }
    for (std::size_t i = 0; i < size_; ++i) {
        matrix_[(i * size_) + i] -= diagonal[i];
        constant_ += 0.5 * diagonal[i];
        magnitude_ += std::abs(diagonal[i]);
    }
    counter_->spend((30 * cuts.size()) + (matrix_.size() / 2));
}

double Certificate::bound(double shift) const {
    const auto size = static_cast<double>(size_);
    const double rounding = 2 * kEpsilon * (terms_ + (4 * (size + 2) * (size + 2)));
    // The last term covers underflow.
    return constant_ + (size * shift / 2) + (rounding * (magnitude_ + (size * shift))) + 1e-200;
}

void Certificate::exchange(std::size_t j, std::size_t other) {
    std::swap(order_[j], order_[other]);
    std::swap(pivots_[j], pivots_[other]);
    for (std::size_t above = 0; above < j; ++above)
        std::swap(factor_[(above * stride_) + j], factor_[(above * stride_) + other]);
}

// The least pivot goes first. A failure then shows early, and the enumeration, which starts from
// the last, meets large ones at once.
bool Certificate::factorise(double shift) {
    shift_ = shift;
    if (!std::isfinite(bound(shift))) return false;
    std::iota(order_.begin(), order_.end(), 0);
    for (std::size_t i = 0; i < size_; ++i) pivots_[i] = shift - matrix_[(i * size_) + i];
    for (std::size_t j = 0; j < size_; ++j) {
        std::size_t least = j;
        for (std::size_t i = j + 1; i < size_; ++i) least = pivots_[i] < pivots_[least] ? i : least;
        exchange(j, least);
        if (!(pivots_[j] > 1e-100)) return false;
        double* row = &factor_[j * stride_];
        const double* given = &matrix_[order_[j] * size_];
        std::fill_n(row, stride_, 0);
        for (std::size_t i = j + 1; i < size_; ++i) row[i] = -given[order_[i]];
        kernels_->reduce_row(factor_.data(), stride_, j);
        const double root = row[j] = std::sqrt(pivots_[j]);
        for (std::size_t i = j + 1; i < size_; ++i) {
            row[i] /= root;
            pivots_[i] -= row[i] * row[i];
        }
        counter_->spend((3 * size_) + (j * (stride_ - j) / 10));
    }
    return true;
}

// Depth first from the last row of U, each of which brings in one more spin.
bool Certificate::enumerate(double cutoff, double work,
                            const std::function<bool(std::span<const float>)>& visit) {
    const double room = 2 * (bound(shift_) - cutoff);
    const double until = counter_->spent() + work;
    struct Branch {
        std::size_t row;
        double spin;
        double squares;
    };
    const auto square = [](double value) { return value * value; };
    std::vector<double> spins(stride_ + 1, 0);
    std::vector<float> found(size_);
    std::vector<Branch> stack{{size_ - 1, 1, square(factor_[(size_ - 1) * (stride_ + 1)])}};
    while (!stack.empty()) {
        if (counter_->spent() > until) return false;
        auto [j, spin, squares] = stack.back();
        stack.pop_back();
        while (squares <= room) {
            spins[j] = spin;
            if (j == 0) {
                for (std::size_t i = 0; i < size_; ++i)
                    found[order_[i]] = static_cast<float>(spins[i]);
                if (!visit(found)) return false;
                break;
            }
            const double* row = &factor_[--j * stride_];
            double even = 0;
            double odd = 0;
            std::size_t i = size_ - 1;
            for (; i > j + 1; i -= 2) {
                even += row[i] * spins[i];
                odd += row[i - 1] * spins[i - 1];
            }
            const double sum = even + odd + (i > j ? row[i] * spins[i] : 0);
            spin = sum > 0 ? -1 : 1;
            const double worse = squares + square(std::abs(sum) + row[j]);
            if (worse <= room) stack.push_back({j, -spin, worse});
            squares += square(std::abs(sum) - row[j]);
            counter_->spend(10 + ((size_ - j) / 2));
        }
    }
    return true;
}

}  // namespace synmnl::semidefinite
