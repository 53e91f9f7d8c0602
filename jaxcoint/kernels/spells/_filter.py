"""The causal filter: P(cointegrated today), and today's relation, from past prices alone.

Spells start and end at edges, one every ``STRIDE`` steps, and the open ones are scored every day.
The forward pass keeps a weight for each edge at which today's spell may have started (Adams and
MacKay 2007). To bound the cost, it keeps recent starts closely spaced and old ones far apart. The
n-th edge has the level v of the largest 2ᵛ that divides n. A level has room for two candidates, so
each newcomer evicts one, whose weight passes to the next later start. No evidence is lost by that:
only the heir's future predictions rest on a shorter history.

The stretches' scores, the turns and the kinds of pair are the smoother's. What the smoother reads
from the whole pair, its lags and its usual quiet, the filter reads from the steps so far.

The schedule does not depend on the prices, so all scores are computed outside the recursion.
Arrays have the axes (products, time, candidates, *batch), or some of these.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcoint.kernels._core.xla import compiler_options
from jaxcoint.kernels.spells._backend import IMPOSSIBLE, Values, namespace, stored
from jaxcoint.kernels.spells._cuttings import log_of
from jaxcoint.kernels.spells._moments import (
    ONE,
    PAIRS,
    PLAIN,
    STEP_SIZES,
    TIME,
    X,
    Y,
    products,
    step_terms,
)
from jaxcoint.kernels.spells._prior import DEFAULT, KINDS, LAG_PIECE, MEMORY, QUIET, SHORTEST, Prior
from jaxcoint.kernels.spells._relation import Relation, estimate
from jaxcoint.kernels.spells._score import score
from jaxcoint.kernels.spells._traits import lag_chance, lag_tally, quiet_of

STRIDE = 8
ROOM = 2
TOP = 12
"""The highest level, which has twice the room. Its starts last for 131,072 steps."""
CANDIDATES = ROOM * (TOP + 2)

_LEVELS = X, Y, TIME
_RECENT = 2 * ROOM * STRIDE
"""The steps whose quiet sets the odds at an edge. A candidate of this age is always at hand."""
_BLOCK = 256
"""Rows in one call of a compiled scan."""
_FEW = 8
"""Up to this many rows, a loop in NumPy is quicker than a block."""


class FilterState(NamedTuple):
    """All that the filter remembers. Its size is fixed, and any batch is on the last axes.

    Attributes
    ----------
    unit : (2,)
        Of x and y: powers of two, by which the prices below are divided.
    prices : (2, MEMORY)
        The last x and y.
    steps
        The count of steps so far.
    origins : (3, candidates)
        x, y and the date before each candidate's first step. The date is −1 until it opens.
    moments : (products, candidates)
        Each candidate's sums, measured from its origin.
    log_weights : (candidates + 1, 4)
        The log probability of each candidate, and of a walk, together with each of ``KINDS``. The
        last column is the quiet kind's prior. Before the first step, the first row has ``p_start``.
    tallies : (5,)
        The sum of ``lag_tally``; then those of the quiet times its count, and of that count.
    """

    unit: Values
    prices: Values
    steps: Values
    origins: Values
    moments: Values
    log_weights: Values
    tallies: Values


class Filtered(NamedTuple):
    """What the filter says at each new date. Every array is (*batch, dates).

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


def start_filter(
    y: Values, x: Values, prior: Prior = DEFAULT, *, trend: bool = False
) -> FilterState:
    """The filter at the first date.

    Parameters
    ----------
    y, x : (*batch,)
        The first prices.
    prior
        Only ``p_start`` matters here.
    trend
        Whether each relation has a term γt.

    Returns
    -------
    FilterState
    """
    xp = namespace(y, x, prior)
    first = xp.stack([xp.asarray(x, float), xp.asarray(y, float)])
    unit = xp.ldexp(1.0, xp.frexp(first)[1])
    blank = xp.zeros((CANDIDATES, *first.shape[1:]))
    states = xp.concatenate([blank[:1] + prior.p_start, blank[1:], blank[:1] + 1 - prior.p_start])
    return FilterState(
        unit=unit,
        prices=xp.repeat((first / unit)[:, None], MEMORY, 1),  # holidays, which leave no trace
        steps=blank[0].astype(np.int64),
        origins=xp.stack([blank, blank, blank - 1]),
        moments=xp.zeros((len(PAIRS) if trend else PLAIN, *blank.shape)),
        log_weights=log_of(xp.stack([chance * states for chance in (*KINDS, 1)], axis=1)),
        tallies=blank[:5],
    )


