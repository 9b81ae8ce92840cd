// Every term of a bound is raised by the worst rounding of the sums that it enters. So a branch
// is closed only if it really cannot beat the level, and the leaves are evaluated exactly.
#include "requests/tree.hpp"

#include <cmath>
#include <numeric>

#include "synmnl/ranges.hpp"

namespace synmnl::requests {
namespace {

// A node's scores are levelled in rounds of a few passes, while a round closes this share of the
// gap.
constexpr int kRounds = 4;
constexpr int kPasses = 2;
constexpr double kWorthwhile = 0.2;
constexpr double kNodeWork = 40;

}  // namespace

SearchTree::SearchTree(const Core& core, const Places& places, double no_purchase)
    : core_(&core),
      places_(&places),
      no_purchase_(no_purchase),
      products_(core.products.size()),
      order_(core.products.size()),
      live_products_(core.products.size()),
      live_pairs_(core.pairs.size()),
      state_(core.products.size(), kFree),
      room_(places.room.begin(), places.room.end()),
      scores_(core.products.size()),
      doubts_(core.products.size()),
      is_selected_(core.products.size()) {
    rounding_ = kEpsilon * static_cast<double>(core.pairs.size() + (2 * places.most) + 16);
    std::iota(order_.begin(), order_.end(), 0);
    pairs_.reserve(core.pairs.size());
    for (const auto& pair : core.pairs)
        pairs_.push_back({pair.low, pair.high, static_cast<Index>(pairs_.size())});
    gains_.reserve(pairs_.size());
    for (const Index i : order_) {
        if (core.products[i].is_pinned) fix(i, kIn);
    }
}

void SearchTree::move_to(double level, const Ranked& best) {
    level_ = level;
    cutoff_ = -raised(-no_purchase_ * level);
    const auto contribution_of = [&](Index product, double weight) {
        const auto& own = core_->products[product];
        return raised((own.profit - level) * (weight * own.scale));
    };
    for (const Index i : order_) {
        const auto& product = core_->products[i];
        // Negative boosts may overdraw a weight by a rounding, and it then counts as 0.
        const double weight =
            product.profit > level ? std::max(product.weight, product.lost) : product.weight;
        products_[i].own = contribution_of(i, weight);
    }
    for (Pair& pair : pairs_) {
        pair.to_low = contribution_of(pair.low, core_->pairs[pair.original].to_low);
        pair.to_high = contribution_of(pair.high, core_->pairs[pair.original].to_high);
    }
    // The bound for slots is tight where each knot lies between two sorted contributions.
    const auto contribution = [&](std::size_t place) {
        if (place >= best.entries.size()) return 0.0;
        return std::max((best.entries[place].profit - level) * best.entries[place].weight, 0.0);
    };
    knots_.clear();
    for (std::size_t place = 1; place < places_->slots.size(); ++place)
        knots_.push_back(0.5 * (contribution(place - 1) + contribution(place)));
}

void SearchTree::fix(Index product, std::int8_t state) {
    state_[product] = state;
    trail_.push_back(product);
    if (state != kIn) return;
    ++count_;
    if (const Index group = core_->products[product].group; group >= 0) --room_[group];
}

// Goes to the next branch, and says whether there is one.
bool SearchTree::backtrack() {
    if (branches_.empty()) return false;
    const Branch branch = branches_.back();
    branches_.pop_back();
    for (; trail_.size() > branch.trail; trail_.pop_back()) {
        const Index product = trail_.back();
        if (std::exchange(state_[product], kFree) != kIn) continue;
        --count_;
        if (const Index group = core_->products[product].group; group >= 0) ++room_[group];
    }
    live_products_ = branch.products;
    live_pairs_ = branch.pairs;
    node_excess_ = branch.excess;
    fix(branch.product, kOut);
    return true;
}

SearchTree::Outcome SearchTree::run(double level, const Ranked& best, double& work,
                                    double most_work, Context& context) {
    if (level != level_) move_to(level, best);
    while (is_at_node_ || backtrack()) {
        is_at_node_ = true;
        if (work >= most_work) return Outcome::kPaused;
        const Verdict verdict = visit();
        ++context.counters().nodes;
        const double done = std::exchange(work_, 0);
        work += done;
        if (verdict == Verdict::kImproved) return Outcome::kImproved;
        is_at_node_ = verdict == Verdict::kOpen;
        context.tick(static_cast<std::size_t>(done));
    }
    return Outcome::kProven;
}

double SearchTree::excess() const {
    double most = is_at_node_ ? node_excess_ : 0;
    for (const Branch& branch : branches_) most = std::max(most, branch.excess);
    return most;
}

// Bounds the present node. If it stays open, this has fixed some products or taken a branch.
SearchTree::Verdict SearchTree::visit() {
    drop_what_is_out();
    build_terms();
    double most = bound();
    for (int round = 0; round < kRounds && most > cutoff_ && gains_.size() + losses_.size() > 0;
         ++round) {
        level_scores();
        const double before = std::exchange(most, bound());
        if (before - most < kWorthwhile * (most - cutoff_)) break;
    }
    if (most > cutoff_ && is_dense()) most = std::min(most, bound_by_best_partners(most));
    if (most <= cutoff_) return Verdict::kClosed;
    node_excess_ = std::min(node_excess_, raised(most - cutoff_));
    if (candidate_beats_level()) return Verdict::kImproved;
    if (live_products_ == count_) return Verdict::kClosed;
    const std::size_t free = live_products_ - count_;
    const std::size_t fixed = fix_by_scores(most);
    if (4 * fixed > free) return Verdict::kOpen;

    const Index choice = most_doubtful();
    const Index group = core_->products[choice].group;
    if (count_ == places_->most || (group >= 0 && room_[group] == 0)) return Verdict::kOpen;
    branches_.push_back({trail_.size(), live_products_, live_pairs_, choice, node_excess_});
    fix(choice, kIn);
    return Verdict::kOpen;
}

// The free product whose score owes most to partners that were not selected, or else the best.
Index SearchTree::most_doubtful() {
    for (const Index i : live()) doubts_[i] = 0;
    for (const Term& term : gains_) {
        const unsigned low = is_selected_[term.low];
        const unsigned high = is_selected_[term.high];
        doubts_[term.low] += term.part * indicator(low & ~high);
        doubts_[term.high] += (term.size - term.part) * indicator(high & ~low);
    }
    const auto rank = [&](Index i) { return std::pair(doubts_[i], scores_[i]); };
    Index choice = -1;
    for (const Index i : live()) {
        if (state_[i] == kFree && (choice < 0 || rank(i) > rank(choice))) choice = i;
    }
    return choice;
}

void SearchTree::drop_what_is_out() {
    work_ += static_cast<double>(live_products_ + live_pairs_) + kNodeWork;
    for (std::size_t at = 0; at < live_products_;) {
        const Index product = order_[at];
        const Index group = core_->products[product].group;
        if (state_[product] == kFree &&
            (count_ == places_->most || (group >= 0 && room_[group] == 0)))
            fix(product, kOut);
        if (state_[product] == kOut) {
            std::swap(order_[at], order_[--live_products_]);
        } else {
            ++at;
        }
    }
    for (std::size_t at = 0; at < live_pairs_;) {
        if (state_[pairs_[at].low] * state_[pairs_[at].high] == 0) {
            std::swap(pairs_[at], pairs_[--live_pairs_]);
        } else {
            ++at;
        }
    }
}

// This is φ of docs/proof.md, which is convex.
double SearchTree::worth_in_slot(double contribution) const {
    const Values slots = places_->slots;
    double worth = slots.back() * contribution;
    for (std::size_t p = 0; p < knots_.size(); ++p) {
        const double above = contribution - knots_[p];
        worth += (slots[p] - slots[p + 1]) * (above > 0 ? above : 0);
    }
    return worth;
}

// Bounds each product's worth in its slot by a line, over the range that its contribution has.
void SearchTree::draw_chords() {
    const Values slots = places_->slots;
    for (std::size_t p = 0; p < knots_.size(); ++p)
        constant_ += raised(static_cast<double>(p + 1) * (slots[p] - slots[p + 1]) * knots_[p]);
    for (const Index i : live())
        products_[i] = {products_[i].own, 1, 0, products_[i].own, products_[i].own};
    const auto widen = [&](Product& product, double term, Index source) {
        if (state_[source] == kIn) {
            product.least -= raised(-term);
            product.most += raised(term);
        } else {
            const Two sizes = larger(Two{term, -term}, Two{});
            product.all_swings += sizes;
            product.top_swing = larger(product.top_swing, sizes);
        }
    };
    for (const Pair& pair : live_pairs()) {
        widen(products_[pair.low], pair.to_low, pair.high);
        widen(products_[pair.high], pair.to_high, pair.low);
    }
    for (const Index i : live()) {
        auto& [own, slope, linear, least, most, all_swings, top_swing] = products_[i];
        // No more partners can join a product than there are places left.
        const auto partners =
            static_cast<double>(places_->most - count_ - (state_[i] == kIn ? 0 : 1));
        most += raised(std::min(all_swings[0], partners * top_swing[0]));
        least -= raised(std::min(all_swings[1], partners * top_swing[1]));
        const double at_least = worth_in_slot(least);
        const double at_most = worth_in_slot(most);
        slope = most > least ? (at_most - at_least) / (most - least) : 0;
        slope = std::clamp(slope, slots.back(), slots.front());
        const double size = std::abs(least) + std::abs(most) + std::abs(own);
        linear = std::max(at_least - (slope * least), at_most - (slope * most)) + (slope * own) +
                 (rounding_ * slots.front() * size);
    }
    const std::size_t per_product = 4 + (knots_.size() / 2);
    work_ += static_cast<double>((live_products_ * per_product) + (2 * live_pairs_));
}

// Writes the node as a quadratic in its free products.
void SearchTree::build_terms() {
    constant_ = 0;
    if (places_->slots.empty()) {
        for (const Index i : live()) products_[i].linear = products_[i].own;
    } else {
        draw_chords();
    }
    gains_.clear();
    losses_.clear();
    for (std::size_t at = 0; at < live_pairs_; ++at) {
        const Pair& pair = pairs_[at];
        const double term = raised(products_[pair.low].slope * pair.to_low) +
                            raised(products_[pair.high].slope * pair.to_high);
        if (state_[pair.low] == kIn) {
            products_[pair.high].linear += term;
        } else if (state_[pair.high] == kIn) {
            products_[pair.low].linear += term;
        } else if (term > 0) {
            gains_.push_back(
                {pair.low, pair.high, static_cast<Index>(at), term, pair.share * term});
        } else if (term < 0) {
            losses_.push_back({pair.low, pair.high, static_cast<Index>(at), -term, 0});
        }
    }
    for (const Index i : live()) {
        if (state_[i] == kIn) constant_ += products_[i].linear;
    }
    work_ += static_cast<double>(2 * (live_products_ + live_pairs_));
}

// Coordinate descent on the dual. A gain goes to the end with the lower score. A loss L is bounded
// by part * (1 - x - y) for a part up to L, which pays while both ends are among the best.
void SearchTree::level_scores() {
    double* scores = scores_.data();
    const double bar = selection_.is_full() ? selection_.entries().back().score : 0;
    for (int pass = 0; pass < kPasses; ++pass) {
        for (Term& term : gains_) {
            const double even = term.part + (0.5 * (scores[term.high] - scores[term.low]));
            const double capped = even < term.size ? even : term.size;
            const double part = capped > 0 ? capped : 0;
            scores[term.low] += part - term.part;
            scores[term.high] -= part - term.part;
            term.part = part;
        }
        for (Term& term : losses_) {
            const double tight = term.part + std::min(scores[term.low], scores[term.high]) - bar;
            const double capped = tight < term.size ? tight : term.size;
            const double part = capped > 0 ? capped : 0;
            scores[term.low] -= part - term.part;
            scores[term.high] -= part - term.part;
            term.part = part;
        }
    }
    for (const Term& term : gains_) pairs_[term.pair].share = term.part / term.size;
    work_ += static_cast<double>((kPasses + 1) * (gains_.size() + losses_.size()));
}

// Sums the scores afresh, selects the best that fit, and returns the bound that they give.
double SearchTree::bound() {
    double* scores = scores_.data();
    for (const Index i : live()) scores[i] = products_[i].linear;
    double sum = constant_;
    for (const Term& term : gains_) {
        scores[term.low] += term.part;
        scores[term.high] += term.size - term.part;
    }
    for (const Term& term : losses_) {
        sum += term.part * (1 + rounding_);
        scores[term.low] -= term.part * (1 - rounding_);
        scores[term.high] -= term.part * (1 - rounding_);
    }
    work_ += static_cast<double>(gains_.size() + losses_.size());
    return sum_with_best_scores(sum);
}

// Whether the free products have many more gains, on average, than they could have partners.
bool SearchTree::is_dense() const {
    return gains_.size() > (live_products_ - count_) * (places_->most - count_);
}

// Gives each end half of a gain, but counts only as many of a product's gains as there are other
// places. The scores are left at whichever is lower, this bound or the `other` of `bound`.
double SearchTree::bound_by_best_partners(double other) {
    halves_.resize(products_.size());
    for (const Index i : live()) halves_[i].clear();
    for (const Term& term : gains_) {
        halves_[term.low].push_back(0.5 * term.size);
        halves_[term.high].push_back(0.5 * term.size);
    }
    for (const Index i : live()) {
        std::vector<double>& own = halves_[i];
        const auto last = own.begin() + static_cast<std::ptrdiff_t>(
                                            std::min(own.size(), places_->most - count_ - 1));
        std::nth_element(own.begin(), last, own.end(), std::greater<>());
        scores_[i] = std::accumulate(own.begin(), last, products_[i].linear);
    }
    work_ += static_cast<double>(10 * gains_.size());
    const double most = sum_with_best_scores(constant_);
    return most < other ? most : bound();
}

double SearchTree::sum_with_best_scores(double sum) {
    const double* scores = scores_.data();
    const std::size_t needed = places_->least - std::min(places_->least, count_);
    selection_.restart(places_->most - count_, room_, needed > 0 ? -kInfinity : 0);
    for (const Index i : live()) {
        if (scores[i] > selection_.bar() && state_[i] == kFree)
            selection_.offer({scores[i], i, core_->products[i].group});
    }
    selection_.trim(needed);
    work_ += static_cast<double>(4 * live_products_);
    if (selection_.entries().size() < needed) return -kInfinity;
    for (const auto& entry : selection_.entries()) sum += entry.score;
    return sum;
}

// Tries the products that are in with those selected. At a leaf that is the node's only assortment.
bool SearchTree::candidate_beats_level() {
    candidate_.clear();
    for (const Index i : live()) {
        is_selected_[i] = 0;
        if (state_[i] == kIn) candidate_.push_back(i);
    }
    double value = constant_;
    for (const auto& entry : selection_.entries()) {
        is_selected_[entry.product] = 1;
        candidate_.push_back(entry.product);
        value += products_[entry.product].linear;
    }
    const auto both = [&](const Term& term) {
        return term.size * indicator(is_selected_[term.low] & is_selected_[term.high]);
    };
    for (const Term& term : gains_) value += both(term);
    for (const Term& term : losses_) value -= both(term);
    work_ += static_cast<double>(gains_.size() + losses_.size());
    if (value <= cutoff_) return false;
    work_ += static_cast<double>(30 * candidate_.size());
    return evaluate(*core_, candidate_, places_->slots, no_purchase_, level_).profit > level_;
}

// Fixes each product whose other choice would take the bound down to the cutoff, and counts them.
std::size_t SearchTree::fix_by_scores(double bound) {
    const auto entries = selection_.entries();
    const bool displaces = !entries.empty() && (selection_.is_full() || entries.back().score < 0);
    const double weakest = displaces ? entries.back().score : 0;
    const auto is_hopeless = [&](double lost, double gained) {
        return bound + raised(-lost) + raised(gained) <= cutoff_;
    };
    const std::size_t before = trail_.size();
    double runner_up = 0;
    for (const Index i : live()) {
        if (state_[i] != kFree || is_selected_[i] != 0) continue;
        runner_up = std::max(runner_up, scores_[i]);
        if (is_hopeless(weakest, scores_[i])) fix(i, kOut);
    }
    for (const auto& entry : entries) {
        if (is_hopeless(entry.score, runner_up)) fix(entry.product, kIn);
    }
    return trail_.size() - before;
}

}  // namespace synmnl::requests
