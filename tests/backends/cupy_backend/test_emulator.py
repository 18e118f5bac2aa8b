"""The emulator and the stand-in do catch what they are trusted to catch."""

import re
from functools import partial

import numpy as np
import pytest

from gpuflow.backends.cupy_backend import CupyBackend
from gpuflow.backends.cupy_backend.device import Device, Struct, kernel_source
from tests.support.gpu.emulator import KernelFault, emulator_of
from tests.support.gpu.steps import one_step, random_point, two_cliques
from tests.support.gpu.strict_cupy import Misuse
from tests.support.plans import grid, plan_of

FAULTY = """
extern __shared__ double shared[];
struct Pair { double* values; Index count; };
extern "C" __global__ void fill(double* a, int shift) { a[int(threadIdx.x) + shift] = 1; }
extern "C" __global__ void fill_pair(Pair pair) { pair.values[threadIdx.x] = pair.count; }
extern "C" __global__ void overrun(double* a) { shared[threadIdx.x + 1] = 1; }
extern "C" __global__ void stale(double* a) {
    if (blockIdx.x == 0) shared[threadIdx.x] = 1;
    else a[threadIdx.x] = shared[threadIdx.x];
}
extern "C" __global__ void add_without_atomic(double* a) { if (threadIdx.x == 0) a[0] += 1; }
extern "C" __global__ void shift_in_place(double* a) {
    if (blockIdx.x == 0 && threadIdx.x < 3) a[threadIdx.x] = a[threadIdx.x + 1];
}
extern "C" __global__ void leave_early(double* a) {
    if (threadIdx.x == 2) return;
    __syncthreads();
}
extern "C" __global__ void shuffle(double* a, int distance) {
    a[threadIdx.x] = __shfl_down_sync(0xffffffff, a[threadIdx.x], distance);
}
extern "C" __global__ void shuffle_in_some_lanes(double* a) {
    if (threadIdx.x < 31) __shfl_down_sync(0xffffffff, 1.0, 1);
}
extern "C" __global__ void shuffle_in_two_places(double* a) {
    if (threadIdx.x < 16) a[threadIdx.x] = __shfl_down_sync(0xffffffff, 1.0, 1);
    else __shfl_down_sync(0xffffffff, 2.0, 1);
}
extern "C" __global__ void shuffle_by_a_mask(double* a) { __shfl_down_sync(0xffff, 1.0, 1); }
extern "C" __global__ void shuffle_as_a_barrier(double* a) {
    shared[threadIdx.x] = 1;
    __shfl_down_sync(0xffffffff, 1.0, 1);
    a[threadIdx.x] = shared[31 - threadIdx.x];
}
"""

ADDING = """
extern "C" __global__ void add(double* a) {
    for (unsigned k = 0; k < threadIdx.x % 4; ++k) a[threadIdx.x] += 1;
    if (threadIdx.x % 2) a[threadIdx.x] += 2 * a[threadIdx.x];
    else if (threadIdx.x == 0) a[0] += a[1] / 3;
}
"""


@pytest.fixture
def kernel(stand_in):
    return stand_in.RawModule(code="typedef long long Index;" + FAULTY, options=()).get_function


@pytest.fixture
def four(stand_in):
    return Device().upload(np.zeros(4), np.float64)


def test_removing_any_barrier_fails(stand_in):
    emulator = emulator_of(kernel_source())
    plans = two_cliques(3, 4), plan_of(*grid(4, 20)), two_cliques(3, 50), two_cliques(3, 130)
    assert len(emulator.barriers) == len(re.findall(r"__syncthreads\(\);", kernel_source())) > 0
    for line in emulator.barriers:
        emulator.ignore_barrier(line)
        try:
            with pytest.raises(KernelFault, match=r"race|never written"):
                for plan in plans:
                    one_step(CupyBackend(Device()), plan, random_point(plan, 1))
                pytest.fail(f"line {line} is not needed")
        finally:
            emulator.ignore_barrier(0)


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("overrun", "out of bounds"),
        ("stale", "never written: shared"),
        ("add_without_atomic", "race with a write: a 0"),
        ("shift_in_place", "race with a"),
        ("leave_early", "divergent barrier"),
    ],
)
def test_faulty_kernels_fail(stand_in, kernel, four, name, fault, is_reversed):
    stand_in.is_reversed = is_reversed
    with pytest.raises(KernelFault, match=fault):
        kernel(name)((2,), (4,), (four,), shared_mem=32)


def test_shuffles(kernel):
    values = Device().upload(np.arange(64), np.float64)
    kernel("shuffle")((1,), (64,), (values, np.int32(5)))
    warp = np.r_[5:32, 27:32]  # A lane with none so far above it keeps its own value.
    assert values.get().tolist() == [*warp, *warp + 32]
    with pytest.raises(KernelFault, match="divergent shuffle"):
        kernel("shuffle")((1,), (40,), (values, np.int32(5)))
    for name, fault in [
        ("shuffle_in_some_lanes", "divergent shuffle"),
        ("shuffle_in_two_places", "divergent shuffle"),
        ("shuffle_by_a_mask", "part of a warp"),
        ("shuffle_as_a_barrier", "race with a write: shared"),
    ]:
        with pytest.raises(KernelFault, match=fault):
            kernel(name)((1,), (32,), (values,), shared_mem=256)


