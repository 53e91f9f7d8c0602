"""The point estimates of §5.4."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxcoint.kernels._core.precision import f64
from jaxcoint.kernels.switching._frame import frame_of, origin_position
from jaxcoint.kernels.switching._models import Model, Parameters, RobustModel, ShortRun
from jaxcoint.kernels.switching._steps import noise_weight, square, steps_at

_REWEIGHTINGS = 50


class PointEstimates(NamedTuple):
    """One regime and one φ for each date after the first."""

    cointegrated: Bool[Array, "*batch steps"]
    phi: Float[Array, "*batch steps"]


@jax.jit
def point_estimates(
    model: Model,
    params: Parameters,
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    smoothed: Float[ArrayLike, " time-1"],
    *,
    length: ArrayLike | None = None,
) -> PointEstimates:
    """îₜ = argmax p(iₜ | ε₁:T), and φ̂ₜ = argmax p(φₜ | î₂:T, ε₁:T), which is 1 in a walk.

    In a spell φ̂ is Σεₜεₜ₋₁/Σε²ₜ₋₁, kept within [−1, 1]. The robust model takes the maximum of
    its own likelihood, by reweighted least squares, and reports the long-run rate, in which the
    lagged steps have played out. Neither is tied to the grid's nodes.
    """
    frame = frame_of(model, params, y, x, length)
    steps = steps_at(frame, origin_position(frame))
    cointegrated = (f64(smoothed) > 0.5) & frame.real
    spell = jnp.cumsum(jnp.diff(cointegrated, prepend=cointegrated[:1]))

    def spell_sum(values: Array) -> Array:
        return jax.ops.segment_sum(values, spell, len(spell), indices_are_sorted=True)[spell]

    def gap_for(weight: Array) -> Array:
        curvature = spell_sum(weight * steps.lag)
        slope = -spell_sum(weight * steps.cross)
        return jnp.clip(slope / jnp.where(curvature > 0, curvature, 1), 0, 2)

    def reweight(_: ArrayLike, gap: Array) -> Array:
        return gap_for(noise_weight(model, square(steps, gap)))

    gap = gap_for(jnp.ones_like(steps.lag))
    if isinstance(model, RobustModel):
        gap = jax.lax.fori_loop(0, _REWEIGHTINGS, reweight, gap)
        gap = jnp.minimum(gap * _long_run(frame.origin.short_run), 2)
    return PointEstimates(cointegrated, jnp.where(cointegrated, 1 - gap, 1))


def _long_run(s: ShortRun) -> Array:
    """The first entry of (I − Γ)⁻¹(1, −pull), for the lags' matrix Γ, kept within [0.1, 10]."""
    own, other = 1 - s.spread_on_spread, 1 - s.x_on_x
    ratio = (other - s.spread_on_x * s.pull) / (own * other - s.spread_on_x * s.x_on_spread)
    return jnp.clip(ratio, 0.1, 10)
