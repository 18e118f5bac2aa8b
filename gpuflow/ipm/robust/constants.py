"""The method's constants. The paper's own, which serve its proofs, would take 10¹⁰ steps."""

from dataclasses import dataclass, fields, replace

from gpuflow.core.errors import InputError


@dataclass(frozen=True)
class Constants:
    """The settings of one run. Lengths are scaled: by W^−½ for flows and by W^½/t for slacks."""

    step: float = 0.25
    """One step moves the point by at most this, in the 2-norm. It is the paper's α."""
    sharpness: float = 8.0
    """The direction of a step is v = sinh(λγ), with this as λ."""
    pace: float = 0.5
    """Each step multiplies t by 1 − pace · α/√m. Above 1, centring could not keep up."""
    accuracy: float = 0.75
    """No entry of f̄ − f or of s̄ − s exceeds this. It is the paper's ε̄."""
    staleness: float = 0.02
    """An examined block is refreshed if it is further off than this, which must be below ε̄."""
    drift: float = 0.05
    """The method restarts once t has fallen by this share of t̄."""
    off_centre: float = 0.9
    """Centring is lost once any |γ| passes this."""
    sketch_rows: int = 16
    """A sketch has this many rows, rounded up to a multiple of 8. With 0, only restarts refresh."""
    lazy: bool = True
    """If this is False, the method restarts after every step and needs no sketches."""
    seed: int = 0

    # The rest apply to sampled fronts only.
    leaf_arcs: int = 8
    """A leaf has at most this many times τ arcs, and at least a third as many."""
    samples: int = 2
    """An edge is split into this many copies before a front is eliminated. More are more exact."""
    edges_per_node: int = 4
    """A complement keeps about this many edges for each node, beside a spanning forest."""
    tolerance: float = 0.02
    """Conjugate gradients end once they estimate ‖P̃v − Pv‖ to be below this times ‖v‖."""

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            is_allowed_zero = value == 0 and name in ("sketch_rows", "lazy", "seed")
            if not (0 < value < float("inf") or is_allowed_zero):
                raise InputError(f"the constant {name} is {value!r}; give a positive number")
            if field.type is int and not isinstance(value, int):
                raise InputError(f"the constant {name} is {value!r}; give an integer")
        if self.staleness >= self.accuracy:
            raise InputError(f"staleness {self.staleness} must be below accuracy {self.accuracy}")

    def backed_off(self) -> "Constants":
        """Return constants for another try: half the step, and less error in all that steers it."""
        names = "step", "accuracy", "staleness", "drift", "tolerance"
        changed = {name: getattr(self, name) / 2 for name in names}
        changed |= {"samples": self.samples + 2, "edges_per_node": self.edges_per_node + 4}
        return replace(self, pace=min(self.pace, Constants.pace), **changed)
