#include "synmnl/context.hpp"

#include <cstdlib>

#include "arrays.hpp"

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

}  // namespace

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
        .def("poll", &Context::poll);
}

}  // namespace synmnl::bindings
