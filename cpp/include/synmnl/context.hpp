// How a kernel may run: on which instruction set, on how many threads, and for how long.
#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <stdexcept>
#include <string_view>
#include <type_traits>
#include <vector>

#include "synmnl/types.hpp"

namespace synmnl {

struct VectorKernels;

struct Timeout : std::runtime_error {
    Timeout() : std::runtime_error("the time limit has passed") {}
};

// The instruction sets that this build and this processor have, fastest first.
std::vector<std::string_view> instruction_sets();

// What has been done with a context. The searches count their nodes; callers keep the rest.
struct Counters {
    std::uint64_t nodes = 0;
    int width = -1;                    // the most that a DP's decomposition has had
    std::array<double, 20> seconds{};  // by stage
    int stage = -1;                    // the one that is running, if any
    std::chrono::steady_clock::time_point since;
};

// Serves one calling thread at a time.
class Context {
public:
    // Zero threads means one for each core that the process may use, and an empty instruction set
    // the fastest. `interrupt` is called now and then on the calling thread, and may throw.
    explicit Context(int threads = 0, double seconds = std::numeric_limits<double>::infinity(),
                     std::string_view instruction_set = {}, void (*interrupt)() = nullptr);

    [[nodiscard]] const VectorKernels& kernels() const { return *kernels_; }
    [[nodiscard]] double seconds_left() const;
    [[nodiscard]] std::size_t threads() const;
    Counters& counters() { return counters_; }

    // For a task of `for_ranges`: the same instruction set on one thread, with nothing to poll.
    [[nodiscard]] Context serial() const;

    // The same threads and instruction set, with a clock that runs for so long from now.
    [[nodiscard]] Context lasting(double seconds) const;

    // Throws Timeout, or whatever `interrupt` throws.
    void poll();

    // For long tasks of `for_ranges`, on any thread: throws if the time is up or another has
    // thrown.
    void check();

    // For serial loops: polls once in about a millisecond's worth of `work`.
    void tick(std::size_t work = 1) {
        work_ += work;
        if (work_ >= kTick) poll();
    }

    // Calls body(begin, end) on consecutive ranges in order, and polls between them.
    template <class Body>
    void in_steps(std::size_t count, const Body& body) {
        for (std::size_t begin = 0; begin < count; begin += kTick) {
            if (begin > 0) poll();
            body(begin, std::min(count, begin + kTick));
        }
    }

    // Calls body(begin, end) on consecutive ranges of `grain` items. The ranges do not depend on
    // the number of threads, so results do not either. A thread starts for each `share` items.
    template <class Body>
    void for_ranges(std::size_t count, std::size_t grain, std::size_t share, const Body& body) {
        if (count <= grain) {
            if (count > 0) body(std::size_t{0}, count);
            return;
        }
        run(((count - 1) / grain) + 1, count / share,
            [&](std::size_t task) { body(task * grain, std::min(count, (task + 1) * grain)); });
    }

    // The same, for work of a few nanoseconds an item.
    template <class Body>
    void for_ranges(std::size_t count, const Body& body) {
        for_ranges(count, kGrain, kShare, body);
    }

    // Adds up body(begin, end), in the order of the ranges.
    template <class Sum, class Body>
    Sum sum_ranges(std::size_t count, const Body& body) {
        if (count <= kGrain) return body(std::size_t{0}, count);
        std::vector<Sum> parts(((count - 1) / kGrain) + 1);
        for_ranges(count, [&](std::size_t begin, std::size_t end) {
            parts[begin / kGrain] = body(begin, end);
        });
        if constexpr (std::is_same_v<Sum, Sales>) {
            return add_up(0, parts.size(), [&](std::size_t at) { return parts[at]; });
        } else {
            Sum sum{};
            for (const Sum& part : parts) sum += part;
            return sum;
        }
    }

    static constexpr std::size_t kGrain = 8192;
    static constexpr std::size_t kShare = 65536;

private:
    using Clock = std::chrono::steady_clock;
    static constexpr std::size_t kTick = 65536;

    void run(std::size_t tasks, std::size_t useful_threads,
             const std::function<void(std::size_t)>& task);

    const VectorKernels* kernels_;
    void (*interrupt_)();
    int threads_;
    double seconds_;
    std::size_t work_ = 0;
    Counters counters_;
    Clock::time_point start_ = Clock::now();
    Clock::time_point last_interrupt_ = start_;
};

}  // namespace synmnl
