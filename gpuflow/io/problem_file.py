"""A problem together with what its file said beyond the numbers."""

from dataclasses import dataclass

from gpuflow.model.problem import Problem


@dataclass(frozen=True)
class ProblemFile:
    problem: Problem
    terminals: tuple[int, int] | None = None
    """The source and sink of a maximum flow. The problem is then a circulation, whose last arc
    is not the file's: it runs from the sink back to the source, uncapped, at cost −1."""

    @property
    def arcs(self) -> int:
        """How many of the problem's arcs are in the file."""
        return self.problem.arcs - (self.terminals is not None)