def advance_filter(
    state: FilterState, y: Values, x: Values, prior: Prior
) -> tuple[FilterState, Filtered]:
    """Take in more dates, at a fixed cost each. How they are split among calls does not matter.

    Parameters
    ----------
    state
        From ``start_filter`` or an earlier call.
    y, x : (*batch, dates)
        Finite prices, at least one date.
    prior
        With both lengths given. They may be arrays of shape (*batch,).

    Returns
    -------
    state : FilterState
    found : Filtered
    """
    state, (p, counted, lags, moments, origins) = _forward(state, y, x, prior, 1)
    xp = namespace(state)
    found = _relation(moments, origins, lags, state.unit[:, None], prior)
    return state, jax.tree.map(lambda a: xp.moveaxis(a, 0, -1), Filtered(p, found, counted))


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
    return namespace(y, x, prior).moveaxis(_from_the_start(y, x, prior, trend, 1), 0, -1)


def filtered_today(y: Values, x: Values, prior: Prior = DEFAULT, *, trend: bool = False) -> Values:
    """The last value of ``filtered``, several times sooner: earlier scores matter only at edges."""
    return _from_the_start(y, x, prior, trend, STRIDE)[-1]


def _from_the_start(y: Values, x: Values, prior: Prior, trend: bool, width: int) -> Values:
    xp = namespace(y, x, prior)
    y, x = xp.asarray(y, float), xp.asarray(x, float)
    state = start_filter(y[..., 0], x[..., 0], prior, trend=trend)
    return _forward(state, y[..., 1:], x[..., 1:], prior.for_length(y.shape[-1]), width)[1][0]


