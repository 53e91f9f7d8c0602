"""What a pair's steps say of all its spells: whether they have lags, and where they may lie."""

import jax.numpy as jnp
from jax import Array

from jaxcoint.kernels.spells import _constants as c
from jaxcoint.kernels.spells._moments import Running, change_scatter
from jaxcoint.kernels.spells._padding import Values, call, pad, padded_size
from jaxcoint.kernels.spells._score import centred, given_levels, own_lag_slopes


def lag_estimates(moments: Array) -> Array:
    """Each piece's lag coefficient in the two orders, and 1; or zeros, if it is too short.

    The prices are free regressors, so a true spell shows no lag.
    """
    piece = centred(moments)
    slopes = jnp.clip(own_lag_slopes(given_levels(piece.matrix)), -1, 1)
    return jnp.concatenate([slopes, jnp.ones_like(slopes[:1])]) * piece.valid


def lag_prior(estimates: Array) -> Array:
    """The prior probability that a stretch has lags, from the sum of its pair's ``lag_estimates``.

    A lag costs a fast spell a quarter of its evidence, but bounce passes for reversion without it.
    """
    (first, second, count), (least, most) = estimates, c.FAINT_LAGS
    low, high = jnp.minimum(first, second), jnp.maximum(first, second)
    return jnp.where((low <= least * count) | (high >= most * count), 1.0, c.RARE_LAGS)


def _lag_prior_of_pieces(moments: Array) -> Array:
    return lag_prior(lag_estimates(moments).sum(1))


def pooled_lag_prior(running: Running, bounds: Values) -> Values:
    """``lag_prior`` from the pieces between these places of ``running``. Empty ones are padding."""
    size = max(running.sums.shape[2] // c.LAG_PIECE, c.TEST_BLOCKS) + 1
    bounds = pad(bounds, padded_size(len(bounds), size, running))
    return call(_lag_prior_of_pieces, running.between(bounds[:-1], bounds[1:])[0], effort="low")


def return_mutual_information(moments: Array) -> tuple[Array, Array]:
    """−½ log(1 − ρ²) of the two series' changes, and their count, from the moments of ``CHANGES``.

    It is high where a spread can vary far less than either series. Too few steps count as none.
    """
    count, xx, xy, yy = change_scatter(moments)
    known = (count >= c.SHORTEST / 2) & (xx * yy > 0)
    rest = 1 - known * xy * xy / jnp.where(known, xx * yy, 1)
    return -jnp.log(jnp.maximum(rest, c.ROUNDING**2)) / 2, known * count


def correlation_log_odds(sums: Array) -> Array:
    """For each block, the log odds that the third of ``PAIR_TYPES`` gives to a spell there.

    ``sums`` are the running sums of ``CHANGES`` at the blocks' edges.
    """
    information, count = return_mutual_information(sums[:, :, 1:] - sums[:, :, :-1])
    mean = (count * information).sum(0) / jnp.maximum(count.sum(0), 1)
    return c.CORRELATION_WEIGHT * count * (information - mean)
