#include "separation.hpp"

#include <algorithm>

#include "synmnl/ranges.hpp"

namespace synmnl::semidefinite {
namespace {

constexpr float kLeastViolation = 0.02F;
// For each spin in a round: the new cuts of each kind, or the local searches for them.
constexpr std::size_t kRowCuts = 2;
constexpr std::size_t kTriangles = 8;
constexpr std::size_t kPentagons = 4;
constexpr std::size_t kHeptagons = 2;

// Keeps the `count` most violated, in their order.
template <class Item>
void keep_best(std::vector<std::pair<float, Item>>& items, std::size_t count) {
    if (items.size() <= count) return;
    std::vector<float> violations;
    violations.reserve(items.size());
    for (const auto& item : items) violations.push_back(item.first);
    const auto last = violations.begin() + static_cast<std::ptrdiff_t>(count);
    std::nth_element(violations.begin(), last, violations.end(), std::greater<>());
    std::erase_if(items, [least = *last](const auto& item) { return item.first < least; });
    items.resize(std::min(items.size(), count));
}

}  // namespace

Separator::Separator(const SpinProblem& problem, Node& node, const LowRankKernels& kernels,
                     WorkCounter& counter)
    : problem_(&problem),
      node_(&node),
      kernels_(&kernels),
      counter_(&counter),
      stride_(padded(node.size)),
      columns_(node.rank * stride_, 0),
      gram_(node.size * stride_),
      scratch_(stride_) {}

void Separator::multiply() {
    const std::size_t rank = node_->rank;
    const float* vectors = node_->vectors.data();
    for (std::size_t i = 0; i < node_->size; ++i) {
        for (std::size_t k = 0; k < rank; ++k)
            columns_[(k * stride_) + i] = vectors[(i * rank) + k];
    }
    for (std::size_t i = 0; i < node_->size; ++i)
        kernels_->combine(columns_.data(), stride_, vectors + (i * rank), rank,
                          &gram_[i * stride_]);
    counter_->spend(gram_.size() * rank / 24);
}

float Separator::violation(const Cut& cut) const {
    float slack = 0.5F * static_cast<float>(cut.size - 1);
    for (std::size_t a = 1; a < cut.size; ++a) {
        for (std::size_t b = 0; b < a; ++b) slack += product(cut.literals[a], cut.literals[b]);
    }
    return -slack;
}

// Where no spin helps, the answer may be one of the literals' own, which `standardise` refuses.
Literal Separator::opposite(const Literal* literals, std::size_t count) {
    counter_->spend(30 + (stride_ * (count + 6) / 16));
    const Literal best =
        kernels_->opposite(gram_.data(), stride_, literals, count, scratch_.data());
    return best / 2U < node_->size ? best : 0;
}

void Separator::add_best(Candidates candidates, std::size_t each_spin) {
    keep_best(candidates, each_spin * node_->size);
    for (const auto& [_, cut] : candidates) fresh_.push_back(cut);
}

Separator::Candidates Separator::triangles() {
    const std::size_t size = node_->size;
    std::vector<std::pair<float, std::pair<Literal, Literal>>> pairs;
    for (std::size_t i = 0; i < size; ++i) {
        kernels_->triangles(gram_.data(), stride_, size, i, scratch_.data());
        for (std::size_t j = i + 1; j < size; ++j) {
            if (scratch_[j] > kLeastViolation)
                pairs.push_back({scratch_[j], {literal_of(i, false), literal_of(j, false)}});
        }
        counter_->spend((size - i) * (10 + ((size - i) / 16)));
    }
    keep_best(pairs, kTriangles * size);
    Candidates candidates;
    for (const auto& [_, pair] : pairs) {
        for (const int flip : {0, 1}) {
            Cut cut{3, {pair.first, static_cast<Literal>(pair.second + flip)}, 0};
            cut.literals[2] = opposite(cut.literals, 2);
            if (standardise(cut) && violation(cut) > kLeastViolation)
                candidates.emplace_back(violation(cut), cut);
        }
    }
    return candidates;
}

// Local search from cuts that bind, of this size or the one before: exchange one literal at a time.
Separator::Candidates Separator::extended(std::size_t size, std::size_t each_spin) {
    std::vector<const Cut*> starts;
    for (const Cut& cut : node_->cuts) {
        if (cut.size == size || cut.size + 2U == size) starts.push_back(&cut);
    }
    Candidates candidates;
    if (starts.empty() || node_->size < size) return candidates;
    std::uint64_t seed = scramble(node_->cuts.size() + size) + node_->rounds;
    for (std::size_t done = 0; done < each_spin * node_->size; ++done) {
        Cut cut = *starts[scramble(++seed) % starts.size()];
        cut.multiplier = 0;
        Literal* literals = cut.literals;
        std::swap(literals[scramble(++seed) % cut.size], literals[cut.size - 1]);
        if (cut.size == size) cut.size -= 2;
        literals[cut.size++] = static_cast<Literal>(scramble(++seed) % (2 * node_->size));
        literals[cut.size] = opposite(literals, cut.size);
        ++cut.size;
        std::swap(literals[0], literals[size - 2]);
        for (std::size_t moves = 0, stable = 1; stable < size && 2 * moves < 3 * size; ++moves) {
            std::rotate(literals, literals + 1, literals + size);
            const Literal best = opposite(literals, size - 1);
            stable = std::exchange(literals[size - 1], best) == best ? stable + 1 : 1;
        }
        if (standardise(cut) && violation(cut) > kLeastViolation)
            candidates.emplace_back(violation(cut), cut);
    }
    return candidates;
}

Separator::Candidates Separator::row_cuts() {
    const std::size_t size = node_->size;
    Candidates candidates;
    for (std::size_t form = 0; form < problem_->form_magnitudes.size(); ++form) {
        ranges::fill(scratch_, 0);
        for (std::size_t i = 0; i < size; ++i) {
            const auto entry = static_cast<float>(problem_->forms[(form * size) + i]);
            if (entry == 0) continue;
            kernels_->add(scratch_.data(), entry, &gram_[i * stride_], stride_, scratch_.data());
            counter_->spend(stride_ / 8);
        }
        for (std::size_t j = 0; j < 2 * size; ++j) {
            const auto literal = static_cast<Literal>(j);
            const float slack =
                scratch_[0] + (static_cast<float>(sign_of(literal)) * scratch_[j / 2]);
            if (-slack > kLeastViolation)
                candidates.push_back({-slack, {kRowCut, {static_cast<Literal>(form), literal}, 0}});
        }
        counter_->spend(4 * size);
    }
    return candidates;
}

void Separator::renew_cuts() {
    std::vector<Cut>& cuts = node_->cuts;
    multiply();
    std::erase_if(cuts, [](const Cut& cut) { return !(cut.multiplier > 0); });
    fresh_.clear();
    add_best(row_cuts(), kRowCuts);
    add_best(triangles(), kTriangles);
    add_best(extended(5, kPentagons), kPentagons);
    add_best(extended(7, kHeptagons), kHeptagons);
    fresh_.resize(
        std::min(fresh_.size(), std::max(kMostCuts * node_->size, cuts.size()) - cuts.size()));
    cuts.insert(cuts.end(), fresh_.begin(), fresh_.end());
    merge_equal(cuts);
    counter_->spend((10 * cuts.size()) + (100 * fresh_.size()));
}

std::pair<std::size_t, std::size_t> Separator::branching_pair() {
    multiply();
    const std::size_t size = node_->size;
    // A spin counts by the multipliers of its cuts, since those are what a merger makes exact.
    std::vector<double> weight(size);
    for (std::size_t i = 0; i < size; ++i) weight[i] = 1e-3 * (problem_->norms[i] + 1e-6);
    for (const Cut& cut : node_->cuts) {
        for (std::size_t l = cut.size == kRowCut ? 1 : 0; l < cut.size; ++l)
            weight[cut.literals[l] / 2] += cut.multiplier;
    }
    for (double& each : weight) each = std::sqrt(each);
    std::pair<std::size_t, std::size_t> best{0, 1};
    double most = 0;
    for (std::size_t i = 0; i < size; ++i) {
        for (std::size_t j = i + 1; j < size; ++j) {
            const double merit =
                (1.001 - std::abs(gram_[(i * stride_) + j])) * weight[i] * weight[j];
            if (!(merit > most)) continue;
            most = merit;
            best = {i, j};
        }
    }
    counter_->spend(2 * size * size);
    return best;
}

std::span<const float> Separator::projection(std::uint64_t seed) {
    std::vector<float> direction(node_->rank);
    for (std::size_t k = 0; k < direction.size(); ++k) direction[k] = uniform(scramble(seed) + k);
    for (std::size_t i = 0; i < node_->size; ++i)
        scratch_[i] =
            kernels_->dot(&node_->vectors[i * node_->rank], direction.data(), node_->rank);
    return {scratch_.data(), node_->size};
}

}  // namespace synmnl::semidefinite
