"""Every fixed number of the spell model. docs/methods/spells.md gives the reasons.

The other files hold none, so ``fingerprint`` changes whenever the model is retuned.
"""

import hashlib

# Which steps count as evidence

JUMP = 12.0
"""A step of more standard deviations than this, among its neighbours, is not counted."""
JUMP_WINDOW = 32
"""The neighbours on each side. A power of two."""
JUMP_GAP = 2
"""Steps left out between a step and its neighbours, so that a false price cannot mask itself."""
STALE = 4
"""A series that has stood still for this many steps is stale. A power of two."""
MEMORY = JUMP_WINDOW + JUMP_GAP + 4
"""The filter's terms for a step depend on no more than this many prices, its own included."""

# The score of a stretch

SHORTEST = 12
"""The fewest counted steps that can be a spell."""
FEEDBACK = ((0.0, 0.65), (0.5, 0.35))
"""g, the prior variance of δ in units of σ² over the variance of Δx, and its probability."""
SECOND_LAG = 0.12
"""The lag term is the last step plus this share of the one before, which absorbs more bounce."""
LAG_VARIANCE = 0.09
"""The prior variance of a lag's coefficient, where there are lags."""
LAG_FACTOR_BOUNDS = (0.3, 3.0)
"""On one less the coefficient of a series' own lag."""
WALK_DRIFT = (1.0, 100.0, 1e4)
"""h: the prior variances of a walk's drift, in units of σ²/n."""
DRIFT_PENALTY = (0.08, 50.0)
"""A drift of μ deviations a step in x costs a spell ½ log(1 + anμ²/(μ² + b)): a and b."""
FAST_RATE = 0.12
"""The rate of reversion that divides fast from slow: a half-life of about five steps."""
SLOWEST_RATE_CAP = 0.5
"""However short a stretch is, the prior allows this rate of reversion."""
NODES = 6
"""Gauss–Legendre nodes in κ = 1 − φ."""
NODE_SPAN = 3.5
"""The nodes span this many standard errors on each side of κ's estimate."""
ROUNDING = 1e-4
"""Prices are taken to be rounded at this share of a step, so that an exact peg scores finitely."""

# The relation that is reported

STUDENT_QUANTILE = (1.96, 2.7)
"""The 97.5% point of Student's t with ν degrees of freedom is about a + b/ν."""
RATE_BOUNDS = (0.1, 1.99)
"""On 1 − φ. The lower one is divided by the number of steps."""
LEAST_LAG_FACTOR = 0.1
"""On one less the coefficient of the spread's lag."""

# What the spells of one pair share

LAG_PIECE = 64
"""The steps in each piece of a pair in which its lags are estimated."""
FAINT_LAGS = (-0.05, 0.15)
"""A pair shows no lags if the mean coefficient of its pieces is in this range."""
RARE_LAGS = 0.1
"""The probability that a stretch of such a pair has lags all the same."""
PAIR_TYPES = (0.4, 0.2, 0.4)
"""The probabilities that a pair's spells are fast, slow, or slow with well correlated steps."""
CORRELATION_WEIGHT = 0.02
"""The log odds that the third type gives a spell, for each step and unit of mutual information."""

# The change points

TEST_BLOCKS = 20
"""The blocks behind the p-value."""
BLOCK_LENGTH, FEWEST_BLOCKS, MOST_BLOCKS = 32, 40, 96
"""The blocks of the smoother."""
VARIANCE_MARGIN, VARIANCE_COST = 24, 12.0
"""The steps on each side that show a change in the steps' variance, and the log odds against it."""
VARIANCE_REACH = 36
"""A change point can move this many dates to such a change, or a block if that is more."""
NEGLIGIBLE = 0.005
"""A change point that is less probable is dated by its prior alone."""
STRIDE = 8
"""In the filter, spells start and end at every so many steps."""
PER_LEVEL, TOP_LEVEL = 2, 12
"""The filter's candidate starts on each level, and the last level, which holds twice as many."""


def fingerprint() -> str:
    """Twelve hexadecimal digits that depend on all of the values above."""
    values = [value for name, value in globals().items() if name.isupper()]
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]
