// Runs a CUDA grid on one host thread, and checks every load and store.
//
// A block's threads are coroutines, run one after another from barrier to barrier. The kernels are
// compiled with -fsanitize=thread but linked with this file instead of the sanitizer, so each
// memory access calls a __tsan_* function below. An access fails if it is outside the launch's
// arrays and shared memory, reads what nothing has written, or races with another thread.
//
// A shuffle stops a thread until its warp's 32 lanes have all come to one. As on a device, it
// orders no memory accesses, and lanes of one warp race like any other threads.

#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstring>

#include "cuda_on_host.h"

constexpr int MOST_THREADS = 1024, STACK_BYTES = 32 << 10, SHARED_DOUBLES = 6 << 10;
constexpr int SEVERAL = -1, WARP = 32;

// The history of one array element. Time ticks at each launch, block and barrier.
struct History {
    uint64_t written, first_read, last_read;  // Zero for never; first_read is within a launch.
    int32_t writer, reader;
};

struct Region {
    uintptr_t start, bytes, item_bytes;
    History* history;
    const char* name;
};

struct Thread {
    jmp_buf resume;
    bool is_made;
    int waits_at;  // A barrier's line, minus a shuffle's, or 0 once it has returned.
    int distance;  // That of its shuffle.
    double offered, received;
};

// An addition in the kernels' source, and how often each lane of the running warp has done it.
struct Addition {
    void* address;
    uint32_t times[WARP];
};

Builtins builtins;
double shared[SHARED_DOUBLES];
int ignored_barrier;  // A test sets it to a line, to take that barrier out.
uint64_t issued_additions;  // By whole warps, in a build with counted_double.h.

static Thread threads[MOST_THREADS];
alignas(64) static char stacks[MOST_THREADS][STACK_BYTES];
static History shared_history[SHARED_DOUBLES];
static Region regions[64], *recent[4];
static Addition additions[64];
static int region_count, addition_count, current;
static uint64_t now = 1, launch_began, block_began;  // The host writes at time 1.
static jmp_buf scheduler, abandon;
static void (*kernel)(void**);
static void** arguments;
static char failure[256];

[[noreturn]] static void fail(const char* what, const char* where, long place) {
    snprintf(failure, sizeof failure, "%s: %s %ld, in thread %d of block (%u, %u, %u)", what, where,
             place, current, blockIdx.x, blockIdx.y, blockIdx.z);
    threads[current].is_made = false;
    _longjmp(abandon, 1);
}

static Region& region_of(uintptr_t address) {
    for (Region* region : recent)
        if (address - region->start < region->bytes) return *region;
    static unsigned turn;
    for (int k = 0; k < region_count; ++k)
        if (address - regions[k].start < regions[k].bytes)
            return *(recent[turn++ % 4] = regions + k);
    fail("out of bounds", "address", address);
}

template <bool is_write>
static inline void touch(void* pointer, uintptr_t bytes) {
    const auto address = uintptr_t(pointer);
    if (address - uintptr_t(stacks[current]) < STACK_BYTES) return;
    if (address - uintptr_t(&builtins) < sizeof builtins) return;
    Region& region = region_of(address);
    const uintptr_t offset = address - region.start, index = offset >> (bytes == 8 ? 3 : 2);
    if (bytes != region.item_bytes || offset & (bytes - 1)) fail("wrong type", region.name, index);
    History& h = region.history[index];

    // Each block has shared memory of its own, and blocks have no order among themselves.
    const bool is_shared = &region == regions;
    auto in_another_block = [&](uint64_t time) {
        return !is_shared && time >= launch_began && time < block_began;
    };
    if (in_another_block(h.written) || (h.written == now && h.writer != current))
        fail("race with a write", region.name, index);
    if (is_write) {
        if (in_another_block(h.first_read) || (h.last_read == now && h.reader != current))
            fail("race with a read", region.name, index);
        h.written = now, h.writer = current;
    } else {
        if (h.written < (is_shared ? block_began : 1)) fail("never written", region.name, index);
        if (h.first_read < launch_began) h.first_read = now;
        h.reader = h.last_read == now && h.reader != current ? SEVERAL : current;
        h.last_read = now;
    }
}

static void wait_at(int line) {
    threads[current].waits_at = line;
    if (!_setjmp(threads[current].resume)) _longjmp(scheduler, 1);
}

void barrier(int line) {
    if (line != ignored_barrier) wait_at(line);
}

double shuffle_down(unsigned mask, double value, int distance, int line) {
    if (mask != 0xffffffff) fail("a shuffle of part of a warp", "line", line);
    threads[current].offered = value, threads[current].distance = distance;
    wait_at(-line);
    return threads[current].received;
}

