"""What a pair's steps say of all its spells: whether they have lags, and where they may lie."""

import numpy as np

from jaxcoint.kernels.spells import _prior
from jaxcoint.kernels.spells._backend import Values, for_each, namespace
from jaxcoint.kernels.spells._cuttings import even_edges
from jaxcoint.kernels.spells._moments import STEP_SIZES, Running, X, Y, step_scatter
from jaxcoint.kernels.spells._score import centred, own_lags, without_levels

_TOGETHER = 416
"""Pieces in one call of the compiled tally."""


def lag_tally(moments: Values) -> Values:
    """Each piece's lag coefficient in the two orders, and 1; or zeros, if it is too short.

    The prices are free regressors, so a true spell shows no lag.
    """
    return for_each(_lag_tally, (moments,), chunk=_TOGETHER)


def _lag_tally(moments: Values) -> Values:
    xp, piece = namespace(moments), centred(moments)
    slopes = xp.clip(own_lags(without_levels(piece.matrix, X, Y)), -1, 1)
    return xp.stack([*slopes, xp.ones_like(piece.count)]) * piece.valid


def lag_chance(tally: Values) -> Values:
    """The prior probability that a stretch has lags, from the sum of its pair's ``lag_tally``.

    A lag costs a fast spell a quarter of its evidence, but bounce passes for reversion without it.
    """
    slopes, count, (least, most) = tally[:2], tally[2], _prior.FAINT_LAGS
    shown = (slopes.min(0) <= least * count) | (slopes.max(0) >= most * count)
    return namespace(tally).where(shown, 1.0, _prior.RARE_LAGS)


def lags_of(running: Running, length: int) -> Values:
    """``lag_chance`` of whole pairs, whose edges must be evenly spaced."""
    edges = running.sums.shape[1]
    bounds = even_edges(edges, min(max(length // _prior.LAG_PIECE, 1), edges - 1))
    return lag_chance(lag_tally(running.between(bounds[:-1], bounds[1:])[0]).sum(1))


def quiet_of(sizes: Values) -> tuple[Values, Values]:
    """−½ log(1 − ρ²) of the two series' steps, and their count, from the ``STEP_SIZES``.

    It is high where a spread can be far quieter than either series. Too few steps count as none.
    """
    xp, (count, xx, xy, yy) = namespace(sizes), step_scatter(sizes)
    known = (count >= _prior.SHORTEST / 2) & (xx * yy > 0)
    rest = 1 - known * xy * xy / xp.where(known, xx * yy, 1)
    return -xp.log(xp.maximum(rest, _prior.ROUNDING**2)) / 2, known * count


def quiet_odds(running: Running, edges: np.ndarray) -> Values:
    """The running sum, at these edges, of the log odds of a spell in a pair of the quiet kind."""
    xp = namespace(running)
    quiet, count = quiet_of(xp.diff(running.sums[STEP_SIZES[:, None], edges], axis=1))
    mean = (count * quiet).sum(0) / xp.maximum(count.sum(0), 1)
    odds = _prior.QUIET * count * (quiet - mean)
    return xp.concatenate([0 * odds[:1], xp.cumsum(odds, axis=0)])
