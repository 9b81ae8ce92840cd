// Copies a column of text ids through Arrow's C interface, with no Python object for each id.
#include <bit>
#include <cstring>

#include "arrays.hpp"

namespace synmnl::bindings {
namespace {

// The layouts that Arrow's C data and stream interfaces fix.
struct ArrowSchema {
    const char* format;
    const char* name;
    const char* metadata;
    std::int64_t flags;
    std::int64_t n_children;
    ArrowSchema** children;
    ArrowSchema* dictionary;
    void (*release)(ArrowSchema*);
    void* private_data;
};

struct ArrowArray {
    std::int64_t length;
    std::int64_t null_count;
    std::int64_t offset;
    std::int64_t n_buffers;
    std::int64_t n_children;
    const void** buffers;
    ArrowArray** children;
    ArrowArray* dictionary;
    void (*release)(ArrowArray*);
    void* private_data;
};

struct ArrowArrayStream {
    int (*get_schema)(ArrowArrayStream*, ArrowSchema*);
    int (*get_next)(ArrowArrayStream*, ArrowArray*);
    const char* (*get_last_error)(ArrowArrayStream*);
    void (*release)(ArrowArrayStream*);
    void* private_data;
};

template <class Arrow>
struct Owned : Arrow {
    Owned() : Arrow{} {}
    Owned(const Owned&) = delete;
    Owned& operator=(const Owned&) = delete;
    ~Owned() {
        if (this->release != nullptr) this->release(this);
    }
};

template <class Offset>
std::string_view between_offsets(const ArrowArray& array, std::int64_t at) {
    const Offset* offsets = static_cast<const Offset*>(array.buffers[1]) + at;
    return {static_cast<const char*>(array.buffers[2]) + offsets[0],
            static_cast<std::size_t>(offsets[1] - offsets[0])};
}

// A view is a length and up to 12 bytes, or else a length, a prefix, a buffer and an offset.
std::string_view viewed(const ArrowArray& array, std::int64_t at) {
    const char* entry = static_cast<const char*>(array.buffers[1]) + (16 * at);
    std::array<std::int32_t, 4> words{};
    std::memcpy(words.data(), entry, sizeof words);
    const auto length = static_cast<std::size_t>(words[0]);
    if (length <= 12) return {entry + 4, length};
    return {static_cast<const char*>(array.buffers[2 + words[2]]) + words[3], length};
}

class TextColumn {
public:
    // None unless they are so many texts, with no null, and their hashes show them to be distinct.
    static std::optional<TextColumn> distinct(const py::object& given, std::size_t size) {
        TextColumn column(size);
        if (py::hasattr(given, "__arrow_c_stream__")) {
            const py::capsule capsule = given.attr("__arrow_c_stream__")();
            if (!column.append(*capsule.get_pointer<ArrowArrayStream>())) return std::nullopt;
        } else {
            const py::tuple both = given.attr("__arrow_c_array__")();
            if (!column.append(*both[0].cast<py::capsule>().get_pointer<ArrowSchema>(),
                               *both[1].cast<py::capsule>().get_pointer<ArrowArray>()))
                return std::nullopt;
        }
        if (column.size_ != size || !without_gil([&] { return column.hashes_differ(); }))
            return std::nullopt;
        return column;
    }

    [[nodiscard]] std::size_t size() const { return size_; }

    [[nodiscard]] py::list to_list() const {
        py::list texts(size_);
        for (std::size_t at = 0; at < size_; ++at) texts[at] = py::str(text(at));
        return texts;
    }

private:
    explicit TextColumn(std::size_t size) : bytes_(16 * size), starts_(size + 1) { starts_[0] = 0; }

    [[nodiscard]] std::string_view text(std::size_t at) const {
        return {bytes_.data() + starts_[at], starts_[at + 1] - starts_[at]};
    }

    bool append(ArrowArrayStream& stream) {
        Owned<ArrowSchema> schema;
        if (stream.get_schema(&stream, &schema) != 0) return false;
        while (true) {
            Owned<ArrowArray> chunk;
            if (stream.get_next(&stream, &chunk) != 0) return false;
            if (chunk.release == nullptr) return true;
            if (!append(schema, chunk)) return false;
        }
    }

    bool append(const ArrowSchema& schema, const ArrowArray& array) {
        const std::string_view format = schema.format;
        const auto read = format == "u"    ? between_offsets<std::int32_t>
                          : format == "U"  ? between_offsets<std::int64_t>
                          : format == "vu" ? viewed
                                           : nullptr;
        if (read == nullptr || array.null_count != 0 || size_ + array.length >= starts_.size())
            return false;
        for (std::int64_t at = 0; at < array.length; ++at, ++size_) {
            const std::string_view each = read(array, array.offset + at);
            starts_[size_ + 1] = starts_[size_] + each.size();
            bytes_.resize(starts_[size_ + 1]);
            std::copy(each.begin(), each.end(), bytes_.data() + starts_[size_]);
        }
        return true;
    }

    // A hash's low bits choose a slot, which holds its high ones. Equal texts always meet.
    [[nodiscard]] bool hashes_differ() const {
        constexpr std::size_t kBatch = 64;
        const std::size_t mask = std::bit_ceil(2 * size_) - 1;
        Buffer<std::uint32_t> slots(mask + 1, 0);
        std::array<std::uint64_t, kBatch> hashes{};
        for (std::size_t first = 0; first < size_; first += kBatch) {
            const std::size_t count = std::min(kBatch, size_ - first);
            for (std::size_t at = 0; at < count; ++at) {
                hashes[at] = std::hash<std::string_view>()(text(first + at));
                __builtin_prefetch(&slots[hashes[at] & mask], 1);
            }
            for (const std::uint64_t hash : std::span(hashes).first(count)) {
                const auto mark = static_cast<std::uint32_t>(hash >> 32U) | 1U;
                std::size_t slot = hash & mask;
                for (; slots[slot] != 0; slot = (slot + 1) & mask) {
                    if (slots[slot] == mark) return false;
                }
                slots[slot] = mark;
            }
        }
        return true;
    }

    Buffer<char> bytes_;
    Buffer<std::size_t> starts_;
    std::size_t size_ = 0;
};

}  // namespace

void register_text(const py::module_& module) {
    py::class_<TextColumn>(module, "TextColumn")
        .def_static("distinct", &TextColumn::distinct, "column"_a, "size"_a)
        .def("__len__", &TextColumn::size)
        .def("__iter__", [](const TextColumn& column) { return py::iter(column.to_list()); })
        .def("to_list", &TextColumn::to_list);
}

}  // namespace synmnl::bindings
