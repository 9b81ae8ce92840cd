// Rounds of the open nodes with the highest bounds. They share nothing, and their results are taken
// in order, so any number of threads gives the same nodes.
#include <map>
#include <numeric>

#include "certificate.hpp"
#include "constrained/solution_pool.hpp"
#include "relaxation.hpp"
#include "separation.hpp"
#include "synmnl/heuristics.hpp"
#include "synmnl/ranges.hpp"
#include "synmnl/semidefinite.hpp"

namespace synmnl {

using namespace semidefinite;
using constrained::SolutionPool;
using constrained::Subproblem;

namespace {

constexpr std::size_t kNodesARound = 16;
// Past half of this the lowest bounds go first, which closes nodes faster than it opens them. Past
// all of it, new nodes lose their vectors and cuts.
constexpr std::size_t kMostOpenBytes = std::size_t{256} << 20;
constexpr double kLongestVisit = 1e8;
// Of a round's work.
constexpr double kEnumerationShare = 0.05;
// A node is split once it would take over so many rounds at its present pace, or has had four times
// as many. The root has more, as every node inherits its cuts.
constexpr int kPatience = 5;
constexpr int kRootPatience = 15;

// What all nodes of one call share.
struct Task {
    const Constrained& whole;
    const Subproblem& problem;
    const OwnedRows& rows;
    double threshold;
    double work;  // after which a node is put back
};

struct Result {
    SolutionPool pool;
    std::vector<Node> open;
    double excess = 0;  // of those
    double work = 0;
};

// Works on a node until it is closed or split, or a solution is found, or its time is up.
class Visit {
public:
    Visit(const Task& task, Node node, Result& result, Context& context)
        : task_(task),
          node_(std::move(node)),
          result_(&result),
          serial_(context.serial()),
          counter_(context),
          spins_(task.problem, task.rows, node_),
          cutoff_(std::min(std::ldexp(task.threshold, -spins_.exponent), 1e100)),
          relaxation_(spins_, node_, context.kernels().low_rank, counter_),
          separator_(spins_, node_, context.kernels().low_rank, counter_),
          certificate_(spins_, context.kernels().low_rank, counter_) {
        counter_.spend(static_cast<std::size_t>(3 * spins_.terms));
    }

    void run() {
        if (spins_.feasible) work_on();
        result_->work = counter_.spent();
    }

private:
    void work_on() {
        if (node_.size == 1) {
            if (!offer(node_.assortment({{1}}))) result_->open.push_back(node_);
            return;
        }
        const double setup = counter_.spent();
        while (counter_.spent() < task_.work + setup && result_->pool.kept().empty()) {
            const double before = counter_.spent();
            if (node_.rounds > 0 || !node_.cuts.empty()) separator_.renew_cuts();
            relaxation_.improve();
            const double estimate = relaxation_.estimate() - cutoff_;
            const double fall = std::exchange(node_.estimate, estimate) - estimate;
            if (closes(counter_.spent() - before)) return;
            round_vectors();
            const int patience = node_.size > task_.problem.size() ? kRootPatience : kPatience;
            const bool is_promising = estimate < 0 || estimate < patience * fall;
            if (++node_.rounds >= (is_promising ? 4 * patience : 2)) {
                branch();
                return;
            }
        }
        result_->open.push_back(node_);
    }

    // Lowers the node's excess by a certificate, and says whether nothing in it beats the cutoff.
    bool closes(double round_work) {
        certificate_.set(node_.cuts, relaxation_.diagonal());
        // The largest shift that would still close the node, or else half of the last one.
        const double widest =
            1.999 * (cutoff_ - certificate_.bound(0)) / static_cast<double>(node_.size);
        double shift = std::max(node_.shift * spins_.unit / 2, widest);
        for (int tries = 0; !certificate_.factorise(shift); ++tries) {
            if (tries == 40) return false;
            shift *= 1.6;
        }
        node_.shift = std::clamp(shift / spins_.unit, 1e-7, 1.0);
        const double excess = certificate_.bound(shift) - cutoff_;
        if (excess <= 0) return true;
        const double unscaled = std::ldexp(excess * (1 + (4 * kEpsilon)), spins_.exponent);
        result_->excess = std::min(result_->excess, std::nextafter(unscaled, kInfinity));
        return certificate_.enumerate(cutoff_, kEnumerationShare * round_work,
                                      [&](auto spins) { return offer(node_.assortment(spins)); });
    }

    // Returns false if this or an earlier assortment beats the threshold.
    bool offer(const Bits& offered) {
        const Subproblem& problem = task_.problem;
        counter_.spend(2 *
                       (problem.size() + problem.pairs.size() + task_.whole.rows().index.size()));
        if (problem.broken(offered) == nullptr) result_->pool.offer(problem, offered);
        return result_->pool.kept().empty();
    }

