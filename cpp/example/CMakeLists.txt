cmake_minimum_required(VERSION 3.21)
set(CMAKE_BUILD_TYPE Release CACHE STRING "The kernels are slow unless optimised")
project(example LANGUAGES CXX)

add_subdirectory(../.. synmnl)
add_executable(example main.cpp)
target_link_libraries(example PRIVATE synmnl::kernels)
