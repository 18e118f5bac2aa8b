"""The per-arc steps that a backend offers."""

from typing import NamedTuple, Protocol

from gpuflow.core.arrays import Array, Floats


class Point(NamedTuple):
    """A point of  min c·f + h·f²/2  with  Bᵀf = b,  f + g = u,  f, g ≥ 0  and its dual  s = z − v.

    It is interior (f, g, z, v > 0), and need not yet meet Bᵀf = b or s = z − v. An arc without a
    capacity just has a huge g.
    """

    flow: Floats  # f
    room: Floats  # g
    floor_price: Floats  # z, the multiplier of f ≥ 0
    ceiling_price: Floats  # v, the multiplier of g ≥ 0
    reduced_cost: Floats  # s = c + hf − By
    potential: Floats  # y, by node
    supply: Floats  # b, by node
    curvature: Floats | None = None  # h ≥ 0, which never changes; None if all costs are linear


class Iterate(Protocol):
    """A Point in motion: the per-arc steps, whose equations are `gpuflow.backends.formulas`.

    One step calls `prepare_predictor`, `predict`, `prepare_corrector`, perhaps `correct`, and
    `move` in turn. After the first the caller factors `weight`, which holds only until
    `prepare_corrector`. After each `prepare_` call it solves `vector` in place, making it dy.

    A direction's primal *shrinkage* is max(0, −df/f, df/g) over the arcs, and its dual shrinkage
    is max(0, −dz/z, −dv/v): one over the step length that reaches a bound.
    """

    weight: Array
    vector: Array

    def prepare_predictor(self, proximal: Floats, least_weight: Floats) -> Floats:
        """Set the predictor's right-hand side, and return the gap Σ fz + gv.

        `weight` becomes max(w, least_weight). Every other equation has w itself.
        """

    def predict(self) -> Floats:
        """Keep the predictor's df. Returns two rows: its primal and dual shrinkage."""

    def prepare_corrector(self, target: Floats) -> None:
        """Set the corrector's right-hand side, for products fz and gv equal to `target`."""

    def correct(self) -> Floats:
        """Returns two rows: the corrector's primal and dual shrinkage. It changes nothing."""

    def move(self, primal: Floats, dual: Floats) -> None:
        """Go along the corrector: f and g by the primal length; y, z and v by the dual one.

        First f and g stop at their `formulas.least`, given the prices' whole steps, and then z and
        v at theirs, given the new f and g. A backend may put the work off until the next
        `prepare_predictor`.
        """

    def read(self) -> tuple[Floats, Floats, Floats]:
        """The flow, potential and weights on the host, from `prepare_predictor` until `predict`."""
