#include "arrays.hpp"

PYBIND11_MODULE(_core, module) {
    using namespace synmnl::bindings;
    module.attr("MAX_COUNT") = 1'000'000'000;  // products and synergies are numbered in 32 bits
    register_context(module);
    register_graph(module);
    register_numbers(module);
    register_forests(module);
    register_scenarios(module);
    register_quadratic(module);
    register_constrained(module);
    register_mixture(module);
    register_bags(module);
    register_text(module);
    register_prices(module);
    register_requests(module);
}
