"""Estimates in doubles give exactly what Python integers do, however near the ties."""

import random

import numpy as np
import pytest

from gpuflow.numbers import wide
from gpuflow.numbers.wide import reduced_signs, top_bits


@pytest.mark.parametrize("bits", [40, 61, 90, 1100])
def test_against_python_integers(bits):
    rng = random.Random(bits)

    def any_size():
        return rng.choice([-1, 1]) * (
            rng.getrandbits(rng.randint(1, 9)) << rng.randint(0, bits - 9)
        )

    potential = [rng.getrandbits(bits) for _ in range(6)]
    tail, head = (np.array([rng.randrange(6) for _ in range(900)]) for _ in range(2))
    reduced = [any_size() + rng.randint(-1, 1) for _ in tail]
    cost = [r + potential[t] - potential[h] for r, t, h in zip(reduced, tail, head, strict=True)]
    costs, prices = (wide.narrow(np.array(values, object)) for values in (cost, potential))

    assert reduced_signs(tail, head, costs, prices).tolist() == [(r > 0) - (r < 0) for r in reduced]
    top, shift = top_bits(costs, 44)
    assert top.tolist() == [-(-c >> shift) for c in cost]
    assert wide.magnitude(top) <= 2**44
