// Requests come as they are, since a conversion by NumPy would take as long as a small solve.
#include <bit>
#include <cmath>

#include "arrays.hpp"
#include "stages.hpp"
#include "synmnl/few_places.hpp"
#include "synmnl/greedy.hpp"
#include "synmnl/ranges.hpp"

// In a namespace of its own, since all the bindings are compiled as one file.
namespace synmnl::requests {
namespace {

using namespace bindings;

// A prepared catalogue, with the Python objects whose memory it reads.
struct HeldPrepared {
    py::tuple owners;
    std::unique_ptr<const Prepared> prepared;
    Context context;
    std::size_t bulk;  // which says whether a search is worth releasing the GIL for
    Stage stage;
};

// One request's search, with its own clock.
struct Running {
    py::object catalogue;
    std::unique_ptr<Search> search;
    Context context;
    std::size_t bulk;
    Stage stage;

    Timer timer() { return {context, stage, stage == Stage::kFew ? -1 : 1}; }
    [[nodiscard]] FewPlacesSearch& few_places() const {
        return dynamic_cast<FewPlacesSearch&>(*search);
    }
};

// A column for each row of a batch.
struct Table {
    Column first;
    std::ptrdiff_t row_stride = 0;

    [[nodiscard]] Column row(std::size_t at) const {
        Column column = first;
        if (column.data != nullptr) column.data += static_cast<std::ptrdiff_t>(at) * row_stride;
        return column;
    }
};

// Takes None, a vector, or for a batch a matrix of `rows` rows. Anything else is no table.
std::optional<Table> table_of(const py::handle& given, bool is_mask, std::size_t size,
                              std::optional<std::size_t> rows = {}) {
    if (given.is_none()) return Table{};
    // A subclass, such as a masked array, may not mean what its memory says.
    static const auto* const plain = Py_TYPE(py::array().ptr());
    if (Py_TYPE(given.ptr()) != plain) return std::nullopt;
    const auto array = py::reinterpret_borrow<py::array>(given);
    const py::dtype type = array.dtype();
    const auto last = array.ndim() - 1;
    constexpr char kOwnOrder = std::endian::native == std::endian::little ? '<' : '>';
    const bool is_native = type.byteorder() == '=' || type.byteorder() == kOwnOrder;
    const bool is_float = (type.char_() == 'd' || type.char_() == 'f') && is_native;
    const bool is_matrix = rows && last == 1 && std::cmp_equal(array.shape(0), *rows);
    if (!(is_mask ? type.char_() == '?' : is_float) || !(last == 0 || is_matrix) ||
        std::cmp_not_equal(array.shape(last), size))
        return std::nullopt;
    return Table{{static_cast<const char*>(array.data()), array.strides(last), type.char_() == 'f'},
                 is_matrix ? array.strides(0) : 0};
}

// Near the smallest doubles, a profit has lost its digits even if nothing cancelled.
double cancelled(const Search& search, const Step& step) {
    const double size = std::abs(step.sales.revenue);
    const double total = search.numbers().no_purchase + step.sales.weight;
    return size > 0 && size < 1e-295 * std::max(total, 1.0) ? HUGE_VAL : search.cancelled();
}

// The fields of a Step of Python's, then the level, whether it paused, and what may have cancelled.
py::tuple fields_of(const Search& search, const Step& step) {
    const MaskOutput offered(search.numbers().profit.size());
    search.fill(offered.span);
    // As `setflags` does, which would take a twentieth of a small request.
    py::detail::array_proxy(offered.array.ptr())->flags &=
        ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
    return py::make_tuple(py::make_tuple(offered.array, step.sales.revenue, step.sales.weight,
                                         step.profit(search.numbers().no_purchase), step.excess),
                          step.level, step.is_paused, cancelled(search, step));
}

// Takes the fields of Python's Request, and the no-purchase weight for one that has none. Returns
// the search, its no-purchase weight and its first step, or None if the request will not do.
py::object open_request(const py::handle& self, const py::tuple& given, double no_purchase,
                        double margin, double work, double seconds) {
    const auto& catalogue = self.cast<const HeldPrepared&>();
    const std::size_t size = catalogue.prepared->size();
    const auto profit = table_of(given[0], false, size);
    const auto weight = table_of(given[1], false, size);
    const py::object outside = given[2];
    const auto scale = table_of(given[3], false, size);
    const auto available = table_of(given[4], true, size);
    const bool is_plain = outside.is_none() || py::isinstance<py::float_>(outside);
    if (!is_plain || !profit || !weight || !scale || !available) return py::none();
    const Request request{profit->first, weight->first, scale->first, available->first,
                          outside.is_none() ? no_purchase : outside.cast<double>()};
    Running running{py::reinterpret_borrow<py::object>(self), nullptr,
                    catalogue.context.lasting(seconds), catalogue.bulk, catalogue.stage};
    const Step step = without_gil(catalogue.bulk, [&] {
        const Timer timer = running.timer();
        running.search = catalogue.prepared->start(request);
        return running.search ? running.search->first_step(margin, work, running.context) : Step{};
    });
    if (!running.search) return py::none();
    const py::tuple fields = fields_of(*running.search, step);
    return py::make_tuple(std::move(running), request.no_purchase, fields);
}

template <class T, class Item>
py::object copy_or_none(std::span<const Item> values) {
    if (values.empty()) return py::none();
    return Array<T>(static_cast<py::ssize_t>(values.size()),
                    reinterpret_cast<const T*>(values.data()));
}

// The searches of a batch's rows. A row that is finished frees its search.
class Batch {
public:
    Batch(py::object catalogue, const std::array<py::object, 4>& given, Floats no_purchase)
        : owner_(std::move(catalogue)),
          given_(given),
          no_purchase_(std::move(no_purchase)),
          prepared_(owner_.cast<const HeldPrepared&>().prepared.get()),
          searches_(no_purchase_.size()) {
        for (std::size_t k = 0; k < tables_.size(); ++k) {
            const auto table = table_of(given[k], k == 3, prepared_->size(), searches_.size());
            if (!table) throw py::value_error("an array has the wrong type or shape");
            tables_[k] = *table;
        }
    }

