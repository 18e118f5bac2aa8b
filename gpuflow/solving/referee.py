"""The policy of method="auto": which methods run when, and which of them wins.

No method wins everywhere, and a method's first steps say more than the graph's shape does. So the
methods race. Each keeps a log of its slices, with their work and the forecast after each. The
referee replays the logs on a clock that counts work, and gives the *lanes*, one for each core, to
the lowest forecasts. It reads no real clock, so the same method wins on every run, however the
threads that fill the logs are delayed.
"""

from collections import deque
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from gpuflow.core import cost_model
from gpuflow.core.network import Claim


class Slice(NamedTuple):
    """An entry in a racer's log."""

    work: float
    forecast: float
    """The work that is left after it. This is infinite if the method has dropped out."""
    slowdown: float = 1
    """How many times as long the slices after it take if other lanes are busy."""
    claim: Claim | None = None
    needs: str = "lane"
    """What the next slice needs: a "lane"; the "lead", if it cannot be stopped; or only a "gpu"."""


class Racer:
    """A method as the referee sees it."""

    def __init__(self, name: str, forecast: float) -> None:
        self.name = name
        self.log: deque[Slice] = deque()
        """The slices that have been run, and not yet replayed."""
        self.latest = Slice(0, forecast)
        self.work = 0.0
        """The work that has been replayed."""


class Referee:
    """Replays the racers' logs as far as they go."""

    def __init__(self, racers: Sequence[Racer], lanes: int) -> None:
        self.racers, self._lanes = racers, lanes
        self.winner: Racer | None = None
        self.now = 0.0
        self._ends: dict[Racer, float] = {}
        """When the slice of each racer in a lane ends."""
        self.wanted: list[Racer] = []
        """The racers that should run, the leader first. It is empty if all have dropped out."""
        self._give_out_lanes()

    def replay(self) -> None:
        """Go on until there is a winner, or a wanted racer's log runs out."""
        ends = self._ends
        while self.wanted and not self.winner:
            for racer in self.wanted:
                busy = sum(one.latest.needs != "gpu" for one in ends)
                if racer not in ends and (busy < self._lanes or racer.latest.needs == "gpu"):
                    if not racer.log:
                        return
                    slowdown = racer.latest.slowdown if len(self.wanted) > 1 else 1
                    if racer is not self.wanted[0] and racer.latest.needs != "gpu":
                        slowdown *= cost_model.HANDICAP
                    ends[racer] = self.now + slowdown * racer.log[0].work
            racer = min(ends, key=ends.__getitem__)
            self.now, racer.latest = ends.pop(racer), racer.log.popleft()
            racer.work += racer.latest.work
            if racer.latest.claim:
                self.winner = racer
            self._give_out_lanes()

    def _give_out_lanes(self) -> None:
        outlook = {
            racer: max(racer.latest.forecast, cost_model.DOUBT * racer.work)
            * (cost_model.INCUMBENCY if racer in self.wanted[:1] else 1)
            for racer in self.racers
        }
        on_gpu = [racer for racer in self.racers if racer.latest.needs == "gpu"]
        leader, *others = sorted((r for r in outlook if r not in on_gpu), key=outlook.__getitem__)
        others = [racer for racer in others if racer.latest.needs != "lead"]
        # The more a rival slows the leader, the closer it must be to be worth its core.
        reach = 1 / max(1 / cost_model.CONTENTION, leader.latest.slowdown**2 - 1)
        close = [racer for racer in others if outlook[racer] < reach * outlook[leader]]
        self.wanted = [leader, *close][: self._lanes] if outlook[leader] < inf else []
        self.wanted += on_gpu