def test_a_warp_issues_each_branch_for_its_busiest_lane(stand_in):
    values = Device().upload(np.zeros(64), np.float64)
    stand_in.counts_additions = True
    stand_in.RawModule(code=ADDING, options=()).get_function("add")((1,), (64,), (values,))
    assert emulator_of(ADDING, counts_additions=True).issued_additions == (3 + 1 + 1) + (3 + 1)


def test_arrays_have_bounds_and_start_unwritten(stand_in, kernel, four):
    for shift in -1, 1:
        with pytest.raises(KernelFault, match="out of bounds"):
            kernel("fill")((1,), (4,), (four, np.int32(shift)))
    fresh = stand_in.empty((4,), np.float64)
    with pytest.raises(KernelFault, match="never written: a 0"):
        kernel("add_without_atomic")((1,), (4,), (fresh,))
    kernel("fill_pair")((1,), (4,), (Struct(values=fresh, count=7).packed,))
    assert fresh.get().tolist() == [7] * 4


def test_the_stand_in_refuses(stand_in, kernel, four):
    fill, fill_pair, zero = kernel("fill"), kernel("fill_pair"), np.int32(0)
    ints = stand_in.empty((4,), np.int32)
    freed = Struct(values=stand_in.empty((4,), np.float64), count=1).packed
    refusals = [
        ("on the device", lambda: fill((1,), (4,), (np.zeros(4), zero))),
        ("on the device", lambda: fill_pair((1,), (4,), (freed,))),
        ("not int32", lambda: fill((1,), (4,), (ints, zero))),
        ("not int32", lambda: fill_pair((1,), (4,), (Struct(values=ints, count=1).packed,))),
        ("int shift, not int$", lambda: fill((1,), (4,), (four, 0))),
        ("whose fields", lambda: fill_pair((1,), (4,), (Struct(count=1, values=four).packed,))),
        ("number of arguments", lambda: fill((1,), (4,), (four,))),
        ("empty", lambda: fill((0,), (4,), (four, zero))),
        ("bad size", lambda: fill((1, 65536), (4,), (four, zero))),
        ("too many threads", lambda: fill((1,), (64, 32), (four, zero))),
        ("shared memory", lambda: fill((1,), (4,), (four, zero), shared_mem=49153)),
        ("implicit", lambda: np.asarray(four)),
        ("implicit", lambda: float(four)),
        ("strides", lambda: four[::2]),
        ("strided", lambda: four.set(np.zeros(8)[::2])),
        ("never written", ints.get),
    ]
    for message, misuse in refusals:
        with pytest.raises(Misuse, match=message):
            misuse()
    assert not stand_in.counts["launches"]


def test_the_stand_in_refuses_in_a_capture(stand_in, kernel, four):
    fill, cuda = partial(kernel("fill"), (1,), (4,)), stand_in.cuda
    default, stream = cuda.get_current_stream(), cuda.Stream(non_blocking=True)
    spare = stand_in.empty((4,), np.float64)
    for message, misuse in [
        ("default stream", default.begin_capture),
        ("blocking stream", cuda.Stream().begin_capture),
        ("began no capture", stream.end_capture),
    ]:
        with pytest.raises(Misuse, match=message):
            misuse()
    with stream:
        stream.begin_capture()
        fill((spare, np.int32(0)))
        graph = stream.end_capture()
        stream.begin_capture()
        for message, misuse in [
            ("a transfer", four.get),
            ("a transfer", lambda: four.set(np.zeros(4))),
            ("an allocation", lambda: stand_in.empty((1,), np.float64)),
            ("freeing memory", stand_in.pool.free_all_blocks),
            ("loading a kernel", lambda: kernel("stale")),
            ("a capture", stream.begin_capture),
            ("a graph's launch", graph.launch),
        ]:
            with pytest.raises(Misuse, match=message):
                misuse()
        with default, pytest.raises(Misuse, match="another stream"):
            fill((four, np.int32(0)))
        stream.end_capture()
    with pytest.raises(Misuse, match="never written"):  # Capturing ran nothing.
        spare.get()
    graph.launch()
    assert spare.get().tolist() == [1] * 4
    del spare
    with pytest.raises(Misuse, match="freed after the capture"):
        graph.launch()


def test_an_array_stays_on_its_device_and_stream(stand_in, kernel, four):
    stand_in.devices = 2
    for elsewhere in stand_in.cuda.Device(1), stand_in.cuda.Stream():
        for misuse in four.get, lambda: kernel("fill")((1,), (4,), (four, np.int32(0))):
            with elsewhere, pytest.raises(Misuse, match="another device or stream"):
                misuse()
