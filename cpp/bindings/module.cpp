#include "arrays.hpp"

PYBIND11_MODULE(_core, module) {
    using namespace synmnl::bindings;
    register_arrays(module);
    register_context(module);
    register_graph(module);
    register_numbers(module);
    register_chains(module);
    register_scenarios(module);
    register_quadratic(module);
    register_constrained(module);
    register_bags(module);
    register_prices(module);
    register_fit(module);
}