    void round_vectors() {
        const std::size_t cost = 30 * (task_.problem.size() + task_.problem.pairs.size());
        for (int done = 0; done < 2; ++done) {
            Bits offered = node_.assortment(separator_.projection(node_.cuts.size() + done));
            repair(task_.whole, offered, 1e5, serial_);
            counter_.spend(cost);
            offer(offered);
        }
    }

    void branch() {
        const auto [earlier, later] = separator_.branching_pair();
        std::erase_if(node_.cuts, [](const Cut& cut) { return !(cut.multiplier > 0); });
        for (const bool negated : {false, true})
            result_->open.push_back(node_.merged(later, literal_of(earlier, negated)));
        counter_.spend(60 * node_.cuts.size());
    }

    Task task_;
    Node node_;
    Result* result_;
    Context serial_;
    WorkCounter counter_;
    SpinProblem spins_;
    double cutoff_;
    Relaxation relaxation_;
    Separator separator_;
    Certificate certificate_;
};

}  // namespace

struct SemidefiniteSearch::Open {
    void add(Node node, double excess) {
        if (bytes > kMostOpenBytes) node = {std::move(node.literals), node.size};
        bytes += node.bytes();
        nodes.emplace(excess, std::move(node));
    }

    // Leaves the best solution in `best`.
    void round(const Task& task, SolutionPool& best, Context& context) {
        const std::size_t count = std::min(kNodesARound, nodes.size());
        std::vector<decltype(nodes)::iterator> taken;
        auto next = bytes < kMostOpenBytes / 2
                        ? nodes.begin()
                        : std::prev(nodes.end(), static_cast<std::ptrdiff_t>(count));
        while (taken.size() < count) taken.push_back(next++);
        std::vector<Result> results(count, {SolutionPool(task.threshold), {}});
        context.for_ranges(count, 1, 1, [&](std::size_t at, std::size_t) {
            results[at].excess = taken[at]->first;
            Visit(task, taken[at]->second, results[at], context).run();
        });
        for (std::size_t at = 0; at < count; ++at) {
            Result& result = results[at];
            work += result.work;
            // A node may take several visits.
            if (taken[at]->second.rounds == 0) ++context.counters().nodes;
            if (!result.pool.kept().empty())
                best.offer(task.problem, result.pool.kept().begin()->second);
            bytes -= taken[at]->second.bytes();
            nodes.erase(taken[at]);
            for (Node& node : result.open) add(std::move(node), result.excess);
        }
    }

    double work = 0;
    std::multimap<double, Node, std::greater<>> nodes;  // by the excess of their bounds
    std::size_t bytes = 0;
    OwnedRows rows;
};

SemidefiniteSearch::SemidefiniteSearch() = default;
SemidefiniteSearch::~SemidefiniteSearch() = default;

double SemidefiniteSearch::bytes(std::size_t products, std::size_t rows) {
    const std::size_t size = products + 1;
    const std::size_t forms = 2 * rows * constrained::kKeysARow;
    if (2 * size > std::numeric_limits<Literal>::max() ||
        forms > std::numeric_limits<Literal>::max())
        return kInfinity;
    const std::size_t vectors = sizeof(float) * rank_for(size);
    const std::size_t node = size * (vectors + (kMostCuts * sizeof(Cut)));
    // Three matrices of doubles, W again in sparse floats, the vectors' products and candidate
    // cuts.
    const std::size_t visit =
        (44 * size * size) + ((size + forms) * 12 * vectors) + (40 * size * forms);
    return static_cast<double>(kNodesARound * (visit + (4 * node)));
}

bool SemidefiniteSearch::search(const Constrained& whole, double threshold, double work,
                                Mask offered, Context& context) {
    std::vector<Index> members(whole.size());
    std::iota(members.begin(), members.end(), 0);
    const constrained::Assignment nothing(whole, {});
    const Subproblem problem = nothing.subproblem(members);
    if (!open_) {
        auto rows = tightened(whole.rows(), context);
        open_ = std::make_unique<Open>();
        if (rows) {
            open_->rows = std::move(*rows);
            open_->add(Node::root(whole.size()), kInfinity);
        }
    }
    for (std::size_t row = 0; row < whole.rows().size(); ++row) {
        if (whole.rows().length(row) == 0 && !nothing.holds(row)) open_->nodes.clear();
    }
    SolutionPool best(threshold);
    const Task task{whole, problem, open_->rows, threshold, std::min(work, kLongestVisit)};
    const double until = open_->work + work;
    while (!open_->nodes.empty() && open_->work < until && best.kept().empty())
        open_->round(task, best, context);
    if (best.kept().empty()) return false;
    ranges::copy(best.kept().begin()->second, offered.begin());
    return true;
}

double SemidefiniteSearch::work() const { return open_ ? open_->work : 0; }

double SemidefiniteSearch::excess() const {
    if (!open_) return kInfinity;
    return open_->nodes.empty() ? 0 : open_->nodes.begin()->first;
}

}  // namespace synmnl
