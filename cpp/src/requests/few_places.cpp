#include "synmnl/few_places.hpp"

#include <cmath>
#include <numeric>

#include "requests/tree.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl::requests {
namespace {

// A core serves the levels within these shares of the one that it was made for. The first is made
// for a guess that ignores synergy.
constexpr double kBelowGuess = 0.05;
constexpr double kAboveGuess = 0.6;
constexpr double kAboveLevel = 0.25;
constexpr double kWithoutSynergy = 1e-6;
constexpr int kDives = 4;
constexpr double kDiveWork = 2e5;
// Profits that differ by this share of them are a tie.
constexpr double kTie = 1e-13;

class BestFew final : public FewPlacesSearch {
public:
    BestFew(const Whole& whole, Numbers given)
        : FewPlacesSearch(std::move(given)), whole_(&whole), narrower_(whole, numbers()) {}

    // Makes the first guess, and says whether it obeys the rules, as it does if any assortment can.
    bool begin() {
        for (const Index i : whole_->pinned) {
            if (!narrower_.is_possible(i)) return false;
        }
        guess_ = narrower_.guess(chosen_);
        return chosen_.size() >= whole_->places.least;
    }

    Step first_step(double margin, double work, Context& context) override {
        const auto level = [&] { return best_.profit + (margin * std::abs(best_.profit)); };
        try {
            renew(guess_, kBelowGuess, kAboveGuess, context);
            if (!serves(level())) renew(level(), 0, kAboveLevel, context);
        } catch (const Timeout&) {
            core_ = narrower_.core_of(chosen_);
            adopt(places_of(chosen_));
            return report(level(), kInfinity, true);
        }
        // The tree's first few dives mend the local search, which knows little of slots. That
        // mostly spares the caller a second level.
        for (int dive = 0; dive < kDives; ++dive) {
            const Step tried = step(level(), std::min(work, kDiveWork), context);
            if (best_.profit <= tried.level) break;
        }
        return step(level(), work, context);
    }

    Step step(double level, double work, Context& context) override try {
        if (!serves(level)) renew(level, 0, kAboveLevel, context);
        if (best_.profit > level) return report(level, kInfinity, false);
        if (!tree_)
            tree_ = std::make_unique<SearchTree>(core_, whole_->places, numbers().no_purchase);
        const auto outcome = tree_->run(level, best_, work_, work, context);
        if (outcome == SearchTree::Outcome::kImproved) adopt(tree_->found(), level);
        return report(level, tree_->excess(), outcome == SearchTree::Outcome::kPaused);
    } catch (const Timeout&) {
        return report(level, tree_ ? tree_->excess() : kInfinity, true);
    }

    void fill(Mask offered) const override {
        std::fill(offered.begin(), offered.end(), 0);
        for (const auto& entry : best_.entries) offered[entry.original] = 1;
    }

    [[nodiscard]] double cancelled() const override { return best_.turnover; }

    [[nodiscard]] std::vector<Index> ranking() const override {
        std::vector<Index> products;
        products.reserve(best_.entries.size());
        for (const auto& entry : best_.entries) products.push_back(entry.original);
        return products;
    }

    Step consider(ConstMask offered) override {
        const Places& places = whole_->places;
        std::vector<Index> products;
        std::vector<Index> room(places.room.begin(), places.room.end());
        bool is_allowed = ranges::all_of(whole_->pinned, [&](Index i) { return offered[i] != 0; });
        for (std::size_t i = 0; i < offered.size(); ++i) {
            if (offered[i] == 0) continue;
            products.push_back(static_cast<Index>(i));
            const Index group = whole_->group(i);
            is_allowed = is_allowed && narrower_.is_possible(i) && (group < 0 || room[group]-- > 0);
        }
        if (is_allowed && places.least <= products.size() && products.size() <= places.most) {
            const Core own = narrower_.core_of(products);
            std::iota(products.begin(), products.end(), 0);
            Ranked other =
                evaluate(own, products, places.slots, numbers().no_purchase, best_.profit);
            if (other.profit >= best_.profit - (kTie * std::abs(best_.profit)))
                best_ = std::move(other);
        }
        return report(best_.profit, kInfinity, false);
    }

private:
    [[nodiscard]] bool serves(double level) const { return low_ <= level && level <= high_; }

    [[nodiscard]] Step report(double level, double excess, bool is_paused) const {
        return {level, best_.sales, excess, is_paused};
    }

    // Makes a core for the levels around one, and improves the best assortment within it.
    void renew(double level, double below, double above, Context& context) {
        if (whole_->by_target.size() == 0) below = above = kWithoutSynergy;
        const double low = level - (below * std::abs(level));
        const double high = level + (above * std::abs(level));
        if (best_.profit > -kInfinity) chosen_ = ranking();
        std::vector<Index> kept = chosen_;
        tree_.reset();
        narrower_.narrow(low, high, kept, context);
        core_ = narrower_.core_of(std::move(kept));
        low_ = low;
        high_ = high;
        adopt(places_of(chosen_));
    }

    [[nodiscard]] std::vector<Index> places_of(std::vector<Index> products) const {
        for (Index& product : products) {
            const auto found = std::partition_point(
                core_.products.begin(), core_.products.end(),
                [&](const Core::Product& each) { return each.original < product; });
            product = static_cast<Index>(found - core_.products.begin());
        }
        return products;
    }

    // Keeps the best of the incumbent, an assortment of the core, and what local search makes of
    // it.
    void adopt(std::vector<Index> chosen, double level = 0) {
        const Places& places = whole_->places;
        const double no_purchase = numbers().no_purchase;
        Ranked given = evaluate(core_, chosen, places.slots, no_purchase, level);
        improve(core_, places, no_purchase, chosen);
        Ranked improved = evaluate(core_, chosen, places.slots, no_purchase, given.profit);
        // In a tie, the local search has dropped the products that add nothing.
        Ranked& better = improved.profit >= given.profit ? improved : given;
        if (better.profit > best_.profit) best_ = std::move(better);
    }

    const Whole* whole_;
    Narrower narrower_;
    double guess_ = 0;
    std::vector<Index> chosen_;
    Ranked best_;
    Core core_;
    double low_ = kInfinity;  // the levels that the core serves
    double high_ = -kInfinity;
    std::unique_ptr<SearchTree> tree_;
    double work_ = 0;
};

class FewPlaces final : public Prepared {
public:
    explicit FewPlaces(Whole whole) : whole_(std::move(whole)) {}

    [[nodiscard]] std::size_t size() const override { return whole_.size(); }

    [[nodiscard]] std::unique_ptr<Search> start(const Request& request) const override {
        const Values slots = whole_.places.slots;
        Numbers numbers(whole_.baseline, request, slots.empty() ? 1 : slots.front());
        if (!numbers.is_valid()) return nullptr;
        auto search = std::make_unique<BestFew>(whole_, std::move(numbers));
        return search->begin() ? std::move(search) : nullptr;
    }

private:
    Whole whole_;
};

}  // namespace

std::unique_ptr<Prepared> prepare_few_places(Values profit, Values weight,
                                             const SynergyColumns& synergies, const Places& places,
                                             Context& context) {
    return std::make_unique<FewPlaces>(Whole(profit, weight, synergies, places, context));
}

}  // namespace synmnl::requests
