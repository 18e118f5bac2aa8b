"""The caller's choice of method, in a form that can be copied or sent to another process."""

from dataclasses import dataclass
from functools import reduce

from gpuflow.graph.tree_decomposition import TreeDecomposition, with_node_everywhere
from gpuflow.solving.engine import Engine, check_options


@dataclass(frozen=True)
class Options:
    """The arguments of an Engine. Making them checks them, but asks for no GPU."""

    method: str
    backend: str
    decomposition: TreeDecomposition | None
    threads: int | None
    schur: str

    def __post_init__(self) -> None:
        check_options(self.method, self.backend, self.decomposition, self.threads, self.schur)

    def engine(self, *hubs: int) -> Engine:
        """An engine for the caller's graph, and for any further arcs that each touch a hub."""
        given = self.decomposition
        decomposition = None if given is None else reduce(with_node_everywhere, hubs, given)
        return Engine(self.method, self.backend, decomposition, self.threads, self.schur)
