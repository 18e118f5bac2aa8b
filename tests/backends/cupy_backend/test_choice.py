"""Which backend runs, and what users are told when the GPU does not."""

import json
import re
import subprocess
import sys
import threading
import time

import pynvml
import pytest

import gpuflow
from gpuflow.backends import choice, nvidia, pricing
from gpuflow.backends.cupy_backend import bytes_needed
from gpuflow.cli import info, main
from gpuflow.core import cost_model
from gpuflow.core.control import Control
from gpuflow.solving import calibration, race
from gpuflow.solving.interior_point import InteriorPoint
from gpuflow.solving.referee import Racer, Referee, Slice
from tests.support.generated import family
from tests.support.gpu.fake_nvml import FakeGpu
from tests.support.gpu.steps import family_problem
from tests.support.networks import network_of
from tests.support.plans import SHAPES, plan_of

MANY = 10_000


@pytest.fixture(scope="module")
def plan():
    return plan_of(*SHAPES["strip"])


@pytest.fixture(scope="module")
def wide():
    return network_of(**family("cube", 60_000))


def chosen(plan):
    """Where a run ends up that "auto" has given to the GPU."""
    try:
        with choice.opened_backend("auto", plan, MANY, 1, lambda: None) as backend:
            return backend.name
    except choice.GpuIsFull:
        return "cpu"


def way(network, scenarios=MANY, threads=1, schur="auto"):
    """How "auto" would take the steps, in a batch of this size."""
    method = InteriorPoint("ipm", "auto", schur, None, threads)
    with pricing.under(pricing.Load(scenarios)):
        layout = method.analyse([network], Control())
    return "gpu" if method.gpu else "sampled" if layout.plan.is_sampled else "exact"


def swap(nvml, gpu):
    nvml.gpus = [gpu]
    nvidia._kept_survey.cache_clear()


@pytest.mark.parametrize(
    ("setting", "names"),
    [
        (None, "A B C"),
        ("2, 0", "C A"),
        ("1,-1,0", "B"),
        ("0,7,1", "A"),
        ("GPU-b1,GPU-a", "B A"),
        ("GPU-b", ""),
        ("MIG-9", "slice"),
        ("MIG-8", ""),
        ("", ""),
        ("NoDevFiles", ""),
    ],
)
def test_visible_devices(nvml, monkeypatch, setting, names):
    nvml.gpus = [FakeGpu("A", "GPU-a0"), FakeGpu("B", "GPU-b1"), FakeGpu("C", "GPU-b2")]
    nvml.slices = {"MIG-9": FakeGpu("slice")}
    if setting is not None:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", setting)
    found = nvidia.survey()
    assert [gpu.name for gpu in found.gpus] == names.split()
    assert ("CUDA_VISIBLE_DEVICES" in found.absence) == (not names)
    assert nvml.sessions == 0


def test_auto_takes_a_gpu_only_for_enough_work(nvml, stand_in):
    narrow = network_of(**family("corridor", 20_000))
    assert way(narrow, 1) == "exact" and not pynvml.nvmlInit.called
    assert (way(narrow, 20), way(narrow)) == ("exact", "gpu")
    pricing.cuda_is_paid_for.set()
    assert (way(narrow, 1), way(narrow, 20)) == ("exact", "gpu")
    assert pynvml.nvmlInit.call_count == 1 and not stand_in.has_started


def test_auto_weighs_the_card_against_the_cores_and_against_sampling(nvml, stand_in, wide):
    assert (way(wide, 1), way(wide), way(wide, schur="sampled")) == ("sampled", "gpu", "sampled")
    for poor in (
        FakeGpu(capability=(8, 6), cores=1024),
        FakeGpu(total=2**29),
    ):  # Slow in doubles, and small.
        swap(nvml, poor)
        assert way(wide) == "sampled"
    swap(nvml, FakeGpu(bus_bits=1024))
    narrow = network_of(**family("corridor", 200_000))
    assert (way(narrow, threads=1), way(narrow, threads=32)) == ("gpu", "exact")


def test_a_wide_graph_is_sampled_if_the_gpu_is_full(nvml, stand_in, wide):
    method, control, stand_in.memory = InteriorPoint("ipm", "auto", "auto", None, 1), Control(), 0
    with pricing.under(pricing.Load(MANY)):
        assert not method.analyse([wide], control).plan.is_sampled
        assert method.solve([wide], control)[0].status == "optimal"
    assert (control.backend, control.details["schur"]) == ("cpu", "sampled")


