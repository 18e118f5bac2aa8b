"""The predictor-corrector's equations for one arc, in the symbols of `protocol.Point`.

Newton's step towards fz = τ_z and gv = τ_v, with a proximal term ρ on the flow, is

    w = 1 / (z/f + v/g + ρ + h)      q = s − τ_z/f + τ_v/g
    BᵀWB dy = b − Bᵀ(f − wq)         df = w (B dy − q)
    dz = (τ_z − z df)/f − z          dv = (τ_v + v df)/g − v

The predictor has τ = 0. The corrector has τ_z = μ − df·dz and τ_v = μ + df·dv, with the
predictor's steps. The curvature h is zero if costs are linear. Steps of primal length p and dual
length d add p h df − d B dy to s.

The operands may be NumPy arrays or the compiled backend's vectors.
"""

from typing import Any


def weight(f: Any, g: Any, z: Any, v: Any, stiffness: Any) -> Any:
    """w, where `stiffness` is ρ + h."""
    fg = f * g
    return fg / (z * g + v * f + stiffness * fg)


def price_steps(z: Any, v: Any, df: Any, per_f: Any, per_g: Any) -> tuple[Any, Any]:
    """dz and dv without their `centring_terms`. `per_f` and `per_g` are 1/f and 1/g."""
    return z * (-1.0 - df * per_f), v * (df * per_g - 1.0)


def centring_terms(df: Any, dz: Any, dv: Any, per_f: Any, per_g: Any, mu: Any) -> tuple[Any, Any]:
    """The corrector's τ_z/f and τ_v/g, from the predictor's steps."""
    return (mu - df * dz) * per_f, (mu + df * dv) * per_g


def gap_terms(f: Any, g: Any, z: Any, v: Any, df: Any, dz: Any, dv: Any) -> tuple[Any, Any, Any]:
    """After steps of primal length p and dual length d, the gap has grown by these · (p, d, pd)."""
    return df * (z - v), f * dz + g * dv, df * (dz - dv)
