"""The causal filter: P(cointegrated today), and today's relation, from past prices alone.

Spells start and end at edges, one every ``STRIDE`` steps, and the open ones are scored every day.
The forward pass keeps a weight for each edge at which today's spell may have started (Adams and
MacKay 2007). To bound the cost, it keeps recent starts closely spaced and old ones far apart. The
n-th edge has the level v of the largest 2ᵛ that divides n. A level holds two candidates, so each
new one evicts an old one, whose weight passes to the next later start. No evidence is lost by that:
only the later start's predictions rest on a shorter history.

The scores, the transitions and the types of pair are the smoother's. What the smoother pools over
the whole pair, its lags and its usual correlation, the filter pools over the steps so far.

The candidates do not depend on the prices, so the filter has three passes: sum each candidate's
moments, score them all at once, and update the weights. The pairs are on the last axis.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcoint.kernels._core.small import column, outer, total
from jaxcoint.kernels._core.xla import materialise
from jaxcoint.kernels.spells import _constants as c
from jaxcoint.kernels.spells._moments import (
    CHANGES,
    DX,
    DY,
    ONE,
    has_trend,
    running_sum,
    step_terms,
    submatrix,
)
from jaxcoint.kernels.spells._padding import (
    Values,
    as_inputs,
    as_output,
    call,
    in_chunks,
    in_groups,
    scan_chunks,
    where_needed,
)
from jaxcoint.kernels.spells._pooling import lag_estimates, lag_prior, return_mutual_information
from jaxcoint.kernels.spells._prior import DEFAULT, Prior
from jaxcoint.kernels.spells._relation import Fit, Relation, fit_stretches, in_units
from jaxcoint.kernels.spells._score import IMPOSSIBLE
from jaxcoint.kernels.spells._segmentation import LogTransitions, log_sum_exp, safe_log

CANDIDATES = c.PER_LEVEL * (c.TOP_LEVEL + 2)
_MANY_DATES, _MANY_PAIRS = (128, 1), (4, 32)
"""The dates and pairs in one call of a program."""


class FilterState(NamedTuple):
    """All that the filter remembers of each pair. Its size is fixed.

    Attributes
    ----------
    unit : (2, pairs)
        Of x and y: powers of two, by which the prices below are divided.
    prices : (2, MEMORY, pairs)
        The last x and y.
    steps : (pairs,)
        The count of steps so far.
    origins : (3, candidates, pairs)
        x, y and the date before each candidate's first step. The date is −1 until it opens.
    moments : (terms, terms, candidates, pairs)
        Each candidate's sums, measured from its origin.
    log_weights : (candidates + 1, 4, pairs)
        The log probability of each candidate, and of a walk, jointly with each of ``PAIR_TYPES``.
        The fourth column is the third type's prior. At first, the first row has ``p_start``.
    pooled : (5, pairs)
        The sum of ``lag_estimates``; that of the mutual information times its count; and the count.
    """

    unit: Values
    prices: Values
    steps: Values
    origins: Values
    moments: Values
    log_weights: Values
    pooled: Values


class Filtered(NamedTuple):
    """What the filter says at each new date. Every array is (dates, pairs).

    Attributes
    ----------
    p_cointegrated
        Given the prices up to that date.
    relation : Relation
        Of the most probable spell that is still open, with t = 0 at the filter's first date. It
        means nothing where its ``log_bayes_factor`` is ``IMPOSSIBLE``.
    counted
        Whether the step was evidence, and not a holiday, a jump or a move after stale prices.
    """

    p_cointegrated: Values
    relation: Relation
    counted: Values


def _start(y: Array, x: Array, p_start: Array, trend: bool) -> FilterState:
    first, terms = jnp.stack([x, y]), 7 + trend
    unit = jnp.ldexp(1.0, jnp.frexp(jax.lax.stop_gradient(first))[1])
    blank = jnp.zeros((CANDIDATES, len(y)))
    states = jnp.concatenate([blank[:1] + p_start, blank[1:], blank[:1] + 1 - p_start])
    return FilterState(
        unit=unit,
        prices=jnp.repeat((first / unit)[:, None], c.MEMORY, 1),  # holidays, which leave no trace
        steps=blank[0].astype(int),
        origins=jnp.stack([blank, blank, blank - 1]),
        moments=jnp.zeros((terms, terms, *blank.shape)),
        log_weights=safe_log(states[:, None] * column([*c.PAIR_TYPES, 1], 1)),
        pooled=blank[:5],
    )


def start_filter(y: Values, x: Values, p_start: Values, trend: bool) -> FilterState:
    """The filter at the first prices, each (pairs,)."""
    return in_chunks(_start, _MANY_PAIRS[1], (y, x, p_start + 0 * y), effort="low", trend=trend)


def advance_filter(
    state: FilterState, y: Values, x: Values, prior: Prior, counts: Values = None
) -> tuple[FilterState, Filtered]:
    """Take in finite prices (dates, pairs), at a fixed cost each, however they are split.

    The prior must have both lengths, which may differ from pair to pair. With ``counts``, each
    pair takes only so many dates, and its later figures mean nothing.
    """
    dates, pairs = _MANY_PAIRS if len(y) < _MANY_DATES[0] and y.shape[1] > 1 else _MANY_DATES

    def of_some(state: FilterState, prices: Any, used: Values, lengths: Any) -> Any:
        own = prior._replace(coint_length=lengths[0], walk_length=lengths[1])
        return scan_chunks(partial(_advance, prior=own), state, prices, used, dates)

    lengths = [length + np.zeros(y.shape[1]) for length in prior[:2]]
    used = np.full(y.shape[1], len(y)) if counts is None else counts
    return in_groups(of_some, pairs, state, (y, x), used, lengths)


def filtered(y: Values, x: Values, prior: Prior = DEFAULT, *, trend: bool = False) -> Values:
    """P(cointegrated) at each date from the second, given the prices up to it.

    Swapping y and x, or changing their units, changes nothing.

    With sₖ(t) the log Bayes factor from start k to date t, a step multiplies k's weight by
    exp(sₖ(t) − sₖ(t − 1)) and a walk's by 1. A spell ends with chance 1/``coint_length`` a step
    and a walk with chance 1/``walk_length``, compounded from edge to edge. Until a spell has
    enough steps for a score, sₖ falls evenly from 0 to −``cost``.

    Parameters
    ----------
    y, x : (*batch, T)
        Finite prices.
    prior
        A length that is None becomes T/4, which is the only use of later dates.
    trend
        Whether each relation has a term γt.

    Returns
    -------
    (*batch, T − 1)

    References
    ----------
    R. P. Adams and D. J. C. MacKay, *Bayesian Online Changepoint Detection*, 2007.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxcoint.kernels import spells
    >>> steps, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> x = steps.cumsum()
    >>> y = 2 * x + np.r_[noise[:200], noise[200:].cumsum()]  # the tie breaks at 200
    >>> (spells.filtered(y, x)[[190, 290]] > 0.5).tolist()
    [True, False]
    """
    ys, xs, own = as_inputs(y, x, prior.for_length(np.shape(y)[-1]))
    *batch, length = ys.shape
    ys, xs = (values.reshape(-1, length).T for values in (ys, xs))
    each = [(value + np.zeros(batch)).ravel() for value in own[:3]]
    state = start_filter(ys[0], xs[0], each[2], trend)
    found = advance_filter(state, ys[1:], xs[1:], Prior(*each, *own[3:]))[1]
    return as_output(found.p_cointegrated.T.reshape(*batch, length - 1), y, x, prior)


class _Sums(NamedTuple):
    """Each candidate's sums before the first new date and after each, and what goes with them."""

    moments: Array
    """(terms, terms, dates + 1, candidates, pairs)."""
    lags: Array
    """(dates + 1, 1, pairs): the prior probability of lags."""
    origins: Array
    """(3, dates, candidates, pairs)."""
    steps: Array
    """(dates, pairs): the count of steps before each."""
    odds: Array
    """The third type's log odds, for the stride that each date opens."""
    counted: Array


