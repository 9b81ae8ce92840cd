#include "arrays.hpp"
#include "noise.hpp"
#include "subsets.hpp"
#include "synmnl/ranges.hpp"

namespace synmnl::bindings {
namespace {

using Longs = Array<std::int64_t>;
using MaybePairs = std::optional<std::pair<Longs, Array<Index>>>;
using ParameterArrays = std::tuple<Floats, Floats, Floats>;

Parameters parameters_of(const Likelihood& self, const ParameterArrays& at) {
    const SalesLog& log = self.log();
    return {view(std::get<0>(at), log.products), view(std::get<1>(at), self.pairs().source.size()),
            view(std::get<2>(at), log.products * log.features)};
}

Pairs pairs_of(std::size_t products, const Longs& first, const Array<Index>& source) {
    const Offsets starts = view(first, products + 1);
    return {starts, view(source, starts.back())};
}

// Returns the wanted pairs (all, if none are given) and an output array with an entry for each.
std::pair<Pairs, Output<double>> wanted_of(const Likelihood& self, const MaybePairs& wanted) {
    const std::size_t products = self.log().products;
    if (!wanted) return {Pairs{}, Output<double>(products * products)};
    const Pairs pairs = pairs_of(products, wanted->first, wanted->second);
    return {pairs, Output<double>(pairs.source.size())};
}

void register_likelihood(const py::module_& module) {
    py::class_<Likelihood>(module, "Likelihood")
        // The arrays are borrowed, so none may be converted.
        .def(py::init([](const Longs& start, const Array<Index>& product, const Floats& x,
                         const Longs& sale_set, const Longs& sale_product, const Longs& first,
                         const Array<Index>& source, std::size_t most, Context& context) {
                 const std::size_t products = first.size() - 1;
                 const std::size_t features = x.shape(1);
                 const std::size_t entries = view(start).back();
                 const SalesLog log{products,
                                    features,
                                    view(start),
                                    view(product, entries),
                                    view(x, entries * features),
                                    view(sale_set),
                                    view(sale_product, sale_set.size())};
                 const Pairs pairs = pairs_of(products, first, source);
                 return without_gil([&] { return Likelihood(log, pairs, most, context); });
             }),
             "start"_a.noconvert(), "product"_a.noconvert(), "x"_a.noconvert(),
             "sale_set"_a.noconvert(), "sale_product"_a.noconvert(), "first"_a.noconvert(),
             "source"_a.noconvert(), "most"_a, "context"_a, py::keep_alive<1, 2>(),
             py::keep_alive<1, 3>(), py::keep_alive<1, 4>(), py::keep_alive<1, 5>(),
             py::keep_alive<1, 6>(), py::keep_alive<1, 7>(), py::keep_alive<1, 8>())
        .def("kinds",
             [](const py::object& owner) {
                 const Kinds& kinds = owner.cast<const Likelihood&>().kinds();
                 return std::tuple(lend<std::int64_t>(Offsets(kinds.first), owner),
                                   lend<std::int64_t>(Offsets(kinds.of_sale), owner));
             })
        .def("hits",
             [](const py::object& owner) {
                 const auto& self = owner.cast<const Likelihood&>();
                 return std::tuple(lend<std::int64_t>(self.hit_start(), owner),
                                   lend<Index>(self.hits(), owner));
             })
        .def(
            "sweep",
            [](const Likelihood& self, const ParameterArrays& at, double no_purchase,
               const Floats& visits, Context& context) {
                const SalesLog& log = self.log();
                const Parameters point = parameters_of(self, at);
                const Values counts = view(visits, log.sets());
                const std::size_t side = log.features == 0 ? 0 : log.features + 1;
                const Output<double> product(log.products);
                const Output<double> pair(point.boost.size());
                const Output<double> moments(log.products * side * side);
                const Likelihood::Sums sums = without_gil([&] {
                    return self.sweep(point, no_purchase, counts,
                                      {product.span, pair.span, moments.span}, context);
                });
                return std::tuple(sums.log_total, sums.no_purchase, product.array, pair.array,
                                  moments.array);
            },
            "at"_a, "no_purchase"_a, "visits"_a, "context"_a)
        .def(
            "weigh",
            [](const Likelihood& self, const ParameterArrays& at, bool by_entry, Context& context) {
                const SalesLog& log = self.log();
                const Parameters point = parameters_of(self, at);
                const Output<double> sets(log.sets());
                const Output<double> entries(by_entry ? log.product.size() : 0);
                without_gil([&] { self.weigh(point, sets.span, entries.span, context); });
                return std::tuple(sets.array, entries.array);
            },
            "at"_a, "by_entry"_a, "context"_a)
        .def(
            "pair_sums",
            [](const Likelihood& self, const ParameterArrays& at, const Floats& by_set,
               const MaybePairs& wanted, Context& context) {
                const Parameters point = parameters_of(self, at);
                const Values shares = view(by_set, self.log().sets());
                const auto sums = wanted_of(self, wanted);
                without_gil(
                    [&] { self.pair_sums(point, shares, sums.first, sums.second.span, context); });
                return sums.second.array;
            },
            "at"_a, "by_set"_a, "wanted"_a, "context"_a)
        .def(
            "pair_sales",
            [](const Likelihood& self, const Floats& units, const MaybePairs& wanted,
               Context& context) {
                const Values sold = view(units, self.log().sale_set.size());
                const auto sums = wanted_of(self, wanted);
                without_gil([&] { self.pair_sales(sold, sums.first, sums.second.span, context); });
                return sums.second.array;
            },
            "units"_a, "wanted"_a, "context"_a);
}

using BoundArrays = std::tuple<Floats, Floats, Floats, double, bool>;

Surrogate surrogate_of(const Likelihood& self, const BoundArrays& bound) {
    return {&self,
            view(std::get<0>(bound), self.log().products),
            view(std::get<1>(bound), self.pairs().source.size()),
            view(std::get<2>(bound), self.kinds().first.back()),
            std::get<3>(bound),
            std::get<4>(bound)};
}

// A copy of the starting weights and boosts, which a kernel changes in place.
struct BoostArrays {
    BoostArrays(const Surrogate& bound, const std::tuple<Floats, Floats, Array<bool>>& start)
        : weight(bound.exposure.size()),
          boost(bound.pair_exposure.size()),
          active(bound.pair_exposure.size()) {
        ranges::copy(view(std::get<0>(start), weight.span.size()), weight.span.begin());
        ranges::copy(view(std::get<1>(start), boost.span.size()), boost.span.begin());
        ranges::copy(mask_view(std::get<2>(start), active.span.size()), active.span.begin());
    }
    [[nodiscard]] Boosts spans() const { return {weight.span, boost.span, active.span}; }

