#include "synmnl/context.hpp"

#include <array>
#include <atomic>
#include <cstdint>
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

// On a thread that `run` started: whether a task has thrown. It stays set for the thread's life,
// also through a task's own calls of `run`.
thread_local const std::atomic<bool>* abandoned = nullptr;

struct InstructionSet {
    std::string_view name;
    const VectorKernels* kernels;  // null where the processor lacks it
};

#ifdef SYNMNL_X86
// NOLINTBEGIN(portability-no-assembler)
struct Registers {
    std::uint32_t eax, ebx, ecx, edx;
};

Registers cpuid(std::uint32_t leaf) {
    Registers out{};
    __asm__("cpuid"
            : "=a"(out.eax), "=b"(out.ebx), "=c"(out.ecx), "=d"(out.edx)
            : "a"(leaf), "c"(0));
    return out;
}

// Whether the processor has these features of CPUID's leaf 7, and the system saves these registers
// (bits of XCR0). __builtin_cpu_supports needs a library that Clang does not link on Windows.
bool supports(std::uint32_t features, std::uint32_t registers) {
    constexpr std::uint32_t kXgetbvAndAvx = (1U << 27) | (1U << 28);
    if (cpuid(0).eax < 7 || (cpuid(1).ecx & kXgetbvAndAvx) != kXgetbvAndAvx) return false;
    std::uint32_t saved = 0;  // NOLINT(misc-const-correctness)
    __asm__ volatile("xgetbv" : "=a"(saved) : "c"(0) : "edx");
    return (saved & registers) == registers && (cpuid(7).ebx & features) == features;
}
// NOLINTEND(portability-no-assembler)

constexpr std::uint32_t kAvx2AndBmi2 = (1U << 5) | (1U << 8);
constexpr std::uint32_t kAvx512 = (1U << 16) | (1U << 17) | (1U << 30) | (1U << 31);  // F DQ BW VL
constexpr std::uint32_t kYmmRegisters = 0x06;
constexpr std::uint32_t kZmmRegisters = 0xE6;
#endif

const auto& known_sets() {
    // Asked once, since CPUID takes microseconds in a virtual machine.
    static const std::array sets = {
#ifdef SYNMNL_X86
        InstructionSet{"avx512", supports(kAvx2AndBmi2 | kAvx512, kZmmRegisters) ? &avx512::kKernels
                                                                                 : nullptr},
        InstructionSet{"avx2", supports(kAvx2AndBmi2, kYmmRegisters) ? &avx2::kKernels : nullptr},
#endif
        InstructionSet{"baseline", &baseline::kKernels}};
    return sets;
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
    // The hook is for the calling thread alone. It may wait for a lock, so it is called sparingly.
    if (abandoned != nullptr) return;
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
