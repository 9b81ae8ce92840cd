// Checks that many ids are distinct. A column of text is copied through Arrow's C interface, with
// no Python object for each id.
#include <cstring>

#include "arrays.hpp"
#include "synmnl/distinct.hpp"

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
    static std::optional<TextColumn> distinct(const py::object& given, std::size_t size,
                                              Context& context) {
        TextColumn column(size);
        if (py::hasattr(given, "__arrow_c_stream__")) {
            const py::capsule capsule = given.attr("__arrow_c_stream__")();
            if (!column.append(*capsule.get_pointer<ArrowArrayStream>(), context))
                return std::nullopt;
        } else {
            const py::tuple both = given.attr("__arrow_c_array__")();
            if (!column.append(*both[0].cast<py::capsule>().get_pointer<ArrowSchema>(),
                               *both[1].cast<py::capsule>().get_pointer<ArrowArray>(), context))
                return std::nullopt;
        }
        if (column.size_ != size ||
            !without_gil([&] { return all_differ(column.hashes_, context); }))
            return std::nullopt;
        column.hashes_ = {};
        return column;
    }

    [[nodiscard]] std::size_t size() const { return size_; }

    [[nodiscard]] py::list to_list() const {
        py::list texts(size_);
        std::size_t at = 0;
        for (const Piece& piece : pieces_) {
            std::size_t start = 0;
            for (const std::uint32_t length : piece.lengths) {
                texts[at++] = py::str(piece.bytes.data() + start, length);
                start += length;
            }
        }
        return texts;
    }

private:
    // Some consecutive texts, which one thread copies.
    struct Piece {
        Buffer<char> bytes;
        Buffer<std::uint32_t> lengths;
    };

    explicit TextColumn(std::size_t size) : hashes_(size) {}

    bool append(ArrowArrayStream& stream, Context& context) {
        Owned<ArrowSchema> schema;
        if (stream.get_schema(&stream, &schema) != 0) return false;
        while (true) {
            Owned<ArrowArray> chunk;
            if (stream.get_next(&stream, &chunk) != 0) return false;
            if (chunk.release == nullptr) return true;
            if (!append(schema, chunk, context)) return false;
        }
    }

    bool append(const ArrowSchema& schema, const ArrowArray& array, Context& context) {
        const std::string_view format = schema.format;
        if (array.null_count != 0 || size_ + array.length > hashes_.size()) return false;
        if (format == "u") return append<between_offsets<std::int32_t>>(array, context);
        if (format == "U") return append<between_offsets<std::int64_t>>(array, context);
        return format == "vu" && append<viewed>(array, context);
    }

    template <auto kRead>
    bool append(const ArrowArray& array, Context& context) {
        const auto count = static_cast<std::size_t>(array.length);
        const std::size_t first = pieces_.size();
        pieces_.resize(first + ((count + Context::kGrain - 1) / Context::kGrain));
        const auto copy = [&](std::size_t begin, std::size_t end) {
            const auto text = [&](std::size_t at) {
                return kRead(array, array.offset + static_cast<std::int64_t>(at));
            };
            std::size_t bytes = 0;
            for (std::size_t at = begin; at < end; ++at) bytes += text(at).size();
            if (bytes > std::numeric_limits<std::uint32_t>::max()) return 1;
            Piece piece{Buffer<char>(bytes), Buffer<std::uint32_t>(end - begin)};
            char* to = piece.bytes.data();
            for (std::size_t at = begin; at < end; ++at) {
                const std::string_view each = text(at);
                piece.lengths[at - begin] = static_cast<std::uint32_t>(each.size());
                hashes_[size_ + at] = copy_and_hash(each, to);
                to += each.size();
            }
            pieces_[first + (begin / Context::kGrain)] = std::move(piece);
            return 0;
        };
        const bool fits =
            count == 0 || without_gil([&] { return context.sum_ranges<int>(count, copy); }) == 0;
        size_ += count;
        return fits;
    }

    std::vector<Piece> pieces_;
    Buffer<std::uint64_t> hashes_;  // until they are checked
    std::size_t size_ = 0;
};

// Whether each is a str or an int, of no subclass, and their hashes show them to be distinct.
bool are_plain_ids(const py::tuple& ids, Context& context) {
    Buffer<std::uint64_t> hashes(ids.size());
    PyObject* const* items = PySequence_Fast_ITEMS(ids.ptr());
    for (std::size_t at = 0; at < hashes.size(); ++at) {
        if (!PyUnicode_CheckExact(items[at]) && !PyLong_CheckExact(items[at])) return false;
        hashes[at] = static_cast<std::uint64_t>(py::hash(items[at]));
        context.tick();
    }
    return without_gil([&] { return all_differ(hashes, context); });
}

}  // namespace

void register_text(py::module_& module) {
    module.def("are_plain_ids", &are_plain_ids, "ids"_a, "context"_a);
    py::class_<TextColumn>(module, "TextColumn")
        .def_static("distinct", &TextColumn::distinct, "column"_a, "size"_a, "context"_a)
        .def("__len__", &TextColumn::size)
        .def("__iter__", [](const TextColumn& column) { return py::iter(column.to_list()); })
        .def("to_list", &TextColumn::to_list);
}

}  // namespace synmnl::bindings
