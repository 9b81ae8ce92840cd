// A quick check that many ids are distinct, by their hashes.
#pragma once

#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>

#include "synmnl/context.hpp"

namespace synmnl {

// Copies a text a word at a time, and returns a hash of it.
inline std::uint64_t copy_and_hash(std::string_view text, char* to) {
    std::uint64_t hash = text.size() * 0xD6E8FEB86659FD93;
    const auto take = [&](std::size_t at, auto word) {
        std::memcpy(&word, text.data() + at, sizeof word);
        std::memcpy(to + at, &word, sizeof word);
        for (int round = 0; round < 2; ++round, word = 0) {
            hash = (hash ^ word) * 0x9E3779B97F4A7C15;
            hash ^= hash >> 32;
        }
    };
    // The last word may overlap the one before it.
    const auto in_words = [&](auto word) {
        for (std::size_t at = 0; at + sizeof word < text.size(); at += sizeof word) take(at, word);
        take(text.size() - sizeof word, word);
    };
    if (text.size() >= 8) {
        in_words(std::uint64_t{});
    } else if (text.size() >= 4) {
        in_words(std::uint32_t{});
    } else if (!text.empty()) {
        in_words(std::uint8_t{});
    }
    return hash;
}

// Never true if two hashes are equal. If none are, it is false for about one list in 2^34 / size.
// The hashes are overwritten.
bool all_differ(std::span<std::uint64_t> hashes, Context& context);

}  // namespace synmnl
