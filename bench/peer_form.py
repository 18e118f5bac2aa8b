"""A problem as the peers take it. Importing gpuflow here would add to their peak memory."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

NO_CAPACITY = np.iinfo(np.int64).max


@dataclass(frozen=True)
class PeerForm:
    """The problem in int64 without lower bounds, which every peer takes. Making it is not timed.

    The original's cost is (this one's + offset) / scale.
    """

    tail: NDArray[np.int64]
    head: NDArray[np.int64]
    capacity: NDArray[np.int64]
    cost: NDArray[np.int64]
    supply: NDArray[np.int64]
    offset: int = 0
    scale: int = 1

    @classmethod
    def of(cls, arrays: dict[str, NDArray[Any]]) -> "PeerForm":
        tail, head = arrays["tail"].astype(np.int64), arrays["head"].astype(np.int64)
        capacity = arrays.get("capacity", np.full(tail.size, np.inf))
        capped = capacity != np.inf
        amounts = np.where(capped, capacity, 0), arrays.get("lower", 0 * tail), arrays["supply"]
        (cost,), cost_scale = _whole(arrays["cost"])
        (upper, lower, supply), flow_scale = _whole(*amounts)
        np.subtract.at(supply, tail, lower)
        np.add.at(supply, head, lower)
        offset = sum(int(lower[arc]) * int(cost[arc]) for arc in np.flatnonzero(lower))
        capacity = np.where(capped, upper - lower, NO_CAPACITY)
        return cls(tail, head, capacity, cost, supply, offset, cost_scale * flow_scale)

    def finite_capacity(self) -> NDArray[np.int64]:
        """Capacities for peers that need one on every arc, large enough to keep an optimum."""
        capped = self.capacity != NO_CAPACITY
        gainful = self.cost < 0
        on_cycles = capped if (gainful & ~capped).any() else gainful
        enough = self.supply[self.supply > 0].sum() + self.capacity[on_cycles].sum()
        return np.where(capped, self.capacity, enough)

    def save(self, path: Path) -> None:
        """Native int64: nodes, arcs, then tail, head, capacity, cost and supply in turn."""
        with open(path, "wb") as file:
            np.array([self.supply.size, self.tail.size], np.int64).tofile(file)
            for column in (self.tail, self.head, self.capacity, self.cost, self.supply):
                column.tofile(file)

    @classmethod
    def load(cls, path: Path) -> "PeerForm":
        values = np.fromfile(path, np.int64)
        tail, head, capacity, cost, supply = np.split(values[2:], values[1] * np.arange(1, 5))
        return cls(tail, head, capacity, cost, supply)

    def save_dimacs(self, path: Path) -> None:
        with open(path, "w", encoding="ascii") as file:
            file.write(f"p min {self.supply.size} {self.tail.size}\n")
            live = np.flatnonzero(self.supply)
            np.savetxt(file, np.c_[live + 1, self.supply[live]], fmt="n %d %d")
            rows = np.c_[self.tail + 1, self.head + 1, self.finite_capacity(), self.cost]
            np.savetxt(file, rows, fmt="a %d %d 0 %d %d")


def _whole(*columns: NDArray[Any]) -> tuple[list[NDArray[np.int64]], int]:
    """The columns times the least power of ten that makes them integers, and that power."""
    for scale in (10**digits for digits in range(13)):
        scaled = [np.round(column * scale) for column in columns]
        if any(np.abs(column).max(initial=0) >= NO_CAPACITY for column in scaled):
            break
        if all(np.array_equal(a / scale, b / 1) for a, b in zip(scaled, columns, strict=True)):
            return [column.astype(np.int64) for column in scaled], scale
    raise OverflowError("its numbers do not fit the peers' 64-bit integers")