    Output<double> weight;
    Output<double> boost;
    MaskOutput active;
};

void register_subsets(py::module_& module) {
    using Start = std::tuple<Floats, Floats, Array<bool>>;
    module.def(
        "fit_boosts",
        [](const Likelihood& self, const BoundArrays& given, const Start& start, Context& context) {
            const Surrogate bound = surrogate_of(self, given);
            const BoostArrays point(bound, start);
            const double sold =
                without_gil([&] { return fit_boosts(bound, point.spans(), context); });
            return std::tuple(sold, point.weight.array, point.boost.array);
        },
        "likelihood"_a, "bound"_a, "start"_a, "context"_a);

    module.def(
        "choose_boosts",
        [](const Likelihood& self, const BoundArrays& given, const Start& start, const Floats& cost,
           Context& context) {
            const Surrogate bound = surrogate_of(self, given);
            const BoostArrays point(bound, start);
            const Values costs = view(cost, bound.pair_exposure.size());
            without_gil([&] { choose_boosts(bound, costs, point.spans(), context); });
            return std::tuple(point.weight.array, point.boost.array, point.active.array);
        },
        "likelihood"_a, "bound"_a, "start"_a, "cost"_a, "context"_a);

    module.def(
        "value_boosts",
        [](const Likelihood& self, const BoundArrays& given, const Start& start, Context& context) {
            const Surrogate bound = surrogate_of(self, given);
            const BoostArrays point(bound, start);
            const Output<double> worth(bound.pair_exposure.size());
            without_gil([&] { value_boosts(bound, point.spans(), worth.span, context); });
            return worth.array;
        },
        "likelihood"_a, "bound"_a, "start"_a, "context"_a);
}

void register_noise(py::module_& module) {
    module.def(
        "pair_noise",
        [](const Likelihood& self, const std::tuple<Longs, Longs, Floats, Floats, Floats>& entries,
           const Longs& store, const Longs& time, std::size_t blocks, Context& context) {
            const Offsets first = view(std::get<0>(entries), self.log().products + 1);
            const Offsets times = view(time, self.log().sets());
            const Timeline line{first,
                                view(std::get<1>(entries), first.back()),
                                view(std::get<2>(entries), first.back()),
                                view(std::get<3>(entries), first.back()),
                                view(std::get<4>(entries), first.back()),
                                view(store, times.size()),
                                times,
                                static_cast<std::size_t>(ranges::max(times)) + 1};
            Buffer<PairNoise> noise(self.pairs().source.size());
            without_gil([&] {
                pair_noise(line, self.pairs(), blocks, {noise.data(), noise.size()}, context);
            });
            return give<double>(std::move(noise));
        },
        "likelihood"_a, "entries"_a, "store"_a, "time"_a, "blocks"_a, "context"_a);
}

}  // namespace

}  // namespace synmnl::bindings

PYBIND11_MODULE(_kernels, module) {
    using namespace synmnl::bindings;
    py::module_::import("synmnl._core");  // it defines Context, and translates Timeout
    register_likelihood(module);
    register_subsets(module);
    register_noise(module);
}
