#include <cmath>
#include <numeric>

#include "node.hpp"
#include "synmnl/mixture.hpp"
#include "synmnl/ranges.hpp"
#include "twins.hpp"

namespace synmnl {
namespace {

using mixture::Core;
using mixture::Node;
using mixture::Worker;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// A round takes up to so many nodes, and dives from each for about so much work.
constexpr std::size_t kDives = 16;
constexpr double kDiveWork = 4e5;

bool is_lower(const Node& a, const Node& b) { return a.bound < b.bound; }

}  // namespace

class BranchAndCut::Search {
public:
    Search(const Segments& segments, const Rows& rows, Fixed fixed, double margin, double memory,
           Context& context)
        : segments_(&segments), rules_(rows), margin_(margin), memory_(memory) {
        std::vector<Index> everything(fixed.size());
        std::iota(everything.begin(), everything.end(), 0);
        const OwnedRows loose = tightened(rows, context).value_or(OwnedRows{});
        root_ = std::make_shared<mixture::Inheritance>();
        const std::vector<Index> after = mixture::chains_of(segments, rows, fixed, context);
        Segments part =
            segments.restricted(fixed, mixture::later_ends(segments, after, context), context);
        root_->core = std::make_shared<Core>(
            Core::of(std::move(part), mixture::view_of(loose), everything, after, fixed));
        for (const std::int8_t choice : fixed) root_->offered.push_back(choice == kIn ? 1 : 0);
    }

    double run(Mask offered, double work, Context& context) {
        best_ = std::max(best_, segments_->value(offered, {}, context));
        if (root_) open_root(offered, context);
        double done = 0;
        while (done < work && !is_complete()) {
            done += round(offered, work - done, context);
            context.poll();
        }
        return done;
    }

    [[nodiscard]] double bound() const {
        if (root_) return kInfinity;
        double most = std::max(unfinished_, worker().threshold());
        if (!heap_.empty()) most = std::max(most, heap_.front().bound);
        for (const Node& node : stack_) most = std::max(most, node.bound);
        return most;
    }
    [[nodiscard]] bool is_complete() const {
        return !root_ && heap_.empty() && stack_.empty() && unfinished_ == -kInfinity;
    }

private:
    [[nodiscard]] Worker worker() const { return {&rules_, margin_, best_, {}}; }

    void open_root(ConstMask offered, Context& context) {
        const Core& core = *root_->core;
        std::vector<std::uint8_t> own(core.product.size());
        for (std::size_t i = 0; i < own.size(); ++i) own[i] = offered[core.product[i]];
        root_->point.assign(own.begin(), own.end());
        root_->conviction = core.segments.tangent(own, context).linear;
        for (double& each : root_->conviction) each = std::abs(each) < 1e300 ? std::abs(each) : 0;
        mixture::Choices free(own.size(), kFree);
        keep({std::move(root_), std::move(free), kInfinity, true});
    }

    void keep(Node node) {
        if (bytes_ > memory_) {
            stack_.push_back(std::move(node));
            return;
        }
        bytes_ += node.from->bytes;
        heap_.push_back(std::move(node));
        std::push_heap(heap_.begin(), heap_.end(), is_lower);
    }

    Node take() {
        const bool is_deep = !stack_.empty();
        if (!is_deep) std::pop_heap(heap_.begin(), heap_.end(), is_lower);
        std::vector<Node>& from = is_deep ? stack_ : heap_;
        Node node = std::move(from.back());
        from.pop_back();
        if (!is_deep) bytes_ -= node.from->bytes;
        return node;
    }

    // Dives from the best nodes, side by side. Returns the work.
    double round(Mask offered, double allowed, Context& context) {
        const std::size_t count =
            std::clamp<std::size_t>((heap_.size() + stack_.size()) / 4, 1, kDives);
        std::vector<std::vector<Node>> open(count);
        const double earlier = unfinished_;
        for (auto& nodes : open) {
            nodes.push_back(take());
            unfinished_ = std::max(unfinished_, nodes.back().bound);
        }
        const double dive = std::max(kDiveWork, count == 1 ? allowed : allowed / (8.0 * kDives));
        std::vector<Worker> workers(count, worker());
        context.for_ranges(count, 1, 2, [&](std::size_t task, std::size_t /*end*/) {
            Context alone = context.serial();
            std::vector<Node>& nodes = open[task];
            do {
                context.check();
                const Node node = std::move(nodes.back());
                nodes.pop_back();
                auto children = expand(node, workers[task], count == 1 ? context : alone);
                ++workers[task].nodes;
                ranges::move(children, std::back_inserter(nodes));
                // The first bounds are kept at once, in case the time runs out.
                if (children.empty() || node.is_root) break;
            } while (workers[task].work < dive);
        });
        unfinished_ = earlier;
        double work = 0;
        for (const Worker& each : workers) {
            work += each.work + 100;
            context.counters().nodes += each.nodes;
            if (each.found.empty() || each.best <= best_) continue;
            best_ = each.best;
            ranges::copy(each.found, offered.begin());
        }
        for (auto& nodes : open) {
            for (Node& node : nodes) {
                if (node.bound > worker().threshold()) keep(std::move(node));
            }
        }
        return work;
    }

    const Segments* segments_;
    Rows rules_;
    double margin_;
    double memory_;
    double best_ = -kInfinity;
    double unfinished_ = -kInfinity;  // the bound of the nodes that a round lost to an exception
    double bytes_ = 0;
    std::shared_ptr<mixture::Inheritance> root_;  // until it is opened
    std::vector<Node> heap_;
    std::vector<Node> stack_;
};

BranchAndCut::BranchAndCut(const Segments& segments, const Rows& rows, Fixed fixed, double margin,
                           double memory, Context& context)
    : search_(std::make_unique<Search>(segments, rows, fixed, margin, memory, context)) {}

BranchAndCut::~BranchAndCut() = default;

double BranchAndCut::search(Mask offered, double work, Context& context) {
    return search_->run(offered, work, context);
}

double BranchAndCut::bound() const { return search_->bound(); }
bool BranchAndCut::is_complete() const { return search_->is_complete(); }

}  // namespace synmnl
