"""The spell model's prior, and its fixed constants."""

import hashlib
from typing import Any, NamedTuple

FEEDBACK = ((0.0, 0.65), (0.5, 0.35))
"""g, the prior variance of δ in units of σ² over the variance of Δx, and its probability."""
LAG_VARIANCE = 0.09
"""The prior variance of a lag's coefficient, where there are lags."""
FAST = 0.12
"""The rate of reversion that is as much fast as slow: a half-life of about five steps."""
DRIFT = (1.0, 100.0, 1e4)
"""h: the prior variances of a walk's drift, in units of σ²/n."""
TRENDING = (0.08, 50.0)
"""A drift of μ deviations a step in x costs a spell ½ log(1 + anμ²/(μ² + b)): a and b."""
NODES = 6
"""Gauss–Legendre nodes in κ = 1 − φ."""
REACH = 3.5
"""The nodes span this many standard errors on each side of κ's estimate."""
SHORTEST = 12
"""The fewest counted steps that can be a spell."""
ROUNDING = 1e-4
"""Prices are taken to be rounded at this share of a step, so that an exact peg scores finitely."""
JUMP = 12.0
"""A step of more deviations than this, among its neighbours, is not counted."""
WINDOW = 32
"""The neighbours on each side. A power of two."""
APART = 2
"""Steps left out between a step and its neighbours, so that a false price cannot hide itself."""
STALE = 4
"""A series that has stood still for this many steps is stale. A power of two."""
ECHO = 0.12
"""A lag is the last step plus this share of the one before it, which soaks up more bounce."""
LAG_PIECE = 64
"""The steps in each piece of a pair in which its lags are looked for."""
FAINT_LAGS = (-0.05, 0.15)
"""A pair shows no lags if the mean coefficient of its pieces is in this range."""
RARE_LAGS = 0.1
"""The probability that a stretch of such a pair has lags all the same."""
KINDS = (0.4, 0.2, 0.4)
"""The probabilities that a pair's spells are fast, are slow, and are slow and quiet."""
QUIET = 0.02
"""The log odds that the quiet kind gives a spell, for each step and each unit of quiet."""
TEST_BLOCKS = 20
"""The blocks behind the p-value."""
MEMORY = WINDOW + APART + 4
"""A causal step's moments depend on no more than this many prices, its own included."""


class Prior(NamedTuple):
    """What the spell model assumes before it sees the prices.

    Attributes
    ----------
    coint_length, walk_length
        The mean lengths, in steps, of a spell and of a walk, which are geometric. None is a
        quarter of the series.
    p_start
        The probability that the first step is in a spell.
    again
        The probability that a spell is followed at once by another.
    cost
        Taken off each spell's log Bayes factor, whose level β's flat prior leaves open.
    half_lives
        The fewest half-lives that a spell holds. The half-life is log-uniform up to that bound.

    Examples
    --------
    >>> from jaxcoint.kernels import spells
    >>> spells.Prior(walk_length=15).for_length(1000)[:2]
    (250.0, 15)
    """

    coint_length: Any = None
    walk_length: Any = None
    p_start: Any = 0.5
    again: Any = 0.1
    cost: Any = 2.7
    half_lives: Any = 3.0

    def for_length(self, length: int) -> "Prior":
        """This prior, with a quarter of ``length`` for each mean length that is None.

        Examples
        --------
        >>> from jaxcoint.kernels import spells
        >>> spells.Prior().for_length(400).walk_length
        100.0
        """
        spell, walk = (length / 4 if given is None else given for given in self[:2])
        return self._replace(coint_length=spell, walk_length=walk)


DEFAULT = Prior()


def fingerprint() -> str:
    """A digest of every constant behind ``statistic``, for the tables that depend on them."""
    constants = {name: value for name, value in globals().items() if name.isupper()}
    return hashlib.sha256(repr(sorted(constants.items())).encode()).hexdigest()[:16]
