"""The per-arc steps, with one expression for each equation."""

import numpy as np

from gpuflow.backends import formulas
from gpuflow.backends.protocol import Point
from gpuflow.core.arrays import Floats
from gpuflow.separator_tree.plan import Plan


class NumpyIterate:
    def __init__(self, plan: Plan, point: Point) -> None:
        self._tail, self._head, self._point = plan.tree.tail, plan.tree.head, point
        linear = np.zeros((len(point.flow), 1))
        self._curvature = linear if point.curvature is None else point.curvature
        self.weight = np.zeros_like(point.flow)
        self.vector = np.zeros_like(point.supply)

    def prepare_predictor(self, proximal: Floats, least_weight: Floats) -> Floats:
        f, g, z, v = self._point[:4]
        self._w = formulas.weight(f, g, z, v, proximal[:, None] + self._curvature)
        np.maximum(self._w, least_weight[:, None], out=self.weight)
        self._aim(0.0, 0.0)
        return (f * z + g * v).sum(1)

    def predict(self) -> Floats:
        step = self._step()
        self._predicted = step[0]
        return self._shrinkage(*step)

    def prepare_corrector(self, target: Floats) -> None:
        f, g, z, v = self._point[:4]
        self._target = target[:, None]
        self._aim(
            formulas.centring_term(z, self._predicted, 1 / f, self._target),
            formulas.centring_term(v, -self._predicted, 1 / g, self._target),
        )

    def correct(self) -> Floats:
        return self._shrinkage(*self._step())

    def move(self, primal: Floats, dual: Floats) -> None:
        # Scenarios that stand still are left out, as their directions may not be finite.
        rows = (primal > 0) | (dual > 0)
        f, g, z, v, s, y = (array[rows] for array in self._point[:6])
        df, dz, dv = (array[rows] for array in self._step())
        primal, dual, mu = primal[rows, None], dual[rows, None], self._target[rows]
        new_z, new_v = z + dual * dz, v + dual * dv
        least_f, least_g = formulas.least(f, z, new_z, mu), formulas.least(g, v, new_v, mu)
        moved = np.clip(primal * df, least_f - f, g - least_g)
        new_f, new_g = f + moved, g - moved
        new_z = np.maximum(new_z, formulas.least(z, f, new_f, mu))
        new_v = np.maximum(new_v, formulas.least(v, g, new_g, mu))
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
        dz, dv = formulas.price_steps(z, v, df, 1 / f, 1 / g)
        return df, dz + self._centring[0], dv + self._centring[1]

    def _shrinkage(self, df: Floats, dz: Floats, dv: Floats) -> Floats:
        f, g, z, v = self._point[:4]
        return np.max([np.maximum(-df / f, df / g), np.maximum(-dz / z, -dv / v)], 2, initial=0)
