#include "phases.hpp"

#include <atomic>
#include <thread>

namespace synmnl {
namespace {

// A few microseconds of waiting, after which the core is offered to others.
constexpr int kSpins = 4000;

struct alignas(128) Counter {
    std::atomic<std::size_t> value = 0;
};

}  // namespace

// A phase ends when its parts are done, and not when all threads arrive. After its own part, a
// thread takes any that has not been started, so one that has no core holds nobody up. Smaller
// parts would even out the work, but moving their tables between caches costs more than that saves.
void in_phases(std::size_t phases, std::size_t useful_threads,
               const std::function<void(std::size_t, std::size_t, std::size_t)>& body,
               Context& context) {
    const std::size_t parts = useful_threads < 2 ? 1 : std::min(useful_threads, context.threads());
    std::vector<Counter> started(parts);  // in how many phases each part was started
    Counter done;
    const auto take = [&](std::size_t phase, std::size_t part) {
        std::atomic<std::size_t>& next = started[part].value;
        std::size_t expected = phase;
        if (next != phase || !next.compare_exchange_strong(expected, phase + 1)) return;
        body(phase, part, parts);
        ++done.value;
    };
    context.for_ranges(parts, 1, 1, [&](std::size_t own, std::size_t) {
        for (std::size_t phase = 0; (phase = done.value / parts) < phases;) {
            context.check();
            for (std::size_t other = 0; other < parts; ++other) take(phase, (own + other) % parts);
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
