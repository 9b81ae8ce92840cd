// The stages by which a solve reports its time, and the clock that charges time to them.
#pragma once

#include "arrays.hpp"

namespace synmnl::bindings {

enum class Stage : std::uint8_t {
    kStart,
    kGuess,
    kDecompose,
    kPath,
    kTree,
    kFew,
    kBounds,
    kHeuristics,
    kCut,
    kLagrange,
    kBlocks,
    kBags,
    kCount,
    kPlanes,
    kBranch,
    kSdp,
    kMilp,
    kLp,
    kReference,
    kVerify,
};

// Returns false, and does nothing, within another stage: the outermost gets the time.
inline bool begin_stage(Counters& counters, Stage stage) {
    if (counters.stage >= 0) return false;
    counters.stage = static_cast<int>(stage);
    counters.since = std::chrono::steady_clock::now();
    return true;
}

inline void end_stage(Counters& counters) {
    const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - counters.since;
    counters.seconds[std::exchange(counters.stage, -1)] += spent.count();
}

// Charges its lifetime to a stage. A DP also gives the width of its decomposition.
class Timer {
public:
    Timer(Context& context, Stage stage, int width = -1)
        : counters_(&context.counters()), is_outermost_(begin_stage(*counters_, stage)) {
        // A guess solves a sample, whose width says nothing about the model's.
        if (counters_->stage != static_cast<int>(Stage::kGuess))
            counters_->width = std::max(counters_->width, width);
    }
    Timer(const Timer&) = delete;
    Timer& operator=(const Timer&) = delete;
    ~Timer() {
        if (is_outermost_) end_stage(*counters_);
    }

private:
    Counters* counters_;
    bool is_outermost_;
};

// The seconds by the stage's name, the nodes, and the width or None.
py::tuple counters_fields(const Counters& counters);

}  // namespace synmnl::bindings
