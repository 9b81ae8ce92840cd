#include "synmnl/context.hpp"

#include <array>
#include <atomic>
#include <exception>
#include <string>
#include <system_error>
#include <thread>

#include "vector/kernels.hpp"

#ifdef __linux__
#include <sched.h>
#endif

namespace synmnl {
namespace {

// On a thread that `run` started: whether a task has thrown.
thread_local const std::atomic<bool>* abandoned = nullptr;

struct InstructionSet {
    std::string_view name;
    const VectorKernels* kernels;  // null where the processor lacks it
};

auto known_sets() {
    return std::array{
#ifdef SYNMNL_X86
        InstructionSet{"avx512", __builtin_cpu_supports("avx512f") &&
                                         __builtin_cpu_supports("avx512dq") &&
                                         __builtin_cpu_supports("avx512bw") &&
                                         __builtin_cpu_supports("avx512vl")
                                     ? &avx512::kKernels
                                     : nullptr},
        InstructionSet{"avx2", __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")
                                   ? &avx2::kKernels
                                   : nullptr},
#endif
        InstructionSet{"baseline", &baseline::kKernels}};
}

const VectorKernels* choose(std::string_view name) {
    for (const auto& set : known_sets()) {
        if (set.kernels != nullptr && (name.empty() || name == set.name)) return set.kernels;
    }
    throw std::invalid_argument("no instruction set '" + std::string(name) + "' here");
}

}  // namespace

std::vector<std::string_view> instruction_sets() {
    std::vector<std::string_view> names;
    for (const auto& set : known_sets()) {
        if (set.kernels != nullptr) names.push_back(set.name);
    }
    return names;
}

Context::Context(int threads, double seconds, std::string_view instruction_set, void (*interrupt)())
    : kernels_(choose(instruction_set)),
      interrupt_(interrupt),
      threads_(threads),
      seconds_(seconds) {}

double Context::seconds_left() const {
    return seconds_ - std::chrono::duration<double>(Clock::now() - start_).count();
}

std::size_t Context::threads() const {
    if (threads_ > 0) return threads_;
#ifdef __linux__
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) == 0) return CPU_COUNT(&cores);
#endif
    return std::max(1U, std::thread::hardware_concurrency());
}

Context Context::serial() const {
    Context own = *this;
    own.threads_ = 1;
    own.seconds_ = std::numeric_limits<double>::infinity();
    own.interrupt_ = nullptr;
    return own;
}

Context Context::lasting(double seconds) const {
    Context own = *this;
    own.seconds_ = seconds;
    own.start_ = own.last_interrupt_ = Clock::now();
    return own;
}

void Context::poll() {
    work_ = 0;
    const auto now = Clock::now();
    if (std::chrono::duration<double>(now - start_).count() >= seconds_) throw Timeout();
    // The hook may wait for a lock, so it is called sparingly.
    if (interrupt_ != nullptr && now - last_interrupt_ > std::chrono::milliseconds(50)) {
        interrupt_();
        last_interrupt_ = Clock::now();
    }
}

void Context::check() {
    if (abandoned == nullptr) {
        poll();
    } else if (*abandoned || seconds_left() <= 0) {
        throw Timeout();
    }
}

// Threads live for one call: a pool would be global state, and would not survive fork.
void Context::run(std::size_t tasks, std::size_t useful_threads,
                  const std::function<void(std::size_t)>& task) {
    const std::size_t count = useful_threads < 2 ? 1 : std::min({useful_threads, tasks, threads()});
    // Runs of neighbouring tasks keep the hardware prefetcher going.
    const std::size_t batch = std::clamp<std::size_t>(tasks / (8 * count), 1, 16);
    std::atomic<std::size_t> next = 0;
    std::vector<std::exception_ptr> errors(count);
    std::atomic<bool> failed = false;
    const auto work = [&](std::size_t thread) {
        if (thread > 0) abandoned = &failed;
        try {
            for (auto first = next.fetch_add(batch); first < tasks; first = next.fetch_add(batch)) {
                for (auto each = first; each < std::min(tasks, first + batch); ++each) {
                    task(each);
                    if (thread == 0) poll();
                }
            }
        } catch (...) {
            // What a thread throws on seeing that another has failed must not hide the cause.
            if (!failed.exchange(true) || thread == 0) errors[thread] = std::current_exception();
            next = tasks;
        }
        abandoned = nullptr;
    };
    std::vector<std::thread> others;
    others.reserve(count);
    for (std::size_t thread = 1; thread < count; ++thread) {
        try {
            others.emplace_back(work, thread);
        } catch (const std::system_error&) {
            break;  // the threads that did start take over its tasks
        }
    }
    work(0);
    for (auto& other : others) other.join();
    for (const auto& error : errors) {
        if (error) std::rethrow_exception(error);
    }
}

}  // namespace synmnl