def test_a_gpu_takes_no_lane_and_cuda_is_started_only_for_a_leader():
    cpu, ipm = Racer("simplex", 100), Racer("ipm", 1)
    referee = Referee([cpu, ipm], 1)
    ipm.log.append(Slice(0, 1, needs="gpu"))
    referee.replay()
    assert referee.wanted == [cpu, ipm]
    cpu.log.append(Slice(50, 0, claim="found"))
    ipm.log.extend([Slice(40, 1, needs="gpu")] * 2)
    referee.replay()
    assert (referee.winner, referee.now) == (cpu, 50)

    cpu, ipm = Racer("simplex", 100), Racer("ipm", 1)
    referee = Referee([cpu, ipm], 2)
    ipm.log.append(Slice(0, 200, needs="lead"))
    cpu.log.append(Slice(1, 100))
    referee.replay()
    assert referee.wanted == [cpu]


@pytest.mark.parametrize("threads", [1, 2])
def test_the_race_runs_beside_the_gpu_and_repeats(stand_in, eager_gpu, monkeypatch, threads):
    monkeypatch.setattr(cost_model, "OPENING", 0)
    monkeypatch.setitem(cost_model.FITTED, "analysis", (0, 0))
    problem, others = family_problem("corridor", 300), set()

    def endless(*_):
        others.add(threading.current_thread())
        time.sleep(0.001)
        return Slice(1e4, 1e9)

    monkeypatch.setattr(race._Runner, "run_slice", endless)
    first, second = (gpuflow.solve(problem, threads=threads) for _ in range(2))
    assert (first.status, first.stats.method, first.stats.backend) == ("optimal", "ipm", "cupy")
    assert (first.flow == second.flow).all() and others - {threading.current_thread()}


@pytest.fixture
def rates_file(monkeypatch, tmp_path):
    monkeypatch.setattr(pricing, "rates_file", lambda: str(tmp_path / "new" / "rates.json"))
    return tmp_path / "new" / "rates.json"


def test_calibration_replaces_the_guesses(nvml, stand_in, monkeypatch, rates_file, capsys):
    monkeypatch.setattr(calibration, "SAMPLES", (("corridor", 200), ("expander", 200)))
    narrow = network_of(**family("corridor", 20_000))
    assert way(narrow) == "gpu"
    assert main(["info", "--calibrate"]) == 0 == main(["info"])
    assert "measured rates: Test GPU" in capsys.readouterr().out
    assert way(narrow) == "exact"  # The emulator is a very slow card.
    saved, stand_in.failing_call = rates_file.read_text(), 0
    assert main(["info", "--calibrate"]) == 2
    assert rates_file.read_text() == saved and len(list(rates_file.parent.iterdir())) == 1
    swap(nvml, FakeGpu("Another"))
    assert way(narrow) == "gpu"


def saved(speed, rate):
    rates = {"bytes_per_second": rate, "products_per_second": 8}
    return json.dumps({"cpu_speed": speed, "gpus": {"Test GPU": rates}})


def test_a_faster_cpu_makes_a_gpu_count_for_less(rates_file):
    rates_file.parent.mkdir()
    rates_file.write_text(saved(2, 6))
    assert pricing.saved_rates(str(rates_file)) == {"Test GPU": (3, 4)}


@pytest.mark.parametrize(
    "text", ["", "[]", "{}", saved(1, 1)[:-5], saved(0, 1), saved(1, "x"), saved(1, float("nan"))]
)
def test_damaged_rates_are_ignored(nvml, stand_in, rates_file, text):
    rates_file.parent.mkdir()
    rates_file.write_text(text)
    with pytest.warns(RuntimeWarning, match=r"rates.json holds no usable rates.*--calibrate"):
        assert way(network_of(**family("corridor", 2000))) == "gpu"


def test_a_cache_folder_that_cannot_be_made(nvml, stand_in):
    def refuse(**_):
        raise PermissionError(13, "Permission denied", "/.cupy")

    problem, stand_in.RawModule = family_problem("corridor", 300), refuse
    with pytest.raises(gpuflow.DeviceError, match="set CUPY_CACHE_DIR"):
        gpuflow.solve(problem, backend="cupy")
    stand_in.cuda.runtime.getDeviceCount = refuse
    with pytest.raises(gpuflow.DeviceError, match=r"cannot start.*set CUPY_CACHE_DIR"):
        gpuflow.solve(problem, backend="cupy")


def test_peak_rates(nvml):
    # NVIDIA gives 1,555 GB/s and 9.7 TFLOPS for the first, an A100, at two operations a product.
    facts = {"core_megahertz": 1410, "memory_megahertz": 1215}
    withheld = FakeGpu(cores=None, bus_bits=None, core_megahertz=None, memory_megahertz=None)
    nvml.gpus = [FakeGpu(**facts), FakeGpu(capability=(8, 6), **facts), withheld]
    fast, slow, unknown = (gpu.peak for gpu in nvidia.survey().gpus)
    assert fast.bytes_per_second == pytest.approx(1555e9, rel=0.01)
    assert 2 * fast.products_per_second == pytest.approx(9.7e12, rel=0.01)
    assert slow.products_per_second == pytest.approx(fast.products_per_second / 32)
    assert 0 < unknown.products_per_second < slow.products_per_second
    assert 0 < unknown.bytes_per_second < slow.bytes_per_second


