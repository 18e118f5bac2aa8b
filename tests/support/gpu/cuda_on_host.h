// What the kernels need of CUDA, for g++. They follow it, then EXPORT() of each kernel's name.

#include <utility>

struct Dimensions {
    unsigned x, y, z;
};

struct Builtins {
    Dimensions thread, block, block_size, grid_size;
};

extern Builtins builtins;
void barrier(int line);
double shuffle_down(unsigned mask, double value, int distance, int line);

#define threadIdx builtins.thread
#define blockIdx builtins.block
#define blockDim builtins.block_size
#define gridDim builtins.grid_size
#define __syncthreads() barrier(__LINE__)
#define __shfl_down_sync(mask, value, distance) shuffle_down(mask, value, distance, __LINE__)
#define sqrtf __builtin_sqrtf
#define __global__
#define __shared__

// Only for int, so that a call whose CUDA overload would differ does not compile.
inline int min(int a, int b) { return a < b ? a : b; }
inline int max(int a, int b) { return a > b ? a : b; }
template <typename A, typename B> void min(A, B) = delete;
template <typename A, typename B> void max(A, B) = delete;

// Arguments come as they do to cuLaunchKernel: a pointer to the bytes of each.
template <typename... Parameter, std::size_t... index>
__attribute__((no_sanitize("thread"), noipa)) void call(
    void (*kernel)(Parameter...), void** arguments, std::index_sequence<index...>) {
    kernel(*static_cast<Parameter*>(arguments[index])...);
}

template <typename... Parameter>
auto indices(void (*)(Parameter...)) {
    return std::index_sequence_for<Parameter...>();
}

#define EXPORT(name) \
    extern "C" void call_##name(void** arguments) { call(name, arguments, indices(name)); }
