// The branch and bound on a core, which can pause and resume at a higher level.
#pragma once

#include "requests/core.hpp"
#include "requests/two.hpp"

namespace synmnl::requests {

class SearchTree {
public:
    enum class Outcome : std::uint8_t { kProven, kImproved, kPaused };

    // The arguments must outlive the tree.
    SearchTree(const Core& core, const Places& places, double no_purchase);

    // Searches on until an assortment beats the level, none can, or `work` reaches `most_work`.
    // Levels must not fall. `best` is the best assortment so far.
    Outcome run(double level, const Ranked& best, double& work, double most_work, Context& context);
    // After kImproved, that assortment, by places in the core.
    [[nodiscard]] const std::vector<Index>& found() const { return candidate_; }
    // At least h(level) - no_purchase * level, if that is positive.
    [[nodiscard]] double excess() const;

private:
    enum class Verdict : std::uint8_t { kClosed, kImproved, kOpen };

    // A product's contribution is (profit - level) times its weight.
    struct Product {
        double own = 0;     // its contribution with no boost
        double slope = 1;   // of the chord that bounds what the contribution is worth in its slot
        double linear = 0;  // what it adds to the products that are in
        double least = 0;   // the range of its contribution
        double most = 0;
        Two all_swings{};  // the sums of the gains, and of the losses, that free partners may bring
                           // it
        Two top_swing{};   // the largest of each
    };
    // What a pair adds to the contribution of each of its ends.
    struct Pair {
        Index low;
        Index high;
        Index original;
        double to_low = 0;
        double to_high = 0;
        double share = 0.5;  // of a positive term, for the low end; or of a negative one, charged
    };
    // The term of a pair of free products, and the part of it that `share` gives.
    struct Term {
        Index low;
        Index high;
        Index pair;
        double size;
        double part;
    };
    // A branch that has yet to be searched: the node as it was, with one more product left out.
    struct Branch {
        std::size_t trail;
        std::size_t products;
        std::size_t pairs;
        Index product;
        double excess;
    };

    [[nodiscard]] double raised(double term) const { return term + (rounding_ * std::abs(term)); }
    [[nodiscard]] std::span<const Index> live() const { return {order_.data(), live_products_}; }
    [[nodiscard]] std::span<Pair> live_pairs() { return {pairs_.data(), live_pairs_}; }
    void move_to(double level, const Ranked& best);
    void fix(Index product, std::int8_t state);
    bool backtrack();
    Verdict visit();
    Index most_doubtful();
    void drop_what_is_out();
    [[nodiscard]] double worth_in_slot(double contribution) const;
    void draw_chords();
    void build_terms();
    void level_scores();
    double bound();
    [[nodiscard]] bool is_dense() const;
    double bound_by_best_partners(double other);
    double sum_with_best_scores(double sum);
    bool candidate_beats_level();
    std::size_t fix_by_scores(double bound);

    const Core* core_;
    const Places* places_;
    double no_purchase_;
    double rounding_;  // the most that a sum here can lose, as a share of its terms
    double level_ = -kInfinity;
    double cutoff_ = 0;
    std::vector<double> knots_;

    // The first so many products and pairs are live, so going back only has to restore the counts.
    std::vector<Product> products_;
    std::vector<Index> order_;
    std::vector<Pair> pairs_;
    std::size_t live_products_;
    std::size_t live_pairs_;
    std::vector<std::int8_t> state_;
    std::vector<Index> room_;
    std::size_t count_ = 0;  // of the products that are in
    std::vector<Index> trail_;
    std::vector<Branch> branches_;
    bool is_at_node_ = true;
    double node_excess_ = kInfinity;

    // The relaxation of the present node.
    double constant_ = 0;
    std::vector<Term> gains_;
    std::vector<Term> losses_;
    std::vector<double> scores_;
    std::vector<double> doubts_;
    std::vector<std::vector<double>> halves_;
    Selection selection_;
    std::vector<std::uint8_t> is_selected_;
    std::vector<Index> candidate_;
    double work_ = 0;
};

}  // namespace synmnl::requests
