#include "dive.hpp"
#include "synmnl/branch.hpp"

namespace synmnl {

using namespace ruled;

std::vector<Shortlist> shortlists(const Constrained& whole, Indices start, Indices members,
                                  ConstMask hint, const Listing& listing, Context& context) {
    const Holding nothing(whole, {});
    std::vector<Shortlist> lists(start.size() - 1);
    context.for_ranges(lists.size(), 1, 1, [&](std::size_t block, std::size_t) {
        const Indices own = members.subspan(start[block], start[block + 1] - start[block]);
        const Piece piece = nothing.piece(own);
        History history(piece);
        Meter meter(context);
        Shortlist& list = lists[block];
        // Returns whether the search ended.
        const auto search = [&](Finds& finds, const Bits& first) {
            if (piece.broken(first) == nullptr) finds.offer(piece, first);
            const auto open = explore(piece, root_of(piece), listing.work, finds, history, meter);
            list.rest = finds.cutoff();
            for (const Node& node : open) list.rest = std::max(list.rest, node.bound);
            return open.empty();
        };
        Bits first;
        for (const Index product : own) first.push_back(hint[product] != 0 ? 1 : 0);
        // The best comes first, so that the margin cuts the second search short from its start.
        Finds finds(-kInfinity);
        if (search(finds, first) && listing.count > 1 && !finds.kept().empty()) {
            const Finds best =
                std::exchange(finds, Finds(-kInfinity, listing.count, listing.margin));
            const double most = list.rest;
            search(finds, best.kept().begin()->second);
            list.rest = std::min(list.rest, most);
        }
        for (const auto& [value, offered] : finds.kept()) {
            list.values.push_back(value);
            list.offered.insert(list.offered.end(), offered.begin(), offered.end());
        }
    });
    return lists;
}

}  // namespace synmnl
