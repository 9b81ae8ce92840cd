#include "synmnl/context.hpp"

#include <cstdlib>

#include "arrays.hpp"
#include "stages.hpp"

namespace synmnl::bindings {
namespace {

// A `threading.local`, which the module keeps alive. Its `check` may raise.
py::handle& this_thread() {
    static py::handle local;
    return local;
}

void check_signals() {
    // The thread's state is gone once the interpreter has shut down.
    if (PyGILState_GetThisThreadState() == nullptr) sleep_for_good();
    std::optional<py::gil_scoped_acquire> acquired;
    take_gil([&] { acquired.emplace(); });
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    // Signals reach only the main thread, so another may have a check of its own.
    if (py::hasattr(this_thread(), "check")) this_thread().attr("check")();
}

std::string_view forced_set() {
    // NOLINTNEXTLINE(concurrency-mt-unsafe): Python changes it only under the GIL.
    const char* forced = std::getenv("SYNMNL_ISA");
    return forced == nullptr ? "" : forced;
}

// In the order of `Stage`.
constexpr std::array<std::string_view, Counters{}.seconds.size()> kStageNames{
    "start",      "guess", "decompose", "path",   "tree",      "few",   "bounds",
    "heuristics", "cut",   "lagrange",  "blocks", "bags",      "count", "planes",
    "branch",     "sdp",   "milp",      "lp",     "reference", "verify"};

bool begin_named_stage(Context& context, std::string_view name) {
    for (std::size_t stage = 0; stage < kStageNames.size(); ++stage) {
        if (kStageNames[stage] == name)
            return begin_stage(context.counters(), static_cast<Stage>(stage));
    }
    throw py::value_error("no stage has this name");
}

}  // namespace

py::tuple counters_fields(const Counters& counters) {
    const py::dict stages;
    for (std::size_t stage = 0; stage < kStageNames.size(); ++stage) {
        if (counters.seconds[stage] > 0)
            stages[py::str(kStageNames[stage])] = counters.seconds[stage];
    }
    const auto width = counters.width < 0 ? std::nullopt : std::optional(counters.width);
    return py::make_tuple(stages, counters.nodes, width);
}

void register_context(py::module_& module) {
    py::register_exception<Timeout>(module, "Timeout");
    module.def("instruction_sets", &instruction_sets);
    const py::object local = py::module_::import("threading").attr("local")();
    module.attr("_this_thread") = local;
    this_thread() = local;
    module.def(
        "check_in_this_thread",
        [](const py::function& check) { this_thread().attr("check") = check; }, "check"_a);
    module.def("check_signals", &check_signals);
    py::class_<Context>(module, "Context")
        .def(py::init([](int threads, double seconds) {
                 return Context(threads, seconds, forced_set(), check_signals);
             }),
             "threads"_a, "seconds"_a)
        .def_property_readonly("threads", &Context::threads)
        .def("seconds_left", &Context::seconds_left)
        .def("poll", &Context::poll)
        .def("begin_stage", &begin_named_stage)
        .def("end_stage", [](Context& self) { end_stage(self.counters()); })
        .def("count_nodes",
             [](Context& self, std::uint64_t count) { self.counters().nodes += count; })
        .def("counters", [](Context& self) { return counters_fields(self.counters()); });
}

}  // namespace synmnl::bindings