def _forward(
    state: FilterState, y: Values, x: Values, prior: Prior, width: int
) -> tuple[FilterState, Any]:
    """The new state, and ``_block``'s figures after every ``width`` steps, with time first."""
    xp = namespace(state, y, x, prior)
    new = xp.moveaxis(xp.stack([xp.asarray(x, float), xp.asarray(y, float)]), -1, 1)
    prices = xp.concatenate([state.prices, new / state.unit[:, None]], axis=1)
    rows, parts = _rows(prices, state.steps, len(state.moments) > PLAIN, width), []
    state = state._replace(prices=prices[:, -MEMORY:], steps=state.steps + new.shape[1])
    length, size = len(rows[0]), max(_BLOCK // np.size(state.steps), 1)
    whole = length - length % size if xp is jnp else 0
    if whole:
        blocks = tuple(row[:whole].reshape(-1, size, *row.shape[1:]) for row in rows)
        state, found = jax.lax.scan(partial(_block, prior), state, blocks)
        parts.append([part.reshape(whole, *part.shape[2:]) for part in found])
    for start in range(whole, length, size):
        state, found = _block(prior, state, [row[start : start + size] for row in rows])
        parts.append(found)
    return state, [xp.concatenate(column) for column in zip(*parts, strict=True)]


def _rows(prices: Values, steps: Values, trend: bool, width: int) -> tuple[Values, Values]:
    """The moments of each ``width`` new steps about the x, y and date before them, and those."""
    xp = namespace(prices)
    x, y = xp.moveaxis(prices, 1, -1)
    terms = xp.moveaxis(step_terms(y, x, trend=trend, causal=True), -1, 1)[:, MEMORY - 1 :]
    dates = steps + _along_first(np.arange(terms.shape[1]), np.ndim(steps))
    levels = xp.concatenate([prices[:, MEMORY - 1 : -1], dates[None]])
    origins = levels[:, ::width]
    offsets = levels - xp.repeat(origins, width, 1)[:, : len(dates)]
    measured = dict(zip(_LEVELS, offsets * terms[ONE], strict=True))
    terms = xp.stack([measured.get(n, term) for n, term in enumerate(terms)])
    terms = xp.pad(terms, [(0, 0), (0, -len(dates) % width), *[(0, 0)] * np.ndim(steps)])
    moments = sum(products(terms[:, n::width]) for n in range(width))
    return xp.moveaxis(moments, 1, 0), xp.moveaxis(origins, 1, 0)


def _block(prior: Prior, state: FilterState, rows: Any) -> tuple[FilterState, Any]:
    """For each row: P(cointegrated), whether it counts, the chance of lags, and the best
    candidate's moments and origin.
    """
    sums, starts = rows
    xp, steps = namespace(state, sums, prior), starts[:, 2].astype(np.int64)
    opens, inherits = _schedule(steps)
    (origins, moments), (all_origins, all_moments) = _scan(
        _add_row, (state.origins, state.moments), (sums, starts, opens)
    )
    since = xp.concatenate([state.moments[:, None], xp.moveaxis(all_moments, 1, 0)], axis=1)
    tallies, lags, odds = _traits(state.tallies, since[:, :-1], steps)
    scores, scored = _scores(since, lags, prior)
    fast, slow = scores[:, 1:] - xp.where(opens, 0, scores[:, :-1])
    gains = xp.stack([fast, slow, slow + odds[:, None], 0 * slow + odds[:, None]], axis=2)
    moves = gains, opens, inherits, _turns(prior, steps)
    log_weights, posterior = _scan(_weigh_row, state.log_weights, moves)
    best = xp.where(scored[1:], posterior[:, :-1], -np.inf).argmax(1)[:, None, None]
    chosen = (xp.take_along_axis(part, best, 2)[:, :, 0] for part in (all_moments, all_origins))
    p = -xp.expm1(xp.minimum(posterior[:, -1], 0)) + 0.0
    new = {"origins": origins, "moments": moments, "log_weights": log_weights, "tallies": tallies}
    return state._replace(**new), (p, sums[:, 0] > 0, lags[1:], *chosen)


def _level_and_slot(number: Values) -> tuple[Values, Values]:
    """Of the candidate that opens at each edge."""
    level = (number[..., None] % 2 ** np.arange(1, TOP + 1) == 0).sum(-1)
    turns = (number >> (level + 1)) % ROOM, (number >> TOP) % (2 * ROOM)
    return level, ROOM * level + namespace(number).where(level < TOP, *turns)


def _schedule(steps: Values) -> tuple[Values, Values]:
    """Masks of the slot that opens at each step, and of the one that inherits its weight."""
    number = steps // STRIDE
    level, slot = _level_and_slot(number)
    heir = _level_and_slot(number - ((2 * ROOM - 1) << level))[1]
    slots, due = _along_first(np.arange(CANDIDATES), steps.ndim - 1), steps % STRIDE == 0
    opens, inherits = (due[:, None] & (which[:, None] == slots) for which in (slot, heir))
    return opens, inherits


def _traits(tallies: Values, before: Values, steps: Values) -> tuple[Values, Values, Values]:
    """From the moments before each row: the new tallies, the chance of lags before the first row
    and in each, and the quiet kind's odds for the stride that each row opens.
    """
    xp = namespace(tallies, before)

    def of_last(span: int, every: int, moments: Values) -> Values:
        slot = _level_and_slot((steps - span) // STRIDE)[1]
        due = (steps % every == 0) & (steps >= span)
        return due * xp.take_along_axis(moments, slot[None, :, None], 2)[:, :, 0]

    pieces = of_last(LAG_PIECE, LAG_PIECE, before)
    lagged = 0 * pieces[:3] if xp is np and not pieces.any() else lag_tally(pieces)
    quiet, count = quiet_of(of_last(_RECENT, STRIDE, before[STEP_SIZES]))
    added = xp.stack([*lagged, count * quiet, count])
    totals = xp.cumsum(xp.concatenate([tallies[:, None], added], axis=1), axis=1)
    usual = totals[3, 1:] / xp.maximum(totals[4, 1:], 1)
    return totals[:, -1], lag_chance(totals[:3]), QUIET * STRIDE * count / _RECENT * (quiet - usual)


def _add_row(carry: tuple[Values, Values], row: tuple[Values, ...]) -> tuple[Any, Any]:
    """Add a row's moments to each candidate's, measured from its origin.

    With d the terms' offsets, Σ(zᵢ + dᵢ)(zⱼ + dⱼ) = mᵢⱼ + dᵢm₁ⱼ + dⱼm₁ᵢ + dᵢdⱼm₁₁. It is one
    expression over all the products, which XLA runs faster inside a loop.
    """
    (origins, moments), (sums, start, opens) = carry, row
    xp, sums = namespace(origins), sums[:, None]
    origins = xp.where(opens, start[:, None], origins)
    offsets = stored(start[:, None] - origins)
    sides = np.transpose(PAIRS[: len(sums)])
    left, right = (
        sum(
            _along_first(side == term, opens.ndim) * d
            for term, d in zip(_LEVELS, offsets, strict=True)
        )
        for side in sides
    )
    of_left, of_right = stored([sums[side * (side + 1) // 2] for side in sides])
    moved = sums + left * of_right + right * (of_left + left * sums[0])
    carry = origins, xp.where(opens, 0, moments) + moved * (origins[2] >= 0)
    return carry, carry


def _scores(moments: Values, lags: Values, prior: Prior) -> tuple[Values, Values]:
    """Each candidate's fast and slow score, and whether it is long enough to have its own."""
    xp, count = namespace(moments, prior), moments[0]
    lags = xp.broadcast_to(lags[:, None], count.shape)
    if xp is np:
        found, grown = np.full((2, *count.shape), IMPOSSIBLE), count >= SHORTEST
        some = np.compress(grown.ravel(), moments.reshape(len(moments), -1), axis=1)
        found[:, grown] = score(some, np.zeros_like(some[:3]), lags[grown], prior)[1:]
    else:
        found = xp.stack(score(moments, xp.zeros_like(moments[:3]), lags, prior)[1:])
    scored = found[0] > IMPOSSIBLE / 2
    return xp.where(scored, found, -prior.cost * xp.minimum(count / SHORTEST, 1)), scored


def _turns(prior: Prior, steps: Values) -> Values:
    """For each step, the log chances that a spell stays, gives way to another or breaks, and that
    a walk goes on or ends. At an edge they are those of ``STRIDE`` steps, and between edges nil.
    """
    xp = namespace(prior, steps)
    breaks, forms = (1 - prior.again) / prior.coint_length, 1 / prior.walk_length
    mixed = sum((1 - breaks - forms) ** n for n in range(STRIDE))
    stay, breaks, forms = (1 - 1 / prior.coint_length) ** STRIDE, breaks * mixed, forms * mixed
    at_edge = stay, 1 - stay - breaks, breaks, 1 - forms, forms
    at_first, between = (0, 1, 0, 1, 0), (1, 0, 0, 1, 0)
    chances = [
        xp.where(steps == 0, first, xp.where(steps % STRIDE == 0, edge, other))
        for first, edge, other in zip(at_first, at_edge, between, strict=True)
    ]
    return log_of(xp.stack(chances, axis=1))


def _weigh_row(log_weights: Values, row: tuple[Values, ...]) -> tuple[Any, Any]:
    """The new weights, and their sum over the kinds."""
    gains, opens, inherits, (stay, again, breaks, wander, forms) = row
    xp, spells, walk = namespace(log_weights), log_weights[:-1], log_weights[-1]
    opens, inherits, tied = opens[:, None], inherits[:, None], _log_sum(spells)
    new, walk = xp.logaddexp(tied + again, walk + forms), xp.logaddexp(tied + breaks, walk + wander)
    evicted, heir = (xp.where(mask, spells, IMPOSSIBLE).max(0) for mask in (opens, inherits))
    spells = xp.where(inherits, xp.logaddexp(evicted, heir), spells) + stay
    log_weights = xp.concatenate([xp.where(opens, new, spells) + gains, walk[None]])
    fast, slow, quiet, odds = _log_sum(log_weights)
    total = _log_sum(xp.stack([fast, slow, quiet - odds]))
    log_weights = xp.maximum(log_weights - xp.stack([total, total, total + odds, odds]), IMPOSSIBLE)
    return log_weights, _log_sum(xp.moveaxis(log_weights[:, :-1], 1, 0))


def _log_sum(terms: Values) -> Values:
    xp, top = namespace(terms), terms.max(0)
    return top + xp.log(xp.exp(terms - top).sum(0))


def _relation(
    moments: Values, origins: Values, lags: Values, unit: Values, prior: Prior
) -> Relation:
    """The estimates of each step's best candidate, in the caller's units and from date 0."""
    xp = namespace(moments, prior)
    moments, (x, y, date) = xp.moveaxis(moments, 1, 0), xp.moveaxis(origins, 1, 0)
    size = 8 * _BLOCK if xp is np else len(x)
    spans = [slice(n, n + size) for n in range(0, len(x), size)]
    parts = [estimate(moments[:, at], 0 * moments[:3, at], lags[at], prior) for at in spans]
    found = Relation(*(xp.concatenate(column) for column in zip(*parts, strict=True)))
    slope = unit[1] / unit[0]
    return found._replace(
        alpha=(found.alpha + y - found.beta * x - found.gamma * date) * unit[1],
        **{name: getattr(found, name) * slope for name in ("beta", "beta_low", "beta_high")},
        **{name: getattr(found, name) * unit[1] for name in ("gamma", "sigma", "spread_sd")},
    )


def _scan(step: Callable[..., Any], carry: Any, rows: Any) -> tuple[Any, Any]:
    """``lax.scan``. NumPy arrays run in a program of one shape, or in a loop if they are few."""
    if namespace(carry, rows) is jnp:
        return jax.lax.scan(step, carry, rows)
    length = len(rows[0])
    if length <= _FEW or min(row.ndim for row in rows) > 2:  # a batch
        found = []
        for row in zip(*rows, strict=True):
            carry, result = step(carry, row)
            found.append(result)
        return carry, jax.tree.map(lambda *parts: np.stack(parts), *found)
    padded = [np.zeros((_BLOCK, *row.shape[1:]), row.dtype) for row in rows]
    for whole, row in zip(padded, rows, strict=True):
        whole[:length] = row
    carry, found = jax.tree.map(np.asarray, _program(step)(length, carry, padded))
    return carry, jax.tree.map(lambda part: part[:length], found)


@cache
def _program(step: Callable[..., Any]) -> Callable[..., Any]:
    return jax.jit(partial(_first_rows, step), compiler_options=compiler_options("high"))


def _first_rows(step: Callable[..., Any], length: Values, carry: Any, rows: Any) -> tuple[Any, Any]:
    def one(n: Values, state: tuple[Any, Any]) -> tuple[Any, Any]:
        carry, result = step(state[0], [row[n] for row in rows])
        return carry, jax.tree.map(lambda whole, part: whole.at[n].set(part), state[1], result)

    shapes = jax.eval_shape(step, carry, [row[0] for row in rows])[1]
    blank = jax.tree.map(lambda shape: jnp.zeros((_BLOCK, *shape.shape)), shapes)
    return jax.lax.fori_loop(0, length, one, (carry, blank))


def _along_first(values: np.ndarray, others: int) -> np.ndarray:
    return values.reshape((-1,) + (1,) * others)
