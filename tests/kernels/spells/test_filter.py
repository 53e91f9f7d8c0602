"""The causal filter, against slow twins."""

import jax
import numpy as np
import pytest
from scipy.signal import lfilter

from jaxcoint.kernels import spells
from jaxcoint.kernels.spells import _constants as c
from jaxcoint.kernels.spells import _filter
from jaxcoint.kernels.spells._moments import CHANGES, submatrix
from jaxcoint.kernels.spells._pooling import lag_estimates, lag_prior, return_mutual_information
from jaxcoint.kernels.spells._relation import fit_stretches

PRIOR = spells.Prior(60.0, 90.0, p_start=0.3)
_steps, _noise = np.random.default_rng(3).standard_normal((2, 300))
_tied = lfilter([1], [1, -0.4], _noise)
_walk = _tied[119] + (_noise[120:180] + 0.5).cumsum()
X = 50 + _steps.cumsum()
Y = 1.5 * X + np.r_[_tied[:120], _walk, _walk[-1] + _tied[180:]]


def sums_from(y, x, start, trend):
    """The moments of the steps from one date to each later one. All of these steps count."""
    dx, dy = changes = np.diff([x, y])
    earlier = np.pad(changes, ((0, 0), (2, 0)))
    lags, time = earlier[:, 1:-1] + c.SECOND_LAG * earlier[:, :-2], np.arange(len(dx)) - start
    terms = np.array([dx**0, *lags, *[time] * trend, dx, x[:-1] - x[start], y[:-1] - y[start], dy])
    return (terms[:, None] * terms)[..., start:].cumsum(-1)


def pooled(sums):
    """For each step, the prior of lags and the third type's odds, from the steps before it."""
    estimates, seen, lags, odds = np.zeros(3), [], [], np.zeros(len(sums))
    for t in range(len(sums)):
        if t and t % c.LAG_PIECE == 0:
            piece = sums[t - c.LAG_PIECE][..., c.LAG_PIECE - 1]
            estimates += np.asarray(jax.jit(lag_estimates)(piece))
        lags.append(jax.jit(lag_prior)(estimates))
        if t >= 32 and t % c.STRIDE == 0:
            recent = submatrix(sums[t - 32][..., 31], CHANGES)
            information, count = map(float, jax.jit(return_mutual_information)(recent))
            seen += [information] * int(count)
            odds[t] = c.CORRELATION_WEIGHT * c.STRIDE * count / 32 * (information - np.mean(seen))
    return np.array(lags), odds


def twin(y, x, trend=False, stride=1, lifetime=lambda start: (np.inf, None)):
    """The forward pass on plain probabilities. By default it keeps every start.

    A weight has four parts: the three types of pair, and the third type's prior alone.
    """
    sums = [sums_from(y, x, start, trend) for start in range(len(y) - 1)]
    (lags, odds), gains = pooled(sums), {}
    for s in range(0, len(sums), stride):
        found = fit_stretches(sums[s], 0 * sums[s][0, :3], lags[s:], PRIOR).scores
        young = -PRIOR.cost * np.minimum(sums[s][0, 0] / c.SHORTEST, 1)
        fast, slow = np.diff(np.where(found > -1e29, found, young), prepend=0)
        gains[s] = np.exp([fast, slow, slow + odds[s:], odds[s:]]).T
    ends, forms, again = 1 / PRIOR.coint_length, 1 / PRIOR.walk_length, PRIOR.again
    breaks = ends * (1 - again)
    # The states are the same spell, a later one, and a walk.
    turn = [[1 - ends, ends * again, breaks], [0, 1 - breaks, breaks], [0, forms, 1 - forms]]
    turn, kinds = np.linalg.matrix_power(turn, stride), np.array([*c.PAIR_TYPES, 1])
    weights, walk, p = {0: PRIOR.p_start * kinds}, (1 - PRIOR.p_start) * kinds, []
    for t in range(len(sums)):
        if t and t % stride == 0:
            _, new, walk = turn.T @ [sum(weights.values()), 0 * walk, walk]
            weights = {s: w * turn[0, 0] for s, w in weights.items()} | {t: new}
        for start in list(weights):
            age, heir = lifetime(start)
            if t - start == age:
                weights[heir] = weights[heir] + weights.pop(start)
        weights = {s: w * gains[s][t - s] for s, w in weights.items()}
        whole = sum(weights.values()) + walk
        mix = np.array([1, 1, 1 / whole[3], 0])
        p.append(1 - (walk @ mix) / (whole @ mix))
    return np.array(p)


def dyadic(start):
    spacing = start & -start or np.inf
    return 2 * c.PER_LEVEL * spacing, start + spacing


@pytest.mark.parametrize("trend", [False, True])
def test_it_equals_a_twin_with_the_same_candidates(trend):
    expected = twin(Y, X, trend, c.STRIDE, dyadic)
    np.testing.assert_allclose(spells.filtered(Y, X, PRIOR, trend=trend), expected, atol=1e-8)


def test_it_is_close_to_the_filter_that_keeps_every_start():
    assert np.abs(spells.filtered(Y, X, PRIOR) - twin(Y, X)).mean() < 0.04


