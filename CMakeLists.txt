# Builds gpuflow._native from every .cpp file in the package. A file's name says how:
#   bindings.cpp   with Python's headers, and for size, since it has no loops
#   *_simd.cpp     once for each instruction set (see gpuflow/core/instruction_set.hpp)
cmake_minimum_required(VERSION 3.21)
project(gpuflow LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

find_package(Python 3.11 COMPONENTS Interpreter Development.Module)
if(NOT Python_Development.Module_FOUND)
  message(FATAL_ERROR "gpuflow needs Python's C headers, which this system packs separately. "
                      "Install python3-dev (Debian, Ubuntu) or python3-devel (Fedora, SUSE).")
endif()
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

file(GLOB_RECURSE kernels CONFIGURE_DEPENDS gpuflow/*.cpp)
file(GLOB_RECURSE bindings CONFIGURE_DEPENDS gpuflow/bindings.cpp)
file(GLOB_RECURSE simd_kernels CONFIGURE_DEPENDS gpuflow/*_simd.cpp)
list(REMOVE_ITEM kernels ${bindings} ${simd_kernels})

# Precompiled headers speed up a first build, but ccache cannot keep what uses them.
if(CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_DISABLE_PRECOMPILE_HEADERS ON)
endif()

# Adds a group of files that are compiled alike. The linker keeps the first copy of an inline
# function that it meets, so the groups for any CPU must be added before those for wider vectors.
function(add_group name sources)
  add_library(${name} OBJECT ${sources})
  target_include_directories(${name} PRIVATE .)
  target_compile_options(${name} PRIVATE -Wall -Wextra -Wno-sign-compare -fno-math-errno ${ARGN})
  set(objects ${objects} $<TARGET_OBJECTS:${name}> PARENT_SCOPE)
endfunction()

# Only the vector kernels may fuse a product and a sum, as ARM's compilers would do everywhere.
# They find an approximate optimum, or multiply by powers of two, which is exact either way.
add_group(kernels "${kernels}" -ffp-contract=off)
add_group(bindings "${bindings}" -ffp-contract=off -Os)
add_group(kBaseline "${simd_kernels}" -ffp-contract=fast)

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" IS_X86_64)
if(IS_X86_64)
  set(kAvx2 -mavx2 -mfma -mbmi -mbmi2)
  set(kAvx512 ${kAvx2} -mavx512f -mavx512dq -mavx512bw -mavx512vl)
  foreach(set kAvx2 kAvx512)
    add_group(${set} "${simd_kernels}" -ffp-contract=fast ${${set}} -DGPUFLOW_COMPILED_FOR=${set})
  endforeach()
endif()

nanobind_add_module(_native NOMINSIZE NB_SUPPRESS_WARNINGS ${objects})
target_link_libraries(_native PRIVATE Threads::Threads)
target_link_libraries(bindings PRIVATE nanobind-static)
set_target_properties(nanobind-static PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(nanobind-static PRIVATE -Os)

target_precompile_headers(bindings PRIVATE gpuflow/core/binding.hpp <cmath>)
target_precompile_headers(kernels PRIVATE <algorithm> <array> <atomic> <cmath> <functional> <memory>
                          <numeric> <optional> <span> <stdexcept> <vector>)

install(TARGETS _native LIBRARY DESTINATION gpuflow)
