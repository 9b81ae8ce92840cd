#include "phases.hpp"

#include <atomic>
#include <thread>

namespace synmnl {
namespace {

constexpr std::size_t kPartsAThread = 4;
// A few microseconds of waiting, after which the core is offered to others.
constexpr int kSpins = 4000;

struct alignas(128) Counter {
    std::atomic<std::size_t> value = 0;
};

}  // namespace

// A phase ends when its parts are done, and not when all threads arrive. A thread takes the others'
// parts after its own, so one that has no core, or never started, holds nobody up.
void in_phases(std::size_t phases, std::size_t useful_threads,
               const std::function<void(std::size_t, std::size_t, std::size_t)>& body,
               Context& context) {
    const std::size_t threads =
        useful_threads < 2 ? 1 : std::min(useful_threads, context.threads());
    const std::size_t each = threads == 1 ? 1 : kPartsAThread;
    const std::size_t parts = threads * each;
    std::vector<Counter> taken(threads);  // of each thread's parts, in all phases so far
    Counter done;
    const auto take_parts = [&](std::size_t phase, std::size_t owner) {
        std::atomic<std::size_t>& next = taken[owner].value;
        std::size_t count = 0;
        for (std::size_t part = next; part < (phase + 1) * each;) {
            if (!next.compare_exchange_weak(part, part + 1)) continue;
            body(phase, (owner * each) + (part++ % each), parts);
            ++count;
        }
        if (count > 0) done.value += count;
    };
    context.for_ranges(threads, 1, 1, [&](std::size_t thread, std::size_t) {
        for (std::size_t phase = 0; (phase = done.value / parts) < phases;) {
            context.check();
            for (std::size_t other = 0; other < threads; ++other)
                take_parts(phase, (thread + other) % threads);
            for (int spins = 0; done.value / parts == phase;) {
                if (spins++ < kSpins) continue;
                spins = kSpins;
                context.check();
                std::this_thread::yield();
            }
        }
    });
}

}  // namespace synmnl