def _advance(
    state: FilterState, prices: Any, count: Values, prior: Prior
) -> tuple[FilterState, Filtered]:
    """Take in the first ``count`` dates. The rest are padding."""
    state, sums = call(_accumulate, state, *prices, count)
    real = count >= np.arange(len(sums.lags))[:, None, None]
    wanted = real & (sums.moments[ONE, ONE] >= c.SHORTEST)
    origin = np.zeros((3, *wanted.shape))
    fit = where_needed(fit_stretches, wanted, (sums.moments, origin, sums.lags + origin[0]), prior)
    counts = sums._replace(moments=sums.moments[ONE, ONE])
    log_weights, found = call(_weigh, state.log_weights, state.unit, counts, fit, count, prior)
    return state._replace(log_weights=log_weights), found


def _slot(number: Array) -> tuple[Array, Array]:
    """The level and the slot of the candidate that opens at each edge."""
    level = jax.lax.population_count((number & -number) - 1).clip(0, c.TOP_LEVEL)
    turns = (number >> (level + 1)) % c.PER_LEVEL, (number >> c.TOP_LEVEL) % (2 * c.PER_LEVEL)
    return level, c.PER_LEVEL * level + jnp.where(level < c.TOP_LEVEL, *turns)


def schedule(steps: Array) -> tuple[Array, Array]:
    """Masks of the slot that opens at each step, and of the one that takes over its old weight."""
    number, slots = steps // c.STRIDE, np.arange(CANDIDATES)[:, None]
    level, slot = _slot(number)
    later = _slot(number - ((2 * c.PER_LEVEL - 1) << level))[1]
    due = (steps % c.STRIDE == 0)[:, None]
    return due & (slot[:, None] == slots), due & (later[:, None] == slots)


