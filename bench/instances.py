"""What to solve: a family's member, a road graph or a file, as arrays for every solver."""

import hashlib
import inspect
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import gpuflow
from bench import BUILD
from bench.models import held_out, logistics, matching, operations, structures
from bench.workloads import WORKLOADS
from gpuflow.families import FAMILIES, Instance

_MODELS = (*matching.MODELS, *logistics.MODELS, *operations.MODELS, *structures.MODELS)
TUNED_ON = FAMILIES | WORKLOADS | {model.__name__: model for model in _MODELS}
HELD_OUT = {model.__name__: model for model in held_out.MODELS}
GENERATORS = TUNED_ON | HELD_OUT
FEWEST_ARCS = 100

Arrays = dict[str, NDArray[Any]]
"""The keyword arguments of gpuflow.Problem."""


@dataclass(frozen=True)
class Case:
    """`name` is a family, or else the path of a road graph (with a seed) or of a problem file."""

    name: str
    size: int | None = None
    seed: int | None = None
    width: int | None = None
    shuffled: bool = False

    @classmethod
    def of_file(cls, path: str, seed: int, shuffled: bool = False) -> "Case":
        if not Path(path).is_file():
            raise gpuflow.InputError(f"{path} is neither a file nor one of {', '.join(GENERATORS)}")
        return cls(path, seed=seed if ".gr" in Path(path).suffixes else None, shuffled=shuffled)

    @property
    def label(self) -> str:
        return Path(self.name).name.removesuffix(".gz").removesuffix(".gr")

    def arrays(self) -> Arrays:
        if self.name.endswith(".npz"):
            arrays = _stored(self.name)
        elif self.seed is None:
            problem = gpuflow.read(self.name)
            names = ("tail", "head", "cost", "supply", "capacity", "lower")
            arrays = {name: getattr(problem, name) for name in names}
        elif self.size is None:
            arrays = road(Path(self.name), self.seed)._asdict()
        elif self.size < FEWEST_ARCS:
            raise gpuflow.InputError(f"{self.size} arcs are too few; ask for {FEWEST_ARCS} or more")
        else:
            width = () if self.width is None else (self.width,)
            arrays = GENERATORS[self.name](self.size, self.seed, *width)._asdict()
        arrays = {name: value for name, value in arrays.items() if isinstance(value, np.ndarray)}
        return _shuffled(arrays, self.seed or 0) if self.shuffled else arrays


def has_width(family: str) -> bool:
    return family in FAMILIES and len(inspect.signature(FAMILIES[family]).parameters) > 2


def road(path: Path, seed: int) -> Instance:
    """A PACE .gr road graph, two-way, with as much flow as fits between √n sources and sinks."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    random = np.random.default_rng(seed)
    one, other = np.loadtxt(path, np.int64, comments=("c", "p")).T - 1
    nodes = int(max(one.max(), other.max())) + 1
    count = int(nodes**0.5)
    tail, head = np.r_[one, other], np.r_[other, one]
    capacity = np.tile(random.choice([40, 60, 80, 100], one.size), 2)
    cost = np.tile(random.integers(1, 10001, one.size), 2)
    sources, sinks = random.permutation(nodes)[: 2 * count].reshape(2, count)

    # The maximum flow takes longer than most of the solves, so keep it.
    kept = BUILD / f"road-{hashlib.sha256(path.read_bytes()).hexdigest()[:16]}-{seed}.npy"
    if not kept.exists():
        rows = np.r_[tail, np.full(count, nodes), sinks]
        columns = np.r_[head, sources, np.full(count, nodes + 1)]
        limits = np.r_[capacity, np.full(2 * count, 1000)].astype(np.int32)
        graph = csr_array((limits, (rows, columns)), (nodes + 2, nodes + 2))
        sent = maximum_flow(graph, nodes, nodes + 1).flow[[nodes, nodes + 1]].toarray()
        BUILD.mkdir(parents=True, exist_ok=True)
        np.save(kept, sent.sum(0)[:nodes].astype(np.int64))
    return Instance(nodes, tail, head, capacity, cost, np.load(kept))


def _stored(path: str) -> Arrays:
    required = "tail", "head", "cost", "supply"
    with np.load(path) as file:
        if missing := [name for name in required if name not in file]:
            raise gpuflow.InputError(f"{path} has no array named {missing[0]}")
        return {name: file[name] for name in (*required, "capacity", "lower") if name in file}


def _shuffled(arrays: Arrays, seed: int) -> Arrays:
    random = np.random.default_rng([seed, 1])
    renamed = random.permutation(arrays["supply"].size)
    order = random.permutation(arrays["tail"].size)
    shuffled = {name: values[order] for name, values in arrays.items() if name != "supply"}
    shuffled["tail"], shuffled["head"] = renamed[shuffled["tail"]], renamed[shuffled["head"]]
    shuffled["supply"] = arrays["supply"][np.argsort(renamed)]
    return shuffled
