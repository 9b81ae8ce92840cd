// A flat array that is left uninitialised, aligned for vectors, and on huge pages when it is big.
#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <type_traits>
#include <utility>

namespace synmnl {

void* allocate(std::size_t bytes);
void release(void* memory, std::size_t bytes) noexcept;

template <class T>
class Buffer {
public:
    Buffer() = default;
    explicit Buffer(std::size_t size)
        : data_(static_cast<T*>(allocate(size * sizeof(T)))), size_(size), capacity_(size) {
        static_assert(std::is_trivially_copyable_v<T>);
    }
    Buffer(std::size_t size, T value) : Buffer(size) { std::fill_n(data_, size, value); }
    explicit Buffer(std::span<const T> values) : Buffer(values.size()) {
        std::copy(values.begin(), values.end(), data_);
    }
    Buffer(const Buffer&) = delete;
    Buffer& operator=(const Buffer&) = delete;
    Buffer(Buffer&& other) noexcept { swap(other); }
    Buffer& operator=(Buffer&& other) noexcept {
        swap(other);
        return *this;
    }
    ~Buffer() { release(data_, capacity_ * sizeof(T)); }

    // Keeps the contents. Shrinking frees nothing, but pages never touched cost nothing either.
    void resize(std::size_t size) {
        if (size > capacity_) {
            Buffer grown(std::max(size, 2 * capacity_));
            std::copy_n(data_, size_, grown.data_);
            swap(grown);
        }
        size_ = size;
    }

    [[nodiscard]] std::size_t size() const { return size_; }
    T* data() { return data_; }
    T* begin() { return data_; }
    T* end() { return data_ + size_; }
    T& operator[](std::size_t i) { return data_[i]; }
    [[nodiscard]] const T* data() const { return data_; }
    [[nodiscard]] const T* begin() const { return data_; }
    [[nodiscard]] const T* end() const { return data_ + size_; }
    const T& operator[](std::size_t i) const { return data_[i]; }

private:
    void swap(Buffer& other) noexcept {
        std::swap(data_, other.data_);
        std::swap(size_, other.size_);
        std::swap(capacity_, other.capacity_);
    }

    T* data_ = nullptr;
    std::size_t size_ = 0;
    std::size_t capacity_ = 0;
};

}  // namespace synmnl
