"""The predictor-corrector's equations for each arc, in the symbols of `protocol.Point`.

Newton's step towards fz = τ_z and gv = τ_v, with a proximal term ρ on the flow, is

    w = 1 / (z/f + v/g + ρ + h)      q = s − τ_z/f + τ_v/g
    BᵀWB dy = b − Bᵀ(f − wq)         df = w (B dy − q)
    dz = (τ_z − z df)/f − z          dv = (τ_v + v df)/g − v

The curvature h is zero if costs are linear. The predictor has τ = 0, and the corrector has
`_centring_term`. A step may be longer than the bounds allow: each of f, g, z and v then stops at
its `_least` value, and the next step mends the residual that this leaves. If f has grown by e and y
by d·dy, then s grows by he − d·B dy. backends/formulas.h repeats these for the compiled backends.
"""

import numpy as np

from gpuflow.backends.protocol import Point
from gpuflow.core.arrays import Floats
from gpuflow.separator_tree.plan import Plan

_LEAST_PRODUCT = 0.5
"""A step shrinks no factor of fz or gv past the point where that is this share of its target."""
_LEAST_SHARE = 0.01
"""A step leaves at least this share of each factor."""


class NumpyIterate:
    def __init__(self, plan: Plan, point: Point) -> None:
        self._tail, self._head, self._point = plan.tree.tail, plan.tree.head, point
        linear = np.zeros((len(point.flow), 1))
        self._curvature = linear if point.curvature is None else point.curvature
        self.weight = np.zeros_like(point.flow)
        self.vector = np.zeros_like(point.supply)

    def prepare_predictor(self, proximal: Floats, least_weight: Floats) -> Floats:
        f, g, z, v = self._point[:4]
        self._w = 1 / (z / f + v / g + proximal[:, None] + self._curvature)
        np.maximum(self._w, least_weight[:, None], out=self.weight)
        self._aim(0.0, 0.0)
        return (f * z + g * v).sum(1)

    def predict(self) -> Floats:
        step = self._step()
        self._predicted = step[0]
        return self._shrinkage(*step)

    def prepare_corrector(self, target: Floats) -> None:
        f, g, z, v = self._point[:4]
        df, self._target = self._predicted, target[:, None]
        self._aim(_centring_term(f, z, df, self._target), _centring_term(g, v, -df, self._target))

    def correct(self) -> Floats:
        return self._shrinkage(*self._step())

    def move(self, primal: Floats, dual: Floats) -> None:
        # Scenarios that stand still are left out, as their directions may not be finite.
        rows = (primal > 0) | (dual > 0)
        f, g, z, v, s, y = (array[rows] for array in self._point[:6])
        df, dz, dv = (array[rows] for array in self._step())
        primal, dual, mu = primal[rows, None], dual[rows, None], self._target[rows]
        new_z, new_v = z + dual * dz, v + dual * dv
        least_f, least_g = _least(f, z, new_z, mu), _least(g, v, new_v, mu)
        moved = np.clip(primal * df, least_f - f, g - least_g)
        new_f, new_g = f + moved, g - moved
        new_z = np.maximum(new_z, _least(z, f, new_f, mu))
        new_v = np.maximum(new_v, _least(v, g, new_g, mu))
        s += self._curvature[rows] * moved - dual * self._drop()[rows]
        y += dual * self.vector[rows]
        for array, new in zip(self._point[:6], (new_f, new_g, new_z, new_v, s, y), strict=True):
            array[rows] = new

    def read(self) -> tuple[Floats, Floats, Floats]:
        return self._point.flow, self._point.potential, self.weight

    def _drop(self) -> Floats:
        return self.vector[:, self._tail] - self.vector[:, self._head]

    def _aim(self, centring_z: Floats | float, centring_v: Floats | float) -> None:
        """Set the right-hand side for these centring terms."""
        self._centring = centring_z, centring_v
        self._q = self._point.reduced_cost - centring_z + centring_v
        through = self._point.flow - self._w * self._q
        self.vector[:] = self._point.supply
        np.subtract.at(self.vector, (slice(None), self._tail), through)  # type: ignore[arg-type]
        np.add.at(self.vector, (slice(None), self._head), through)  # type: ignore[arg-type]

    def _step(self) -> tuple[Floats, Floats, Floats]:
        """df, dz and dv, once `vector` is dy."""
        f, g, z, v = self._point[:4]
        df = self._w * (self._drop() - self._q)
        return df, self._centring[0] - z * (1 + df / f), self._centring[1] - v * (1 - df / g)

    def _shrinkage(self, df: Floats, dz: Floats, dv: Floats) -> Floats:
        f, g, z, v = self._point[:4]
        return np.max([np.maximum(-df / f, df / g), np.maximum(-dz / z, -dv / v)], 2, initial=0)


def _centring_term(f: Floats, z: Floats, df: Floats, mu: Floats) -> Floats:
    """The corrector's τ_z/f, from the predictor's df. For τ_v/g, give g, v and −df.

    Mehrotra's target is μ − df·dz. Where the predictor multiplies f or z by some k > 1, that would
    ask for k times too much of the other, so here df·dz is divided by k.
    """
    growth = np.maximum(df / f, -1 - df / f)  # The larger of df/f and dz/z.
    return mu / f + z * growth * (1 + np.minimum(growth, 0))


def _least(value: Floats, partner: Floats, new_partner: Floats, mu: Floats) -> Floats:
    """How far one factor of a product may fall in a step whose target is μ."""
    centred = _LEAST_PRODUCT * mu / np.maximum(partner, new_partner)
    return np.clip(centred, _LEAST_SHARE * value, value)
