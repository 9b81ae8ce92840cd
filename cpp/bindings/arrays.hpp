// NumPy arrays as spans, and buffers as NumPy arrays.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <memory>
#include <optional>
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

// Whether it is a plain, aligned and contiguous array of just that type.
template <class T>
bool fits(py::handle values) {
    using Api = py::detail::npy_api;
    constexpr int kPlain = Api::NPY_ARRAY_C_CONTIGUOUS_ | Api::NPY_ARRAY_ALIGNED_;
    static const PyObject* const kType = py::dtype::of<T>().release().ptr();
    if (Py_TYPE(values.ptr()) != Api::get().PyArray_Type_) return false;
    const auto* array = py::detail::array_proxy(values.ptr());
    return array->descr == kType && (array->flags & kPlain) == kPlain;
}

// With no vectors for the shape. Without `data` it is new, and otherwise `owner` keeps it alive.
template <class T>
Array<T> vector_of(std::size_t size, const T* data = nullptr, py::handle owner = {},
                   int flags = 0) {
    const auto& api = py::detail::npy_api::get();
    const auto length = static_cast<Py_intptr_t>(size);
    auto array = py::reinterpret_steal<Array<T>>(api.PyArray_NewFromDescr_(
        api.PyArray_Type_, py::dtype::of<T>().release().ptr(), 1, &length, nullptr,
        const_cast<T*>(data), flags, nullptr));  // NOLINT(cppcoreguidelines-pro-type-const-cast)
    if (!array || (owner && api.PyArray_SetBaseObject_(array.ptr(), owner.inc_ref().ptr()) != 0))
        throw py::error_already_set();
    return array;
}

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
        : array(vector_of<T>(size)), span(reinterpret_cast<Item*>(array.mutable_data()), size) {}

    Array<T> array;
    std::span<Item> span;
};
using MaskOutput = Output<bool, std::uint8_t>;

inline constexpr std::size_t kNotReady = ~std::size_t{0};

// The length of a vector that needs no conversion, or kNotReady.
template <class T>
std::size_t ready_length(py::handle values) {
    if (!fits<T>(values)) return kNotReady;
    const auto* array = py::detail::array_proxy(values.ptr());
    return array->nd == 1 ? array->dimensions[0] : kNotReady;
}

// A read-only view of such a vector, or of a copy.
template <class T>
Array<T> frozen(py::handle values, bool copy) {
    auto array = py::reinterpret_borrow<Array<T>>(values);
    const auto size = static_cast<std::size_t>(array.size());
    if (copy) {
        const Output<T> own(size);
        std::ranges::copy(view(array), own.span.begin());
        array = own.array;
    }
    return vector_of(size, array.data(), array);
}

// Hands the memory over with no copy. An item made of several T becomes that many entries.
template <class T, class Item>
Array<T> give(Buffer<Item> buffer) {
    auto owned = std::make_unique<Buffer<Item>>(std::move(buffer));
    const py::capsule owner(owned.get(),
                            [](void* each) { delete static_cast<Buffer<Item>*>(each); });
    const Buffer<Item>& kept = *owned.release();
    return vector_of(kept.size() * sizeof(Item) / sizeof(T),
                     reinterpret_cast<const T*>(kept.data()), owner,
                     py::detail::npy_api::NPY_ARRAY_WRITEABLE_);
}

// Shows memory that `owner` keeps alive.
template <class T, class Item>
Array<T> lend(std::span<const Item> items, const py::handle& owner) {
    return Array<T>(static_cast<py::ssize_t>(items.size_bytes() / sizeof(T)),
                    reinterpret_cast<const T*>(items.data()), owner);
}

template <class Work>
auto without_gil(const Work& work) {
    const py::gil_scoped_release release;
    return work();
}

// For a pass over so many products. A few take less time than letting go of the lock.
template <class Work>
auto without_gil(std::size_t size, const Work& work) {
    return size < 2048 ? work() : without_gil(work);
}

// For one thread and any length of time. None if SYNMNL_ISA names what is not here.
std::optional<Context> lone_context();

void register_arrays(py::module_& module);
void register_context(py::module_& module);
void register_numbers(py::module_& module);
void register_chains(py::module_& module);
void register_scenarios(py::module_& module);
void register_graph(py::module_& module);
void register_quadratic(py::module_& module);
void register_constrained(py::module_& module);
void register_bags(py::module_& module);
void register_prices(py::module_& module);
void register_fit(py::module_& module);

}  // namespace synmnl::bindings

// An array that already fits is taken as it is, which is far quicker than asking NumPy for it.
template <class T>
struct pybind11::detail::pyobject_caster<synmnl::bindings::Array<T>> {
    using Array = synmnl::bindings::Array<T>;
    PYBIND11_TYPE_CASTER(Array, handle_type_name<Array>::name);

    pyobject_caster() : value(reinterpret_steal<Array>(handle())) {}

    bool load(handle source, bool convert) {
        if (synmnl::bindings::fits<T>(source)) {
            value = reinterpret_borrow<Array>(source);
        } else if (convert || Array::check_(source)) {
            value = Array::ensure(source);
        }
        return static_cast<bool>(value);
    }

    static handle cast(const handle& source, return_value_policy /*policy*/, handle /*parent*/) {
        return source.inc_ref();
    }
};
