#include "node.hpp"

#include <algorithm>
#include <numeric>

namespace synmnl::semidefinite {
namespace {

constexpr Literal kLeftOut = 1;

std::pair<std::uint64_t, std::uint64_t> key(const Cut& cut) {
    std::uint64_t high = cut.size;
    std::uint64_t low = 0;
    for (std::size_t l = 0; l < 3; ++l) high = (high << 16) | cut.literals[l];
    for (std::size_t l = 3; l < kLongestCut; ++l) low = (low << 16) | cut.literals[l];
    return {high, low};
}

}  // namespace

std::size_t rank_for(std::size_t spins) {
    return spins <= 90 ? 32 : spins <= 220 ? 48 : spins <= 450 ? 64 : 96;
}

bool standardise(Cut& cut) {
    const std::span<Literal> literals(cut.literals, cut.size);
    for (std::size_t l = 1; l < literals.size(); ++l) {
        for (std::size_t at = l; at > 0 && literals[at] < literals[at - 1]; --at)
            std::swap(literals[at], literals[at - 1]);
    }
    const Literal flip = literals[0] % 2;
    for (Literal& literal : literals) literal ^= flip;
    for (std::size_t l = 1; l < literals.size(); ++l) {
        if (literals[l] / 2 == literals[l - 1] / 2) return false;
    }
    return true;
}

// A stable sort, since the order of the additions must be the same with every library.
void merge_equal(std::vector<Cut>& cuts) {
    const auto before = [](const Cut& a, const Cut& b) { return key(a) < key(b); };
    const auto rest = std::is_sorted_until(cuts.begin(), cuts.end(), before);
    std::stable_sort(rest, cuts.end(), before);
    std::inplace_merge(cuts.begin(), rest, cuts.end(), before);
    std::size_t kept = 0;
    for (const Cut& cut : cuts) {
        if (kept > 0 && key(cuts[kept - 1]) == key(cut)) {
            cuts[kept - 1].multiplier += cut.multiplier;
        } else {
            cuts[kept++] = cut;
        }
    }
    cuts.resize(kept);
}

Node Node::root(std::size_t products) {
    Node node;
    node.size = products + 1;
    for (std::size_t spin = 1; spin < node.size; ++spin)
        node.literals.push_back(literal_of(spin, false));
    return node;
}

Node Node::merged(std::size_t later, Literal earlier) const {
    const auto moved = [&](Literal literal) {
        if (literal / 2U == later) return static_cast<Literal>(earlier ^ (literal % 2));
        return static_cast<Literal>(literal / 2U > later ? literal - 2 : literal);
    };
    Node child{literals, size - 1, rank, vectors, {}, exponent, shift};
    for (Literal& literal : child.literals) literal = moved(literal);
    for (std::size_t k = 0; k < rank; ++k) {
        child.vectors[(earlier / 2 * rank) + k] +=
            0.5F * static_cast<float>(sign_of(earlier)) * vectors[(later * rank) + k];
    }
    const auto row = child.vectors.begin() + static_cast<std::ptrdiff_t>(later * rank);
    child.vectors.erase(row, row + static_cast<std::ptrdiff_t>(rank));
    // The cuts that keep their order come first, which leaves little to sort.
    std::vector<Cut> changed;
    child.cuts.reserve(cuts.size());
    for (Cut cut : cuts) {
        bool has_later = false;
        for (std::size_t l = cut.size == kRowCut ? 1 : 0; l < cut.size; ++l) {
            has_later = has_later || cut.literals[l] / 2U == later;
            cut.literals[l] = moved(cut.literals[l]);
        }
        if (!has_later) {
            child.cuts.push_back(cut);
        } else if (cut.size == kRowCut || standardise(cut)) {
            changed.push_back(cut);
        }
    }
    child.cuts.insert(child.cuts.end(), changed.begin(), changed.end());
    merge_equal(child.cuts);
    return child;
}

Bits Node::assortment(std::span<const float> spins) const {
    Bits offered;
    offered.reserve(literals.size());
    for (const Literal literal : literals)
        offered.push_back(((spins[literal / 2] > 0) == (spins[0] > 0)) == (literal % 2 == 0));
    return offered;
}

std::size_t Node::bytes() const {
    return 200 + (sizeof(Literal) * literals.capacity()) + (sizeof(float) * vectors.capacity()) +
           (sizeof(Cut) * cuts.capacity());
}

void SparseMatrix::append(std::span<const double> row) {
    for (std::size_t at = 0; at < row.size(); ++at) {
        if (std::abs(row[at]) < 1e-15) continue;
        index_.push_back(static_cast<std::uint32_t>(at));
        value_.push_back(static_cast<float>(row[at]));
    }
    start_.push_back(static_cast<std::uint32_t>(index_.size()));
}

SpinProblem::SpinProblem(const constrained::Subproblem& problem, const OwnedRows& rows,
                         const Node& node)
    : size(node.size), weights(size * size, 0), norms(size, 0) {
    add_terms(problem, node);
    for (std::size_t row = 0; row < rows.lower.size(); ++row) {
        if (std::isfinite(rows.upper[row])) add_form(rows, row, 1, node);
        if (std::isfinite(rows.lower[row])) add_form(rows, row, -1, node);
    }
    for (std::size_t i = 0; i < size; ++i) {
        const double* row = &weights[i * size];
        norms[i] = std::sqrt(std::inner_product(row, row + size, row, 0.0));
        if (i > 0) unit += norms[i] / static_cast<double>(size - 1);
    }
    unit = std::max(unit, 1e-6);
}

// A product with the literal l is (1 + s_0 l) / 2. Terms of products that are left out are skipped,
// since they would cancel only to within their rounding.
void SpinProblem::add_terms(const constrained::Subproblem& problem, const Node& node) {
    const auto each_term = [&](const auto& body) {
        for (std::size_t product = 0; product < problem.size(); ++product) {
            const Literal own = node.literals[product];
            if (own != kLeftOut) body(own, Literal{0}, problem.linear[product]);
        }
        for (const auto [low, high, value] : problem.pairs) {
            if (node.literals[low] != kLeftOut && node.literals[high] != kLeftOut)
                body(node.literals[low], node.literals[high], value);
        }
    };
    double largest = 0;
    each_term([&](Literal, Literal, double term) { largest = std::max(largest, std::abs(term)); });
    std::frexp(largest, &exponent);
    exponent = std::clamp(exponent, -1000, 1000);
    const double scale = std::ldexp(0.25, -exponent);
    const auto add = [&](Literal a, Literal b, double quarter) {
        const double term = quarter * sign_of(a ^ b);
        if (a / 2 == b / 2) {
            constant += term;
        } else {
            weights[(a / 2 * size) + (b / 2)] += term;
            weights[(b / 2 * size) + (a / 2)] += term;
        }
    };
    each_term([&](Literal a, Literal b, double term) {
        const double quarter = term * scale;
        constant += quarter;
        add(0, a, quarter);
        add(0, b, quarter);
        add(a, b, quarter);
        magnitude += 4 * std::abs(quarter);
        terms += 4;
    });
}

void SpinProblem::add_form(const OwnedRows& rows, std::size_t row, double side, const Node& node) {
    forms.resize(forms.size() + size, 0);
    const std::span<double> form = std::span(forms).last(size);
    form[0] = 2 * side * (side > 0 ? rows.upper : rows.lower)[row];
    double sizes = std::abs(form[0]);
    for (auto at = rows.start[row]; at < rows.start[row + 1]; ++at) {
        const Literal literal = node.literals[rows.index[at]];
        if (literal == kLeftOut) continue;
        form[0] -= side * rows.value[at];
        form[literal / 2] -= side * rows.value[at] * sign_of(literal);
        sizes += 2 * std::abs(rows.value[at]);
    }
    const auto count = static_cast<double>(2 * (rows.start[row + 1] - rows.start[row] + 2));
    terms += count;
    double range = 0;
    for (const double entry : form.subspan(1)) range += std::abs(entry);
    if (form[0] + range < -2 * count * kEpsilon * sizes) feasible = false;
    // Dropping a form is always safe.
    const bool can_bind = form[0] < range && range > 1e-200 && sizes < 1e200;
    double squares = 0;
    for (const double entry : form.subspan(1)) squares += (entry / range) * (entry / range);
    const double scale = can_bind ? 1 / (range * std::sqrt(squares)) : 0;
    for (double& entry : form) entry = can_bind ? entry * scale : 0;
    form_magnitudes.push_back(can_bind ? sizes * scale : 0);
}

}  // namespace synmnl::semidefinite