    // With no levels, each row guesses its first. A row whose level is NaN is skipped, and one that
    // is not valid or has paused gets NaN for its results. `ranking` has a column a slot.
    auto step(const std::optional<Floats>& levels, double margin, double work,
              Array<std::int64_t>& ranking, Context& context) {
        const std::size_t count = searches_.size();
        const std::size_t size = prepared_->size();
        const Values given = levels ? view(*levels, count) : Values{};
        const std::size_t slots = ranking.size() / std::max<std::size_t>(count, 1);
        const std::span ranks(ranking.mutable_data(), count * slots);
        const MaskOutput offered(count * size);
        Buffer<Figures> figures(count, {NAN, NAN, NAN, NAN, NAN});
        const auto solve_row = [&](std::size_t row, Context& own) {
            std::unique_ptr<Search>& search = searches_[row];
            if (!levels) search = prepared_->start(request(row));
            if (levels && std::isnan(given[row])) search.reset();
            if (!search && !levels) ranges::fill(offered.span.subspan(row * size, size), 0);
            if (!search) return;
            const Step step = levels ? search->step(given[row], work, own)
                                     : search->first_step(margin, work, own);
            search->fill(offered.span.subspan(row * size, size));
            if (slots > 0) {
                const auto order = dynamic_cast<const FewPlacesSearch&>(*search).ranking();
                const auto own_ranks = ranks.subspan(row * slots, slots);
                std::fill(std::copy(order.begin(), order.end(), own_ranks.begin()), own_ranks.end(),
                          -1);
            }
            if (!step.is_paused) {
                figures[row] = {step.level, step.sales.revenue, step.sales.weight, step.excess,
                                cancelled(*search, step)};
            }
            // Freeing it at once keeps the next row's memory in the cache.
            const double profit = step.profit(search->numbers().no_purchase);
            const bool is_proven =
                step.excess <= 0 && step.level - profit <= 2 * margin * std::abs(profit);
            if (step.is_paused || is_proven) search.reset();
        };
        without_gil([&] {
            context.for_ranges(count, 1, 2, [&](std::size_t row, std::size_t) {
                Context own = context.serial();
                solve_row(row, own);
            });
        });
        return std::tuple(offered.array, give<double>(std::move(figures)));
    }

private:
    using Figures = std::array<double, 5>;

    [[nodiscard]] Request request(std::size_t row) const {
        return {tables_[0].row(row), tables_[1].row(row), tables_[2].row(row), tables_[3].row(row),
                no_purchase_.data()[row]};
    }

