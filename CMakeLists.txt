cmake_minimum_required(VERSION 3.21)
project(synmnl LANGUAGES CXX)

option(SYNMNL_PYTHON "Build the Python extension; always on under pip" OFF)
set(SYNMNL_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(FATAL_ERROR "The kernels use vector extensions: build with GCC 12+ or Clang 14+")
endif()
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

set(CMAKE_EXPORT_COMPILE_COMMANDS ON)  # for clang-tidy and editors
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Fused multiply-adds would make the rounding, and so the ties, depend on the instruction set.
add_compile_options(-Wall -Wextra -ffp-contract=off)
if(SYNMNL_SANITIZE)
  add_compile_options(-fsanitize=${SYNMNL_SANITIZE} -fno-sanitize-recover=all -g1)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${SYNMNL_SANITIZE})
endif()

find_package(Threads REQUIRED)
file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS cpp/src/*.cpp)
# Those are compiled below, once for each instruction set.
list(FILTER kernel_sources EXCLUDE REGEX "/cpp/src/vector/[^/]*$")
add_library(synmnl_kernels STATIC ${kernel_sources})
add_library(synmnl::kernels ALIAS synmnl_kernels)
target_include_directories(synmnl_kernels PUBLIC cpp/include PRIVATE cpp/src)
target_compile_features(synmnl_kernels PUBLIC cxx_std_20)
target_link_libraries(synmnl_kernels PUBLIC Threads::Threads)
# Reading these for each file would take a third of the build. clang-tidy cannot use the result, so
# a build for it sets CMAKE_DISABLE_PRECOMPILE_HEADERS.
target_precompile_headers(synmnl_kernels PRIVATE
  <algorithm> <array> <chrono> <cmath> <functional> <memory> <numeric> <optional> <span> <vector>)

function(add_instruction_set name)
  add_library(synmnl_${name} OBJECT cpp/src/vector/kernels.cpp)
  target_include_directories(synmnl_${name} PRIVATE cpp/include)
  target_compile_definitions(synmnl_${name} PRIVATE SYNMNL_ISA=${name})
  target_compile_options(synmnl_${name} PRIVATE ${ARGN})
  target_sources(synmnl_kernels PRIVATE $<TARGET_OBJECTS:synmnl_${name}>)
endfunction()

add_instruction_set(baseline)
# GCC on Windows keeps wide vectors on a stack that it aligns to only 16 bytes (GCC bug 54412).
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64"
   AND NOT (WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU"))
  target_compile_definitions(synmnl_kernels PRIVATE SYNMNL_X86)
  # The few processors with AVX2 and no PREFETCHW ignore that instruction.
  add_instruction_set(avx2 -mavx2 -mbmi2 -mprfchw)
  add_instruction_set(avx512 -mavx512f -mavx512dq -mavx512bw -mavx512vl -mbmi2 -mprfchw)
endif()

if(SYNMNL_PYTHON OR (SKBUILD AND PROJECT_IS_TOP_LEVEL))
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  # pybind11's headers take longer to compile than the bindings, so they are read once.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(_core PRIVATE synmnl_kernels)
  install(TARGETS _core LIBRARY DESTINATION synmnl)

  # The kernels of the toolkit's fit. They take only threads and buffers from the solver's.
  file(GLOB retail_sources CONFIGURE_DEPENDS cpp/retail/*.cpp)
  pybind11_add_module(_kernels NO_EXTRAS ${retail_sources})
  target_include_directories(_kernels PRIVATE cpp/bindings)
  target_link_libraries(_kernels PRIVATE synmnl_kernels)
  install(TARGETS _kernels LIBRARY DESTINATION synmnl_retail)

  if(SYNMNL_SANITIZE)
    # Optimising instrumented bindings takes minutes, and they do no heavy work.
    target_compile_options(_core PRIVATE -O0)
  endif()
endif()