def test_a_slot_is_reused_only_when_its_start_has_expired_and_has_a_later_heir():
    steps = c.STRIDE * np.arange(3 * 2 * c.PER_LEVEL * 2**c.TOP_LEVEL)
    opens, inherits = (
        np.argmax(mask, 1).ravel() for mask in jax.jit(_filter.schedule)(steps[:, None])
    )
    starts = {}
    for step, slot, heir in zip(steps.tolist(), opens.tolist(), inherits.tolist(), strict=True):
        if slot in starts:
            assert 0 < starts[heir] - starts[slot] == (step - starts[slot]) / (2 * c.PER_LEVEL)
        starts[slot] = step
    assert len(starts) == _filter.CANDIDATES


def advanced(y, x, cuts=(), trend=False):
    """The figures of the first pair."""
    prices = np.stack([np.atleast_2d(y).T, np.atleast_2d(x).T])
    state, parts = _filter.start_filter(*prices[:, 0], PRIOR.p_start, trend), []
    for piece in np.split(prices[:, 1:], cuts, axis=1):
        state, found = _filter.advance_filter(state, *piece, PRIOR)
        parts.append(found)
    return jax.tree.map(lambda *columns: np.concatenate(columns)[:, 0], *parts)


def test_it_follows_a_new_spell_at_a_new_level():
    p, relation, _ = advanced(Y, X)
    # One large shock takes 0.2 off a date's probability, so the first spell is judged by its mean.
    assert p[80:118].mean() > 0.8 and p[175] < 0.3 and p[-1] > 0.8
    for t, level in (110, 0), (298, _walk[-1]):
        assert relation.beta[t] == pytest.approx(1.5, abs=0.15)
        fitted = relation.alpha[t] + relation.beta[t] * X[t]
        assert fitted == pytest.approx(1.5 * X[t] + level, abs=1)


def test_a_trend_is_dated_from_the_first_price():
    y = Y + 0.3 * np.arange(300)
    r = jax.tree.map(lambda a: a[-1], advanced(y, X, trend=True).relation)
    assert r.gamma == pytest.approx(0.3, abs=0.03)
    assert abs((y - r.alpha - r.beta * X - r.gamma * np.arange(300))[220:].mean()) < 0.5


def test_the_cuts_between_calls_and_the_batch_do_not_matter():
    whole, cut = advanced(Y, X), advanced(Y, X, [1, 2, 7, 50, 51])
    batch = advanced(np.stack([Y, X]), np.stack([X, Y]), [150, 153, 200])
    for other in cut, batch:
        np.testing.assert_allclose(other.p_cointegrated, whole.p_cointegrated, atol=1e-11)
        np.testing.assert_allclose(other.relation.alpha[20:], whole.relation.alpha[20:], 1e-8)


def test_each_pair_can_take_its_own_number_of_dates():
    y, x, counts = np.c_[Y, Y, Y], np.c_[X, X, X], np.array([0, 9, 41])
    state = _filter.start_filter(y[0], x[0], PRIOR.p_start, False)
    state = _filter.advance_filter(state, y[1:60], x[1:60], PRIOR, counts)[0]
    later = 1 + counts + np.arange(40)[:, None]
    found = _filter.advance_filter(state, Y[later], X[later], PRIOR)[1].p_cointegrated
    np.testing.assert_allclose(found, spells.filtered(Y, X, PRIOR)[later - 1], atol=1e-11)


def test_order_units_and_later_prices_do_not_matter():
    p = spells.filtered(Y, X, PRIOR)
    np.testing.assert_allclose(spells.filtered(-3e80 * X, 1e-70 * (Y + 1e3), PRIOR), p, atol=1e-9)
    changed = spells.filtered(np.r_[Y[:200], 1e3 * Y[200:]], X, PRIOR)
    np.testing.assert_array_equal(changed[:199], p[:199])
    assert changed[250] != p[250]


@pytest.mark.parametrize(
    ("y", "tied"),
    [
        (2 * X + 1, None),
        (np.where(np.arange(300) == 100, 1e9, Y), True),
        (np.where((np.arange(300) > 20) & (np.arange(300) < 200), Y[20], Y), True),
        (np.ones(300), False),
    ],
    ids=["exact peg", "bad tick", "stale", "constant"],
)
def test_odd_prices_give_probabilities(y, tied):
    p = advanced(y, X).p_cointegrated
    assert ((p >= 0) & (p <= 1)).all()
    assert tied is None or (p[-1] > 0.8) == tied


def test_a_new_length_compiles_nothing(caplog):
    spells.filtered(Y, X)
    with jax.log_compiles():
        for length in 20, 77, 263:
            spells.filtered(Y[:length], X[:length])
    assert not caplog.records


@pytest.mark.slow
def test_it_works_under_jit_and_vmap(quick_compile):
    both = jax.jit(jax.vmap(lambda y, x: spells.filtered(y, x, PRIOR)))(
        np.stack([Y, X]), np.stack([X, Y])
    )
    np.testing.assert_allclose(both, [spells.filtered(Y, X, PRIOR)] * 2, atol=1e-9)