def test_auto_takes_a_gpu_only_if_the_problem_fits(nvml, stand_in, plan):
    nvml.gpus[0].free = None  # Unified memory: NVML cannot say, and CUDA can.
    assert chosen(plan) == "cupy"
    needed = bytes_needed(plan, MANY)
    stand_in.memory = needed // 2
    assert chosen(plan) == "cpu"
    stand_in.memory, stand_in.pool.limit = 2 * needed, needed // 2
    assert chosen(plan) == "cpu"
    # What an earlier solve left in CuPy's pool is not free to NVML, but is to us.
    nvml.gpus[0].free, stand_in.pool.cached[0], stand_in.pool.limit = 0, 2 * needed, 0
    assert chosen(plan) == "cupy"
    # The pool calls these free too, but no array would fit in them.
    stand_in.pool.splinters = 3 * needed // 2
    assert chosen(plan) == "cpu"
    stand_in.memory, stand_in.pool.limit = 4 * needed, 2 * needed
    assert chosen(plan) == "cpu"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("lack", ["driver", "new driver", "gpu", "visible gpu", "memory"])
def test_auto_stays_on_the_cpu_without_importing_cupy(nvml, monkeypatch, lack):
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.setattr(nvidia, "has_cupy", lambda: True)
    nvml.driver = {"driver": None, "new driver": "470.256.02"}.get(lack, nvml.driver)
    nvml.gpus = {"gpu": [], "memory": [FakeGpu(free=2**20)]}.get(lack, nvml.gpus)
    if lack == "visible gpu":
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    with pricing.under(pricing.Load(MANY)):
        assert gpuflow.solve(family_problem("corridor", 2000), method="ipm").stats.backend == "cpu"
    assert pynvml.nvmlInit.called and "cupy" not in sys.modules


def test_a_small_solve_imports_neither_cupy_nor_nvml_and_reads_no_rates():
    code = """if 1:
        import sys, gpuflow, gpuflow.families
        from gpuflow.backends import pricing
        del pricing.saved_rates
        made = gpuflow.families.corridor(30_000, 1)
        arrays = made.tail, made.head, made.cost, made.supply
        problem = gpuflow.Problem(*arrays, capacity=made.capacity)
        for method in "auto", "ipm":
            gpuflow.solve(problem, method=method)
            gpuflow.solve_many(problem, cost=[made.cost] * 2, method=method)
        print({"cupy", "pynvml"} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("driver", "capability", "advice"),
    [
        ("580.65.06", (8, 6), r"pip install 'gpuflow\[cuda13\]'"),
        ("580.65.06", (7, 0), r"pip install 'gpuflow\[cuda12\]'"),
        ("535.104.05", (9, 0), r"pip install 'gpuflow\[cuda12\]'"),
        ("470.256.02", (8, 0), "too old: install 525 or later"),
        (None, (8, 0), "no working NVIDIA driver.*--gpus all"),
    ],
)
def test_cupy_by_name_says_what_to_do(nvml, monkeypatch, driver, capability, advice):
    monkeypatch.setitem(sys.modules, "cupy", None)
    nvml.driver, nvml.gpus[0].capability = driver, capability
    with pytest.raises(gpuflow.DeviceError, match=advice):
        gpuflow.solve(family_problem("corridor", 300), backend="cupy")
    assert way(network_of(**family("corridor", 2000))) == "exact"


def test_a_cupy_that_does_not_suit_the_driver(nvml, stand_in):
    nvml.driver, stand_in.devices = "535.104.05", 0
    with pytest.raises(gpuflow.DeviceError, match=r"gpuflow\[cuda12\].*driver 535"):
        gpuflow.solve(family_problem("corridor", 300), backend="cupy")


def test_info(nvml, stand_in, capsys):
    assert main(["info"]) == 0
    assert capsys.readouterr().out.splitlines()[-3:] == [
        "backend cupy: usable, with CuPy 0.0",
        "NVIDIA driver: 580.65.06",
        "GPU 0: Test GPU, compute capability 8.0, 8.0 of 16.0 GiB free",
    ]
    stand_in.failing_call = 0
    assert main(["info"]) == 0
    assert "backend cupy: unusable: the GPU failed" in capsys.readouterr().out
    nvml.driver, stand_in.devices = None, 0
    assert main(["info"]) == 0
    assert "backend cupy: unusable: no working NVIDIA driver" in capsys.readouterr().out


def test_info_without_an_optional_library(monkeypatch, capsys):
    monkeypatch.setattr(info, "_LIBRARIES", ("numpy", "absent"))
    assert main(["info"]) == 0
    assert re.search(r"numpy \d.*, no absent\n", capsys.readouterr().out)
