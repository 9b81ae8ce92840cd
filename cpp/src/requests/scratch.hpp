// Working memory that a thread keeps from one request to the next. Freeing it each time would hand
// it back to the system, and the page faults of taking it again cost as much as a small solve.
#pragma once

#include "synmnl/buffer.hpp"

namespace synmnl::requests {

// Each `Use` has its own memory, which starts as zeros and then holds what its last user left.
template <class Item, class Use>
class Scratch {
public:
    // It is taken away while in use, since a signal's handler may solve on the same thread.
    explicit Scratch(std::size_t size) : memory_(std::move(kept())) {
        if (memory_.size() < size) memory_ = Buffer<Item>(size, Item{});
    }
    Scratch(const Scratch&) = delete;
    Scratch& operator=(const Scratch&) = delete;
    ~Scratch() {
        if (memory_.size() * sizeof(Item) <= kMostKept) kept() = std::move(memory_);
    }

    [[nodiscard]] Item* data() { return memory_.data(); }

private:
    static constexpr std::size_t kMostKept = std::size_t{2} << 20U;

    static Buffer<Item>& kept() {
        thread_local Buffer<Item> memory;
        return memory;
    }

    Buffer<Item> memory_;
};

}  // namespace synmnl::requests
