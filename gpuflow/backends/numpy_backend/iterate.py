"""The per-arc steps, with one expression for each equation."""

import numpy as np

from gpuflow.backends import formulas
from gpuflow.backends.protocol import Point
from gpuflow.core.arrays import Floats
from gpuflow.separator_tree.plan import Plan


class NumpyIterate:
    def __init__(self, plan: Plan, point: Point) -> None:
        self._tail, self._head, self._point = plan.tree.tail, plan.tree.head, point
        self._curvature = 0.0 if point.curvature is None else point.curvature
        self.weight = np.zeros_like(point.flow)
        self.vector = np.zeros_like(point.supply)

    def prepare_predictor(self, proximal: Floats) -> Floats:
        f, g, z, v, s = self._point[:5]
        self.weight[:] = formulas.weight(f, g, z, v, proximal[:, None] + self._curvature)
        self._set_right_side(s)
        return (f * z + g * v).sum(1)

    def predict(self) -> Floats:
        f, g, z, v, s = self._point[:5]
        df = self.weight * (self._drop() - s)
        self._step = df, *formulas.price_steps(z, v, df, 1 / f, 1 / g)
        terms = np.sum(formulas.gap_terms(f, g, z, v, *self._step), axis=2)
        return np.concatenate([self._shrinkage(*self._step), terms])

    def prepare_corrector(self, target: Floats) -> None:
        f, g, _, _, s = self._point[:5]
        self._centring_terms = formulas.centring_terms(*self._step, 1 / f, 1 / g, target[:, None])
        self._set_right_side(s - self._centring_terms[0] + self._centring_terms[1])

    def correct(self) -> Floats:
        f, g, z, v, s = self._point[:5]
        centring_z, centring_v = self._centring_terms
        df = self.weight * (self._drop() - s + centring_z - centring_v)
        dz, dv = formulas.price_steps(z, v, df, 1 / f, 1 / g)
        self._step = df, dz + centring_z, dv + centring_v
        return self._shrinkage(*self._step)

    def move(self, primal: Floats, dual: Floats) -> None:
        f, g, z, v, s, y = self._point[:6]
        (df, dz, dv), primal, dual = self._step, primal[:, None], dual[:, None]
        f += primal * df
        g -= primal * df
        z += dual * dz
        v += dual * dv
        s += primal * self._curvature * df - dual * self._drop()
        y += dual * self.vector

    def read(self) -> tuple[Floats, Floats, Floats]:
        return self._point.flow, self._point.potential, self.weight

    def _drop(self) -> Floats:
        return self.vector[:, self._tail] - self.vector[:, self._head]

    def _set_right_side(self, q: Floats) -> None:
        through = self._point.flow - self.weight * q
        self.vector[:] = self._point.supply
        np.subtract.at(self.vector, (slice(None), self._tail), through)  # type: ignore[arg-type]
        np.add.at(self.vector, (slice(None), self._head), through)  # type: ignore[arg-type]

    def _shrinkage(self, df: Floats, dz: Floats, dv: Floats) -> Floats:
        f, g, z, v = self._point[:4]
        return np.max([np.maximum(-df / f, df / g), np.maximum(-dz / z, -dv / v)], 2, initial=0)
