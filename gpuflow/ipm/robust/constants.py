"""The method's constants. The paper's own, which serve its proofs, would take 10¹⁰ steps."""

from dataclasses import dataclass, fields, replace

from gpuflow.core.errors import InputError


@dataclass(frozen=True)
class Constants:
    """Lengths are scaled: by W^−½ for flows and by W^½/t for slacks."""

    step: float = 0.25
    """α: the most that one step moves the point, in the 2-norm."""
    sharpness: float = 8.0
    """λ, in v = sinh(λγ)."""
    pace: float = 0.5
    """Each step multiplies t by 1 − pace · α/√m. Above 1, centring could not keep up."""
    accuracy: float = 0.75
    """ε̄: the bound on every entry of f̄ − f and of s̄ − s."""
    staleness: float = 0.02
    """A block that is examined is refreshed if it is further off than this. Less than ε̄."""
    drift: float = 0.05
    """Restart once t is this far below t̄, relatively."""
    off_centre: float = 0.9
    """Centring is lost once any |γ| passes this."""
    sketch_rows: int = 16
    """Rounded up to a multiple of 8."""
    sparsify: float = 0.0
    """ε_P: the spectral error allowed in each Schur complement. 0 keeps them exact."""
    lazy: bool = True
    """False is the eager method, for comparison: it restarts after every step, with no sketches."""
    seed: int = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            value, may_be_zero = getattr(self, field.name), ("sparsify", "lazy", "seed")
            if not (0 < value < float("inf") or (value == 0 and field.name in may_be_zero)):
                raise InputError(f"the constant {field.name} is {value!r}; give a positive number")
        if self.staleness >= self.accuracy:
            raise InputError(f"staleness {self.staleness} must be below accuracy {self.accuracy}")

    def backed_off(self) -> "Constants":
        """Half the step, and half the error in everything that steers it."""
        names = "step", "accuracy", "staleness", "drift", "sparsify"
        halved = {name: getattr(self, name) / 2 for name in names}
        return replace(self, pace=min(self.pace, Constants.pace), **halved)
