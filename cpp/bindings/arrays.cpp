#include "arrays.hpp"

namespace synmnl::bindings {
namespace {

// Products and synergies are numbered with 32 bits.
constexpr std::size_t kMaxCount = 1'000'000'000;

// A read-only view of the array, or of a copy. None unless it needs no conversion and no refusal.
template <class T>
py::object ready(py::handle values, py::ssize_t length, bool copy) {
    const std::size_t size = ready_length<T>(values);
    if (length < 0 ? size > kMaxCount : std::cmp_not_equal(size, length)) return py::none();
    return frozen<T>(values, copy);
}

// As raw functions of CPython, since pybind11's dispatch would take longer than they do.
template <class Body>
PyObject* guarded(const Body& body) {
    try {
        return body().release().ptr();
    } catch (py::error_already_set& error) {
        error.restore();
        return nullptr;
    }
}

template <class T>
PyObject* call_ready(PyObject* /*module*/, PyObject* const* arguments, Py_ssize_t count) {
    return guarded([&] {
        if (count != 3) return py::object(py::none());
        const py::ssize_t length = arguments[1] == Py_None ? -1 : PyLong_AsSsize_t(arguments[1]);
        const int copy = PyObject_IsTrue(arguments[2]);
        if (PyErr_Occurred() != nullptr) throw py::error_already_set();
        return ready<T>(arguments[0], length, copy != 0);
    });
}

template <class T>
PyMethodDef method(const char* name) {
    // NOLINTNEXTLINE(bugprone-casting-through-void): this is how CPython takes such functions.
    return {name, reinterpret_cast<PyCFunction>(reinterpret_cast<void*>(&call_ready<T>)),
            METH_FASTCALL, nullptr};
}

}  // namespace

void register_arrays(py::module_& module) {
    // The first call lets go of the GIL. Inside the static of `fits`, that could deadlock two
    // threads.
    py::detail::npy_api::get();
    static std::array methods{method<double>("ready_floats"),
                              method<std::int64_t>("ready_positions"), PyMethodDef{}};
    module.attr("MAX_COUNT") = kMaxCount;
    if (PyModule_AddFunctions(module.ptr(), methods.data()) != 0) throw py::error_already_set();
}

}  // namespace synmnl::bindings
