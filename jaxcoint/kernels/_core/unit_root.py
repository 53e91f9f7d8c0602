"""The augmented Dickey–Fuller regression of one series, from its sums."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxcoint.kernels._core.lags import Projected, project
from jaxcoint.kernels._core.small import partial_out
from jaxcoint.kernels._core.sums import Sums, combine


class UnitRoot(NamedTuple):
    statistic: Array
    """Minus the t ratio of the lagged level, so that large means stationary."""
    phi: Array
    """The long-run autoregressive coefficient."""
    condition: Array


def lag_factor(entry: Array) -> Array:
    """a = 1 − the sum of a series' own lag coefficients, clipped to [0.1, 10].

    ``entry`` is the lag-summing column's value once every regressor is projected out.
    """
    return jnp.clip(1 + entry, 0.1, 10)


def dickey_fuller(projected: Projected, count: Array, *, trend: bool) -> UnitRoot:
    """Regress Δε on its lags, 1, [τ] and ε₋."""
    matrix = partial_out(projected.matrix, 1 + trend)[0]
    rest = partial_out(matrix, 1)[0]
    gap = -matrix[0, 1] / matrix[0, 0]
    variance = rest[0, 0] / (count - projected.lags - 2 - trend)
    statistic = gap * jnp.sqrt(matrix[0, 0] / variance)
    return UnitRoot(statistic, 1 - gap / lag_factor(rest[0, 1]), projected.condition)


def unit_root(sums: Sums, *, trend: bool, auto: bool) -> UnitRoot:
    return dickey_fuller(project(sums, trend=trend, auto=auto), sums.count, trend=trend)


def leg_unit_roots(sums: Sums, *, trend: bool, auto: bool) -> UnitRoot:
    """The test of each series by itself, on a new first axis."""
    k, batch = len(sums.level), sums.count.shape
    widened = jax.tree.map(lambda a: jnp.expand_dims(a, a.ndim - len(batch)), sums)
    legs = combine(widened, jnp.asarray(np.eye(k).reshape((k, k) + (1,) * len(batch))))
    return unit_root(legs._replace(count=widened.count), trend=trend, auto=auto)
