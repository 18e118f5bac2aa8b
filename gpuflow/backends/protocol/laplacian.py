"""The linear algebra that a backend offers."""

from typing import Protocol

from gpuflow.core.arrays import Array, Floats, Ints


class Laplacian(Protocol):
    """The factors of L = BᵀWB, by the equations in `gpuflow.separator_tree.plan`."""

    def factor(self, weight: Array, fronts: Ints | None = None) -> None:
        """Factor for these weights (≥ 0).

        If it was made `dynamic`, `fronts` may limit the work to `Plan.paths_above` the arcs whose
        weights changed since the last call.
        """

    def solve(self, vector: Array) -> None:
        """Replace r by the y with Ly = r that is zero at each component's last node.

        Upwards r_j += X_kj r_k for rising k; then downwards y_k = r_k / d_k + Σ_j X_kj y_j.
        """

    def factor_and_solve(self, weight: Array, vector: Array) -> None:
        """Both, which lets a backend sweep each front while it is still in the cache."""
        self.factor(weight)
        self.solve(vector)

    def blocks(self) -> tuple[Floats, Floats]:
        """The factor and the complements of a `dynamic` one, laid out as the plan says.

        They may be the backend's own arrays, and hold until the next `factor`.
        """


class SampledLaplacian(Laplacian, Protocol):
    """The Laplacian of a plan that `is_sampled`.

    Its factors are approximate, and cannot be `dynamic`. A solution is within
    `gpuflow.backends.conjugate_gradients.TOLERANCE`, and may be zero at any node of a component.
    """

    def set_scale(self, mu: Floats) -> None:
        """Keep later solves' errors small beside each scenario's mean complementarity product."""

    def blocks(self) -> tuple[Floats, Floats]:
        raise TypeError("a sampled factor has no dense blocks")