def _accumulate(state: FilterState, y: Array, x: Array, count: Array) -> tuple[FilterState, _Sums]:
    trend, dates = has_trend(state.moments), np.arange(len(y))[:, None]
    prices = jnp.concatenate([state.prices, jnp.stack([x, y]) / state.unit[:, None]], axis=1)
    real, steps = dates < count, state.steps + dates
    terms = step_terms(prices, trend=trend, causal=True) * real
    levels = jnp.concatenate([prices[:, c.MEMORY - 1 : -1], steps[None]])

    opens = schedule(steps)[0] & real[:, None]
    opened = jax.lax.cummax(jnp.where(opens, dates[:, None], -1), axis=0)
    fresh = jnp.take_along_axis(levels[:, :, None], opened[None].clip(0), 1, mode="clip")
    origins = materialise(jnp.where(opened < 0, state.origins[:, None], fresh))
    terms = terms[:, :, None] * (origins[2] >= 0)
    offsets = (levels[:, :, None] - origins) * terms[ONE]
    parts = [terms[:3], *[offsets[2:]] * trend, terms[DX, None], offsets[:2], terms[DY, None]]
    own = materialise(jnp.concatenate(materialise(parts)))

    def add(before: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        step, opens = row
        return (jnp.where(opens, 0, before) + outer(step, step),) * 2

    moments, history = jax.lax.scan(add, state.moments, (own.swapaxes(0, 1), opens))
    since = jnp.moveaxis(jnp.concatenate([state.moments[None], history]), 0, 2)
    pooled, lags, odds = _pool(state.pooled, since[:, :, :-1], jnp.where(real, steps, 0))
    last = count + np.arange(c.MEMORY)[None, :, None]
    state = state._replace(
        prices=jnp.take_along_axis(prices, last, 1, mode="clip"),
        steps=state.steps + count,
        origins=origins[:, -1],
        moments=moments,
        pooled=pooled,
    )
    return state, _Sums(since, lags[:, None], origins, steps, odds, terms[ONE].max(1) > 0)


def _pool(pooled: Array, before: Array, steps: Array) -> tuple[Array, Array, Array]:
    """From the moments before each date: the new ``pooled``, and ``_Sums``' lags and odds."""

    def of_last(span: int, every: int, moments: Array) -> Array:
        slot = _slot((steps - span) // c.STRIDE)[1]
        due = (steps % every == 0) & (steps >= span)
        return (
            due
            * jnp.take_along_axis(moments, slot[None, None, :, None], 3, mode="clip")[:, :, :, 0]
        )

    recent = 2 * c.PER_LEVEL * c.STRIDE  # a candidate of this age is at hand at every edge
    lagged = lag_estimates(of_last(c.LAG_PIECE, c.LAG_PIECE, before))
    changes = of_last(recent, c.STRIDE, submatrix(before, CHANGES))
    information, count = return_mutual_information(changes)
    added = jnp.concatenate([lagged, jnp.stack([count * information, count])])
    added = materialise(jnp.concatenate([pooled[:, None], added], axis=1))
    totals = running_sum(added, 1) + added
    usual = totals[3, 1:] / jnp.maximum(totals[4, 1:], 1)
    odds = c.CORRELATION_WEIGHT * c.STRIDE * count / recent * (information - usual)
    return totals[:, -1], lag_prior(totals[:3]), odds


def _transitions(prior: Prior, steps: Array) -> Array:
    """Each step's ``LogTransitions``: at an edge those of ``STRIDE`` steps, and else no change."""
    breaks, forms = (1 - prior.again) / prior.coint_length, 1 / prior.walk_length
    mixed = sum((1 - breaks - forms) ** n for n in range(c.STRIDE))
    stays, breaks, forms = (1 - 1 / prior.coint_length) ** c.STRIDE, breaks * mixed, forms * mixed
    at_edge = jnp.stack([stays, 1 - stays - breaks, breaks, 1 - forms, forms])[:, None]
    at_first, between = column([0, 1, 0, 1, 0], 2), column([1, 0, 0, 1, 0], 2)
    chances = jnp.where(steps == 0, at_first, jnp.where(steps % c.STRIDE == 0, at_edge, between))
    return safe_log(chances).swapaxes(0, 1)


def _weigh(
    log_weights: Array, unit: Array, sums: _Sums, fit: Fit, count: Array, prior: Prior
) -> tuple[Array, Filtered]:
    """The forward pass. Of the moments, ``sums`` holds only the counts of steps."""
    scored = (sums.moments >= c.SHORTEST) & (fit.scores[0] > IMPOSSIBLE / 2)
    scores = jnp.where(scored, fit.scores, -prior.cost * jnp.minimum(sums.moments / c.SHORTEST, 1))
    (opens, takes_over), odds = schedule(sums.steps), sums.odds[:, None]
    fast, slow = scores[:, 1:] - jnp.where(opens, 0, scores[:, :-1])
    real = jnp.arange(len(odds))[:, None, None] < count
    gains = jnp.stack([fast, slow, slow + odds, 0 * slow + odds], axis=2) * real[:, None]
    gains = jnp.pad(materialise(gains), [(0, 0), (0, 1), (0, 0), (0, 0)])  # a walk's are 0
    moves = _transitions(prior, jnp.where(real[:, 0], sums.steps, 1))
    edges = (opens & real)[:, :, None], (takes_over & real)[:, :, None], moves

    def step(before: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        date, is_edge, gain = row
        moved = jax.lax.cond(is_edge, partial(_at_edge, edges, date), lambda same: same, before)
        return (moved + gain,) * 2

    rows = jnp.arange(len(gains)), edges[0].any((1, 2, 3)), gains
    history = _normalised(jax.lax.scan(step, log_weights, rows)[1])
    posterior = materialise(total(jnp.exp(history[:, :, n]) for n in range(3)))

    best = jnp.where(scored[1:], posterior[:, :-1], -1).argmax(1)
    figures = jnp.concatenate([jnp.stack(fit.relation)[:, 1:], sums.origins, scored[None, 1:]])
    *fields, x, y, date, known = jnp.take_along_axis(figures, best[None, :, None], 2, mode="clip")[
        :, :, 0
    ]
    relation = Relation(*fields)
    relation = relation._replace(
        alpha=relation.alpha - relation.gamma * date,
        log_bayes_factor=jnp.where(known, relation.log_bayes_factor, IMPOSSIBLE),
    )
    relation = in_units(relation, jnp.stack([x, y]) * unit[:, None], unit)
    p_cointegrated = jnp.maximum(1 - posterior[:, -1], 0)
    return history[-1], Filtered(p_cointegrated, relation, sums.counted)


def _at_edge(edges: Any, date: Array, log_weights: Array) -> Array:
    """Apply the transitions, open a candidate, and pass on the weight of the one that it evicts."""
    opens, takes_over, moves = (rows[date] for rows in edges)
    spells, walk, move = log_weights[:-1], log_weights[-1], LogTransitions(*moves[:, None])
    from_spell = jnp.stack([move.coint_to_new, move.coint_to_walk]) + log_sum_exp(spells)
    from_walk = jnp.stack([move.walk_to_coint, move.walk_to_walk]) + walk
    new, walk = jnp.logaddexp(from_spell, from_walk)
    merged = log_sum_exp(jnp.where(opens | takes_over, spells, IMPOSSIBLE))
    spells = jnp.where(takes_over, merged, spells) + move.coint_to_coint
    return jnp.concatenate([jnp.where(opens, new, spells), walk[None]])


def _normalised(log_weights: Array) -> Array:
    """Of (dates, states, types, pairs). The third type is divided by the total of its prior."""
    top = jax.lax.stop_gradient(log_weights.max(1))
    sums = total(jnp.unstack(materialise(jnp.exp(log_weights - top[:, None])), axis=1))
    fast, slow, correlated, odds = jnp.unstack(materialise(top + jnp.log(sums)), axis=1)
    whole = log_sum_exp(jnp.stack([fast, slow, correlated - odds]))
    totals = materialise(jnp.stack([whole, whole, whole + odds, odds], axis=1))
    return jnp.maximum(log_weights - totals[:, None], IMPOSSIBLE)
