// Short parallel steps that follow each other, on threads that are started once for them all.
#pragma once

#include <functional>

#include "synmnl/context.hpp"

namespace synmnl {

// Calls body(phase, part, parts) for every part of each phase, and a phase only after the last has
// ended. The number of parts depends on the threads, so results must not depend on it. A thread
// tends to get the same part in each phase, whose data it may still have in its cache.
void in_phases(std::size_t phases, std::size_t useful_threads,
               const std::function<void(std::size_t, std::size_t, std::size_t)>& body,
               Context& context);

}  // namespace synmnl
