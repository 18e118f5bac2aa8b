"""The linear algebra that a backend offers."""

from typing import Protocol

from gpuflow.core.arrays import Array, Floats, Ints


class Laplacian(Protocol):
    """The factors of L = BᵀWB, by the equations in `gpuflow.separator_tree.plan`.

    If the plan `is_sampled`, the factors are approximate, and cannot be `dynamic`. A solve is then
    within `gpuflow.backends.conjugate_gradients.TOLERANCE`, and may be zero at any node.
    """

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
