// NumPy arrays as spans, and buffers as NumPy arrays.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <memory>
#include <optional>
#include <thread>
#include <tuple>

#include "synmnl/buffer.hpp"
#include "synmnl/context.hpp"
#include "synmnl/types.hpp"

namespace synmnl::bindings {

namespace py = pybind11;
using py::literals::operator""_a;

template <class T>
using Array = py::array_t<T, py::array::c_style>;
using Floats = Array<double>;
using MaybeFixed = std::optional<Array<std::int8_t>>;

template <class T>
std::span<const T> view(const Array<T>& array) {
    return {array.data(), static_cast<std::size_t>(array.size())};
}

template <class T>
std::span<const T> view(const Array<T>& array, std::size_t size) {
    if (std::cmp_not_equal(array.size(), size))
        throw py::value_error("an array has the wrong length");
    return view(array);
}

inline Fixed view(const MaybeFixed& fixed, std::size_t size) {
    return fixed ? view(*fixed, size) : Fixed{};
}

inline ConstMask mask_view(const Array<bool>& offered, std::size_t size) {
    return {reinterpret_cast<const std::uint8_t*>(view(offered, size).data()), size};
}

// A new array, with a span to fill it through.
template <class T, class Item = T>
struct Output {
    explicit Output(std::size_t size)
        : array(static_cast<py::ssize_t>(size)),
          span(reinterpret_cast<Item*>(array.mutable_data()), size) {}

    Array<T> array;
    std::span<Item> span;
};
using MaskOutput = Output<bool, std::uint8_t>;

// Shows memory that `owner` keeps alive. An item made of several T becomes that many entries.
template <class T, class Item>
Array<T> lend(std::span<const Item> items, const py::handle& owner) {
    return Array<T>(static_cast<py::ssize_t>(items.size_bytes() / sizeof(T)),
                    reinterpret_cast<const T*>(items.data()), owner);
}

// Hands the memory over with no copy.
template <class T, class Item>
Array<T> give(Buffer<Item> buffer) {
    auto owned = std::make_unique<Buffer<Item>>(std::move(buffer));
    const py::capsule owner(owned.get(),
                            [](void* each) { delete static_cast<Buffer<Item>*>(each); });
    const Buffer<Item>& kept = *owned.release();
    return lend<T>(std::span<const Item>(kept), owner);
}

[[noreturn]] inline void sleep_for_good() {
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
}

// Calls `take`, which takes the GIL. While the interpreter shuts down, CPython before 3.14 ends
// any other thread that tries, by unwinding its stack. That would abort the process at a
// destructor, or free Python objects without the GIL. So the thread sleeps instead, as it does
// from 3.14 on.
template <class Take>
[[gnu::noinline]] void take_gil(const Take& take) {
    struct Guard {
        bool is_taken = false;
        ~Guard() {
            if (!is_taken) sleep_for_good();
        }
    } guard;
    take();
    guard.is_taken = true;
}

template <class Work>
auto without_gil(const Work& work) {
    struct Released {
        PyThreadState* state = PyEval_SaveThread();
        ~Released() {
            take_gil([this] { PyEval_RestoreThread(state); });
        }
    } const released;
    return work();
}

// For a pass over so many products. A few take less time than letting go of the lock.
template <class Work>
auto without_gil(std::size_t size, const Work& work) {
    return size < 2048 ? work() : without_gil(work);
}

void register_context(py::module_& module);
void register_numbers(py::module_& module);
void register_forests(py::module_& module);
void register_scenarios(py::module_& module);
void register_graph(py::module_& module);
void register_quadratic(py::module_& module);
void register_constrained(py::module_& module);
void register_mixture(const py::module_& module);
void register_bags(py::module_& module);
void register_text(py::module_& module);
void register_prices(py::module_& module);
void register_requests(py::module_& module);

}  // namespace synmnl::bindings