__attribute__((noipa)) void note_addition() {
    void* const address = __builtin_return_address(0);
    int k = addition_count - 1;
    while (k >= 0 && additions[k].address != address) --k;
    if (k < 0) additions[k = addition_count++] = {address, {}};
    ++additions[k].times[current % WARP];
}

// A warp issues an instruction as often as its busiest lane needs it.
static void count_issued_additions() {
    for (; addition_count; --addition_count) {
        const uint32_t* times = additions[addition_count - 1].times;
        issued_additions += *std::max_element(times, times + WARP);
    }
}

static void serve() {
    for (;;) kernel(arguments), wait_at(0);
}

// swapcontext makes a system call, so ucontext only starts a thread.
static void resume(int thread) {
    current = thread;
    threadIdx = {thread % blockDim.x, thread / blockDim.x % blockDim.y,
                 thread / blockDim.x / blockDim.y};
    if (_setjmp(scheduler)) return;
    if (threads[current].is_made) _longjmp(threads[current].resume, 1);
    threads[current].is_made = true;
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = stacks[current], context.uc_stack.ss_size = STACK_BYTES;
    makecontext(&context, serve, 0);
    setcontext(&context);
}

// Run a warp's lanes through any shuffles, until each has reached a barrier or returned.
static void run_warp(int first, int count, bool is_reversed) {
    Thread* const lanes = threads + first;
    for (;;) {
        for (int k = 0; k < count; ++k) resume(first + (is_reversed ? count - 1 - k : k));
        count_issued_additions();
        int shuffle = 0;
        for (int k = 0; k < count; ++k) shuffle = min(shuffle, lanes[k].waits_at);
        if (!shuffle) return;
        for (int k = 0; k < WARP; ++k) {
            if (k >= count || lanes[k].waits_at != shuffle || lanes[k].distance != lanes->distance)
                fail("divergent shuffle", "line", -shuffle);
            const int source = k + lanes[k].distance;
            lanes[k].received = lanes[source < WARP ? source : k].offered;
        }
    }
}

static void run_block(bool is_reversed) {
    const int count = blockDim.x * blockDim.y * blockDim.z, warps = (count + WARP - 1) / WARP;
    block_began = now + 1;
    do {
        ++now;
        for (int k = 0; k < warps; ++k) {
            const int first = WARP * (is_reversed ? warps - 1 - k : k);
            run_warp(first, min(WARP, count - first), is_reversed);
        }
        for (int k = 0; k < count; ++k)
            if (threads[k].waits_at != threads[0].waits_at)
                fail("divergent barrier", "line", max(threads[k].waits_at, threads[0].waits_at));
    } while (threads[0].waits_at);
}

extern "C" {

// Returns what went wrong, or null.
const char* launch(void (*call)(void**), void** values, const Dimensions* grid_and_block,
                   uintptr_t shared_bytes, const Region* arrays, int array_count, int is_reversed) {
    kernel = call, arguments = values, gridDim = grid_and_block[0], blockDim = grid_and_block[1];
    regions[0] = {uintptr_t(shared), shared_bytes, 8, shared_history, "shared"};
    memcpy(regions + 1, arrays, array_count * sizeof(Region));
    region_count = 1 + array_count;
    for (Region*& region : recent) region = regions;
    launch_began = ++now;
    if (_setjmp(abandon)) {
        for (Thread& thread : threads) thread.is_made &= !thread.waits_at, thread.waits_at = 0;
        return failure;
    }
    const uint64_t blocks = uint64_t(gridDim.x) * gridDim.y * gridDim.z;
    for (uint64_t k = 0; k < blocks; ++k) {
        const uint64_t block = is_reversed ? blocks - 1 - k : k;
        blockIdx = {unsigned(block % gridDim.x), unsigned(block / gridDim.x % gridDim.y),
                    unsigned(block / gridDim.x / gridDim.y)};
        run_block(is_reversed);
    }
    return nullptr;
}

void __tsan_init() {}
void __tsan_read4(void* address) { touch<false>(address, 4); }
void __tsan_read8(void* address) { touch<false>(address, 8); }
void __tsan_write4(void* address) { touch<true>(address, 4); }
void __tsan_write8(void* address) { touch<true>(address, 8); }
// Whole structs, which the kernels keep only on their stacks.
void __tsan_read16(void* address) { touch<false>(address, 16); }
void __tsan_write16(void* address) { touch<true>(address, 16); }
void __tsan_read_range(void* address, uintptr_t bytes) { touch<false>(address, bytes); }
void __tsan_write_range(void* address, uintptr_t bytes) { touch<true>(address, bytes); }
}
