"""An answer in exact numbers, which `certificate.py` checks and a Solution rounds."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from gpuflow.core.arrays import Ints
from gpuflow.core.network import Claim, Status
from gpuflow.numbers.rationals import Rationals


@dataclass(eq=False)
class Certificate:
    """A status and its proof, in the caller's own arcs and nodes, with no number rounded."""

    status: Status
    cost: Fraction | None = None
    flow: Rationals | None = None
    potential: Rationals | None = None
    witness: Ints | None = None
    reduced: Claim | None = None
    """The optimum of the plain problem that stood for a model, as a warm start for the next."""

    @classmethod
    def unpickled(cls, **stored: Any) -> "Certificate":
        """The certificate whose records were pickled as dicts."""
        for name, record in ("flow", Rationals), ("potential", Rationals), ("reduced", Claim):
            stored[name] = stored.get(name) and record(**stored[name])
        return cls(**stored)
