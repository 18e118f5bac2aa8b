"""What the interior point methods ask of a backend.

Arcs and nodes are in the separator tree's numbers. B is the incidence matrix, so that
(By)_a = y[tail] − y[head] and Bᵀf is outflow − inflow. Every array of values is float64 with a
leading axis of scenarios, which share the plan and nothing else. An `Array` lives on the backend;
`Floats` are on the host, and during a step they are only a few numbers for each scenario.
"""

from typing import NamedTuple, Protocol

from gpuflow.core.arrays import Array, Floats, Ints
from gpuflow.separator_tree.plan import Plan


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
    """A Point in motion: the per-arc steps, whose equations are in numpy_backend.py.

    One step calls `prepare_predictor`, `predict`, `prepare_corrector`, perhaps `correct`, and
    `move` in turn. After the first the caller factors `weight`, which holds only until
    `predict`. After each `prepare_` call it solves `vector` in place, making it dy.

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
        """Return two rows: the corrector's primal and dual shrinkage. It changes nothing."""

    def move(self, primal: Floats, dual: Floats) -> None:
        """Go along the corrector: f and g by the primal length; y, z and v by the dual one.

        First f and g stop at their least values, given the prices' whole steps, and then z and
        v at theirs, given the new f and g. A backend may put the work off until the next
        `prepare_predictor`.
        """

    def read(self) -> tuple[Floats, Floats, Floats]:
        """The flow, potential and weights on the host, from `prepare_predictor` until `predict`."""


class Laplacian(Protocol):
    """The factors of L = BᵀWB, by the equations in `gpuflow.separator_tree.plan`.

    If the plan `is_sampled` they are approximate, and not `dynamic`. A solution is then within
    `cpu_backend.TOLERANCE`, and may be zero at any node of a component. Weights and vectors may be
    on the backend or on the host.
    """

    def factor(self, weight: Array, fronts: Ints | None = None) -> None:
        """Factor for these weights (≥ 0).

        If it was made `dynamic`, `fronts` may limit the work to the paths above the arcs whose
        weights changed since the last call.
        """

    def solve(self, vector: Array) -> None:
        """Replace r by the y with Ly = r that is zero at each component's last node.

        Upwards r_j += X_kj r_k for rising k; then downwards y_k = r_k / d_k + Σ_j X_kj y_j.
        """

    def factor_and_solve(self, weight: Array, vector: Array) -> None:
        """Factor and solve, which lets a backend sweep each front while it is in the cache."""
        self.factor(weight)
        self.solve(vector)

    def set_scale(self, mu: Floats) -> None:
        """Keep sampled solves' errors small beside each scenario's mean complementarity product."""
        return None

    def blocks(self) -> tuple[Floats, Floats]:
        """The factor and the complements of a `dynamic` one, laid out as the plan says.

        They may be the backend's own arrays, and hold until the next `factor`.
        """


class Backend(Protocol):
    name: str

    def laplacian(self, plan: Plan, scenarios: int = 1, dynamic: bool = False) -> Laplacian:
        """Allocate factors. A `dynamic` one keeps every Schur complement, to refactor in part."""

    def iterate(self, plan: Plan, point: Point) -> Iterate:
        """Start at a point, whose arrays the backend may keep and change."""
