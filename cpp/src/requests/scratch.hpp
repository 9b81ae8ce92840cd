// Working memory that a thread keeps from one request to the next. Freeing it each time would hand
// it back to the system, and the page faults of taking it again cost as much as a small solve.
#pragma once

#include "synmnl/buffer.hpp"

namespace synmnl::requests {

// Each `Use` has its own memory, which starts as zeros and then holds what its last user left.
template <class Item, class Use>
class Scratch {
public:
    explicit Scratch(std::size_t size) {
        thread_local Buffer<Item> kept;
        Buffer<Item>& memory = size * sizeof(Item) <= kMostKept ? kept : own_;
        if (memory.size() < size) memory = Buffer<Item>(size, Item{});
        data_ = memory.data();
    }

    [[nodiscard]] Item* data() const { return data_; }

private:
    static constexpr std::size_t kMostKept = std::size_t{2} << 20U;

    Buffer<Item> own_;
    Item* data_;
};

}  // namespace synmnl::requests
