"""What a GPU would charge for interior point steps, in the cost model's units. It starts no CUDA.

A card's rates are those that `gpuflow info --calibrate` saved, or else a share of its peak rates.
"""

import os
import warnings
from contextlib import AbstractContextManager
from contextvars import ContextVar
from functools import cache
from math import inf
from threading import Event
from typing import NamedTuple

from gpuflow.core import cost_model
from gpuflow.core.cost_model import Rates
from gpuflow.core.workers import setting


class Load(NamedTuple):
    """The batch that a solve is part of, as one of its CPU workers sees it."""

    scenarios: float = 1
    """The worker's part of the batch, over which the GPU's overhead is spread."""
    crowd: float = 1
    """The workers for each GPU. A GPU must keep up with all of them together."""


class Offer(NamedTuple):
    """A GPU's rates, its overhead for each scenario of a run, and its memory."""

    rates: Rates
    overhead: float
    total_bytes: float


_ALONE = Load()
_load = ContextVar("load", default=_ALONE)
cuda_is_paid_for = Event()
"""Set once this process has been charged for starting CUDA."""


def under(load: Load) -> AbstractContextManager[None]:
    """Price this thread's solves as parts of a batch."""
    return setting(_load, load)


def overhead(scenarios: float) -> float:
    """Each scenario's share of setting a run up on a GPU, and of starting CUDA if that is due."""
    start = 0 if cuda_is_paid_for.is_set() else cost_model.CUDA_START
    return (start + cost_model.GPU_SET_UP) / max(scenarios, _load.get().scenarios)


def may_repay(cpu_step: float, scenarios: float) -> bool:
    """Whether a GPU that took no time for its steps would beat the CPU. NVML is not asked."""
    return cost_model.USUAL_STEPS * cpu_step > overhead(scenarios)


def gpu_offer(cpu_step: float, scenarios: int) -> Offer | None:
    """The terms of this thread's GPU, or None if there is none or the work is too small for it."""
    if not may_repay(cpu_step, scenarios):
        return None
    from gpuflow.backends import nvidia, placement

    gpus, place = nvidia.usable_gpus(), placement.requested_placement.get()
    if not gpus:
        return None
    gpu = gpus[min(place.gpu, len(gpus) - 1) if place else 0]
    guess = (cost_model.SHARE_OF_PEAK * rate for rate in gpu.peak)
    rates = saved_rates(rates_file()).get(gpu.name, guess)
    shared = Rates(*(rate / _load.get().crowd for rate in rates))
    return Offer(shared, overhead(scenarios), gpu.total_bytes or inf)


def rates_file() -> str:
    folder = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(folder, "gpuflow", "rates.json")


@cache
def saved_rates(path: str) -> dict[str, Rates]:
    """The measured rates by GPU name, on the cost model's clock. The file is read once.

    That clock is the CPU's, so beside a CPU twice as fast as the model's a GPU counts half.
    """
    import json

    try:
        with open(path, encoding="utf-8") as file:
            saved = json.load(file)
        speed, gpus = saved["cpu_speed"], {name: Rates(**r) for name, r in saved["gpus"].items()}
        if not all(1e-9 < number < 1e30 for number in sum(gpus.values(), (speed,))):
            raise ValueError("a rate is out of range")
        return {name: Rates(*(rate / speed for rate in rates)) for name, rates in gpus.items()}
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        advice = "delete it, or run `gpuflow info --calibrate` again"
        message = f"{path} holds no usable rates ({error!r}), so it is ignored: {advice}"
        warnings.warn(message, RuntimeWarning, 2)
        return {}
