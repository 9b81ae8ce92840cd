// The highest scores that fit a number of places and the room of each group.
#pragma once

#include <limits>
#include <vector>

#include "synmnl/types.hpp"

namespace synmnl::requests {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

// These limits form a matroid, so it is enough that each newcomer displaces the weakest product
// that stands in its way.
class Selection {
public:
    struct Entry {
        double score;
        Index product;
        Index group;
    };

    // Only scores above `floor` are taken.
    void restart(std::size_t places, Indices room, double floor) {
        entries_.clear();
        entries_.reserve(places);
        places_ = places;
        room_ = room;
        bar_ = places == 0 ? kInfinity : floor;
    }

    // No score up to this can enter.
    [[nodiscard]] double bar() const { return bar_; }
    // Highest score first.
    [[nodiscard]] std::span<const Entry> entries() const { return entries_; }
    [[nodiscard]] bool is_full() const { return entries_.size() == places_; }

    // For a score above the bar.
    void offer(const Entry& entry) {
        std::size_t at = weakest_rival(entry.group);
        if (entry.group >= 0 && room_[entry.group] == 0) return;
        if (at < entries_.size()) {
            if (entries_[at].score >= entry.score) return;
        } else if (is_full()) {
            --at;
        } else {
            entries_.push_back(entry);
        }
        for (; at > 0 && entries_[at - 1].score < entry.score; --at)
            entries_[at] = entries_[at - 1];
        entries_[at] = entry;
        if (is_full()) bar_ = entries_.back().score;
    }

    // Keeps only positive scores, as far as that leaves `least` entries.
    void trim(std::size_t least) {
        while (entries_.size() > least && entries_.back().score <= 0) entries_.pop_back();
    }

    // The place of a group's weakest entry if the group is full, and else the number of entries.
    [[nodiscard]] std::size_t weakest_rival(Index group) const {
        if (group < 0) return entries_.size();
        Index left = room_[group];
        for (std::size_t at = 0; at < entries_.size(); ++at) {
            if (entries_[at].group == group && --left == 0) return at;
        }
        return entries_.size();
    }

private:
    std::vector<Entry> entries_;
    std::size_t places_ = 0;
    Indices room_;
    double bar_ = 0;
};

}  // namespace synmnl::requests
