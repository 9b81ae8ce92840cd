#include "relaxation.hpp"

#include <algorithm>

namespace synmnl::semidefinite {
namespace {

// The penalty on a triangle, in the problem's units, and on each size of cut relative to that.
constexpr double kPenalty = 0.1;
constexpr float kPenalties[kLongestCut + 1] = {0, 0, 1, 1, 0, 0.4F, 0, 0.2F};
// How much of its cuts' penalties counts towards a spin's curvature.
constexpr double kStiffness = 0.05;
constexpr int kUpdates = 3;
constexpr int kSteps = 10;

Node& started(Node& node) {
    if (!node.vectors.empty()) return node;
    node.rank = rank_for(node.size);
    for (std::size_t at = 1; at <= node.size * node.rank; ++at) node.vectors.push_back(uniform(at));
    return node;
}

}  // namespace

Relaxation::Relaxation(const SpinProblem& problem, Node& node, const LowRankKernels& kernels,
                       WorkCounter& counter)
    : problem_(&problem),
      node_(&node),
      kernels_(&kernels),
      counter_(&counter),
      floats_(started(node).vectors.size()),
      direction_(floats_),
      preconditioner_(node.size),
      factors_(node.size) {
    const std::size_t size = node.size;
    const std::size_t forms = problem.form_magnitudes.size();
    for (std::size_t i = 0; i < size; ++i)
        weights_.append(std::span(problem.weights).subspan(i * size, size));
    for (std::size_t form = 0; form < forms; ++form)
        forms_.append(std::span(problem.forms).subspan(form * size, size));
    for (Point* point : {&now_, &trial_}) {
        point->vectors = Buffer<float>((size + forms) * node.rank);
        point->gradient = Buffer<float>((size + forms) * node.rank);
        point->radial.resize(size);
    }
    for (Secant& secant : secants_) secant = {Buffer<float>(floats_), Buffer<float>(floats_)};
    const auto change = std::clamp(node.exponent - problem.exponent, -4, 4);
    for (Cut& cut : node.cuts) cut.multiplier = std::ldexp(cut.multiplier, change);
    node.exponent = problem.exponent;
    counter.spend(3 * size * (size + forms));
}

void Relaxation::precondition() {
    const Node& node = *node_;
    std::vector<float> stiffness(node.size + lagrangian_.forms.count, 0);
    for (const Cut& cut : node.cuts) {
        const float own = lagrangian_.penalty[cut.size];
        if (cut.size == kRowCut) {
            stiffness[node.size + cut.literals[0]] += 2 * own;
            stiffness[0] += own;
            stiffness[cut.literals[1] / 2] += own;
        } else {
            for (std::size_t l = 0; l < cut.size; ++l) stiffness[cut.literals[l] / 2] += own;
        }
    }
    const SparseRows forms = lagrangian_.forms;
    for (std::size_t form = 0; form < forms.count; ++form) {
        for (auto at = forms.start[form]; at < forms.start[form + 1]; ++at) {
            stiffness[forms.index[at]] +=
                stiffness[node.size + form] * forms.value[at] * forms.value[at];
        }
    }
    for (std::size_t i = 0; i < node.size; ++i) {
        preconditioner_[i] = static_cast<float>(
            1 / (problem_->norms[i] + (0.01 * problem_->unit) + (kStiffness * stiffness[i])));
    }
}

void Relaxation::prepare() {
    const Node& node = *node_;
    const auto penalty = static_cast<float>(kPenalty * problem_->unit);
    lagrangian_ = {weights_.view(), forms_.view(), node.cuts.data(), node.cuts.size(), {},
                   node.rank};
    for (std::size_t size = 0; size <= kLongestCut; ++size)
        lagrangian_.penalty[size] = penalty * kPenalties[size];
    precondition();
    std::size_t literals = 0;
    for (const Cut& cut : node.cuts) literals += cut.size;
    cost_ =
        200 + ((weights_.entries() + (2 * forms_.entries()) + (3 * literals) + (30 * node.size)) *
               node.rank / 24);
    for (Point* point : {&now_, &trial_}) point->multipliers.resize(node.cuts.size());
    // Noise lets the vectors leave a subspace, and keeps them clear of subnormal numbers.
    const std::uint64_t seed = scramble(node.cuts.size() + node.size) + node.rounds;
    const float noise = node.rounds == 0 ? 0.01F : 0.001F;
    for (std::size_t at = 0; at < floats_; ++at) {
        now_.vectors[at] = node.vectors[at] + (noise * uniform(seed + at));
    }
    kernels_->normalise(now_.vectors.data(), node.size, node.rank);
    known_ = 0;
    counter_->spend((3 * floats_) + (2 * literals));
}

void Relaxation::evaluate(Point& point) {
    point.value = kernels_->evaluate(lagrangian_, {point.vectors.data(), point.gradient.data(),
                                                   point.radial.data(), point.multipliers.data()});
    counter_->spend(cost_);
}

void Relaxation::find_direction() {
    float* direction = direction_.data();
    std::copy_n(now_.gradient.data(), floats_, direction);
    std::array<float, kSecants> shares{};
    for (std::size_t at = 0; at < known_; ++at) {
        const Secant& secant = secants_[at];
        shares[at] = kernels_->dot(secant.step.data(), direction, floats_) / secant.curvature;
        kernels_->add(direction, -shares[at], secant.fall.data(), floats_, direction);
    }
    for (std::size_t i = 0; i < factors_.size(); ++i) factors_[i] = step_size_ * preconditioner_[i];
    kernels_->scale_rows(direction, factors_.data(), node_->size, node_->rank, direction);
    for (std::size_t at = known_; at-- > 0;) {
        const Secant& secant = secants_[at];
        const float back = kernels_->dot(secant.fall.data(), direction, floats_) / secant.curvature;
        kernels_->add(direction, shares[at] - back, secant.step.data(), floats_, direction);
    }
}

// Returns false if no step gains, as happens at the end of single precision.
bool Relaxation::step() {
    find_direction();
    const float slope = kernels_->dot(direction_.data(), now_.gradient.data(), floats_);
    float length = 1;
    for (int tries = 0;; ++tries, length *= 0.3F) {
        if (!(slope > 0) || tries == 4) {
            known_ = 0;
            step_size_ = 0.3F;
            return false;
        }
        kernels_->add(now_.vectors.data(), length, direction_.data(), floats_,
                      trial_.vectors.data());
        kernels_->normalise(trial_.vectors.data(), node_->size, node_->rank);
        evaluate(trial_);
        if (trial_.value >= now_.value - (2e-7 * std::abs(now_.value))) break;
    }
    Secant& secant = secants_.back();
    kernels_->add(trial_.vectors.data(), -1, now_.vectors.data(), floats_, secant.step.data());
    kernels_->add(now_.gradient.data(), -1, trial_.gradient.data(), floats_, secant.fall.data());
    secant.curvature = kernels_->dot(secant.step.data(), secant.fall.data(), floats_);
    kernels_->scale_rows(secant.fall.data(), preconditioner_.data(), node_->size, node_->rank,
                         direction_.data());
    const float squares = kernels_->dot(secant.fall.data(), direction_.data(), floats_);
    if (secant.curvature > 1e-3F * squares && squares > 0) {
        step_size_ = secant.curvature / squares;
        std::rotate(secants_.begin(), secants_.begin() + kSecants, secants_.end());
        known_ = std::min(known_ + 1, kSecants);
    }
    std::swap(now_, trial_);
    return true;
}

void Relaxation::improve() {
    prepare();
    for (int update = 0; update < kUpdates; ++update) {
        evaluate(now_);
        for (int done = 0; done < kSteps && step(); ++done) {
        }
        // The comparison also turns NaN into 0.
        for (std::size_t at = 0; at < node_->cuts.size(); ++at)
            node_->cuts[at].multiplier = now_.multipliers[at] > 0 ? now_.multipliers[at] : 0;
    }
    std::copy_n(now_.vectors.data(), floats_, node_->vectors.data());
}

double Relaxation::estimate() const {
    double twice = 0;
    for (const float entry : now_.radial) twice += entry;
    for (const Cut& cut : node_->cuts) twice -= cut.size == kRowCut ? 0 : cut.multiplier;
    return problem_->constant + (twice / 2);
}

}  // namespace synmnl::semidefinite