    py::object owner_;
    std::array<py::object, 4> given_;
    Floats no_purchase_;
    const Prepared* prepared_;
    std::array<Table, 4> tables_;
    std::vector<std::unique_ptr<Search>> searches_;
};

using Wide = Array<std::int64_t>;

HeldPrepared few_places_of(const Floats& profit, const Floats& weight,
                           const std::tuple<Wide, Wide, Floats>& synergies, std::size_t least,
                           std::size_t most,
                           const std::optional<std::pair<Array<Index>, Array<Index>>>& groups,
                           const MaybeFixed& fixed, const std::optional<Floats>& slots,
                           const Context& context) {
    const std::size_t size = profit.size();
    const auto& [source, target, boost] = synergies;
    const std::size_t count = boost.size();
    const SynergyColumns columns{view(source, count), view(target, count), view(boost)};
    const Places places{least,
                        most,
                        view(fixed, size),
                        groups ? view(groups->first, size) : Indices{},
                        groups ? view(groups->second) : Indices{},
                        slots ? view(*slots, most) : Values{}};
    Context untimed = context.lasting(HUGE_VAL);
    auto prepared = without_gil(size + count, [&] {
        return prepare_few_places(view(profit), view(weight, size), columns, places, untimed);
    });
    // With synergies, even a small catalogue can take a long search.
    return {py::make_tuple(profit, weight, fixed, groups, slots), std::move(prepared), untimed,
            count > 0 ? SIZE_MAX : size, Stage::kFew};
}

HeldPrepared forest_requests_of(const Floats& profit, const Floats& weight, double no_purchase,
                                const std::optional<Array<Index>>& order,
                                const Array<Index>& parent, const Floats& to_parent,
                                const Floats& to_child, bool is_path, const Context& context) {
    const std::size_t size = parent.size();
    const RootedForest forest{order ? view(*order, size) : Indices{}, view(parent),
                              view(to_parent, size), view(to_child, size), is_path};
    Context own = context.lasting(HUGE_VAL);
    return {py::make_tuple(profit, weight, order, parent, to_parent, to_child),
            prepare_forest(view(profit, size), view(weight, size), no_purchase, forest, own), own,
            size, is_path ? Stage::kPath : Stage::kTree};
}

Array<bool> greedy_of(const Floats& profit, const Floats& weight, double no_purchase,
                      const std::optional<std::tuple<Wide, Wide, Floats, Floats, Floats>>& rows,
                      const MaybeFixed& fixed, const Array<bool>& start) {
    const std::size_t size = profit.size();
    Limits limits;
    if (rows) {
        const auto& [first, index, value, lower, upper] = *rows;
        limits = {view(first, lower.size() + 1), view(index), view(value, index.size()),
                  view(lower), view(upper, lower.size())};
    }
    const MaskOutput offered(size);
    ranges::copy(mask_view(start, size), offered.span.begin());
    without_gil(size, [&, weights = view(weight, size), pins = view(fixed, size)] {
        fill_greedily(view(profit), weights, no_purchase, limits, pins, offered.span);
    });
    return offered.array;
}

void define(py::module_& module) {
    py::class_<Running>(module, "Search")
        .def("step",
             [](Running& self, double level, double work) {
                 return fields_of(*self.search, without_gil(self.bulk, [&] {
                     const Timer timer = self.timer();
                     return self.search->step(level, work, self.context);
                 }));
             })
        .def("consider",
             [](const Running& self, const Array<bool>& offered) {
                 const ConstMask mask = mask_view(offered, self.search->numbers().profit.size());
                 return fields_of(*self.search, self.few_places().consider(mask));
             })
        .def("ranking", [](const Running& self) { return self.few_places().ranking(); })
        .def("seconds_left", [](const Running& self) { return self.context.seconds_left(); })
        .def("counters", [](Running& self) { return counters_fields(self.context.counters()); })
        .def("hand_over",
             [](Running& self, Context& next) { next.counters() = self.context.counters(); })
        .def("peak",
             [](const Running& self) {
                 const Numbers& numbers = self.search->numbers();
                 const double top =
                     numbers.profit.empty() ? 0 : std::max(ranges::max(numbers.profit), 0.0);
                 return std::pair(top, numbers.audit.weight_size);
             })
        .def("request", [](const Running& self) {
            const Numbers& numbers = self.search->numbers();
            return py::make_tuple(copy_or_none<double>(numbers.profit),
                                  copy_or_none<double>(numbers.weight), numbers.no_purchase,
                                  copy_or_none<double>(Values(numbers.scale)),
                                  copy_or_none<bool>(ConstMask(numbers.available)));
        });
    py::class_<HeldPrepared>(module, "Prepared").def("open", &open_request);
    py::class_<Batch>(module, "RequestBatch")
        .def(py::init<py::object, const std::array<py::object, 4>&, Floats>())
        .def("step", &Batch::step);
    module.def("prepare_few_places", &few_places_of);
    module.def("fill_greedily", &greedy_of);
    module.def("prepare_forest", &forest_requests_of);
}

}  // namespace
}  // namespace synmnl::requests

void synmnl::bindings::register_requests(py::module_& module) { requests::define(module); }
