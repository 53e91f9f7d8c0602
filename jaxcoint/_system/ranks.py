"""How many relations: the tests of each rank, and the posterior over the ranks."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp, softmax

from jaxcoint._calibration import system_null
from jaxcoint._system.bootstrap import Bootstrap, Hypothesis, bootstrap_p_value
from jaxcoint.kernels.system._regression import (
    canonical,
    loadings_of,
    neg_log1m_eigenvalues,
    trace_statistics,
)

_FEWEST_FOR_MOMENTS = 19
_SLOWEST = 1 / 20
"""The longest half-life of the prior, as a share of the sample."""
_WIDENING, _ORDERING = 1.5, 0.65
"""The variance that a relation adds for each unit of the mean, and the power of r + 1 by which the
odds rise since the weakest of r + 1 relations is tested. Both maximise the log score on draws from
the prior. ``experiments/system/accuracy.py`` checks the calibration on others."""


class RankTests(NamedTuple):
    """Each (p,), from rank 0 upwards."""

    trace: np.ndarray
    max_eigenvalue: np.ndarray
    p_values: np.ndarray
    max_eigenvalue_p_values: np.ndarray
    asymptotic_p_values: np.ndarray
    """(2, p): those of the trace above those of the maximum eigenvalue."""
    bootstrapped: np.ndarray
    """Whether a rank's p-values are the bootstrap's, and not the tables'."""
    null_moments: np.ndarray
    """(p, 2): the mean and variance of the maximum eigenvalue statistic under each rank."""


def _statistics(roots: np.ndarray, series: int, rank: int) -> np.ndarray:
    beyond = neg_log1m_eigenvalues(roots, series)[:, rank:]
    return np.stack([beyond.sum(1), beyond[:, 0]], axis=1)


def null_of_rank(root: np.ndarray, series: int, rank: int) -> Hypothesis:
    """The model at this rank, tested by the trace and the maximum eigenvalue, each over T."""
    vectors = canonical(root, series).vectors[:, :rank]
    statistics = partial(_statistics, series=series, rank=rank)
    return Hypothesis(loadings_of(root, series, vectors), vectors, statistics)


def rank_tests(root: np.ndarray, bootstrap: Bootstrap) -> RankTests:
    """Test every rank. ``root`` is the concentrated QR factor of the steps and the levels."""
    (count, series), trend = bootstrap.sample.columns.steps.shape, bootstrap.sample.trend
    found = canonical(root, series)
    observed = np.array([trace_statistics(found.neg_log1m, count), count * found.neg_log1m])
    named = zip(observed, system_null.STATISTICS, strict=True)
    asymptotic = np.array([system_null.p_values(own, name, trend) for own, name in named])
    moments = np.array(
        [system_null.moments("max_eigenvalue", trend, n) for n in range(series, 0, -1)]
    )
    # Reinsel and Ahn's factor, which only the posterior uses, and only without the bootstrap.
    moments *= (count / (count - bootstrap.sample.columns.lagged.shape[1] - series)) ** np.array(
        [1, 2]
    )
    p_values, bootstrapped = asymptotic.copy(), np.zeros(series, bool)
    if bootstrap.draws:
        nulls = [null_of_rank(root, series, rank) for rank in range(series)]
        for rank, draws in enumerate(bootstrap.statistics(nulls)):
            if draws is not None:
                p_values[:, rank] = bootstrap_p_value(count * draws, observed[:, rank])
                bootstrapped[rank] = True
                if len(draws) >= _FEWEST_FOR_MOMENTS:
                    moments[rank] = count * draws[:, 1].mean(), count**2 * draws[:, 1].var()
    (trace, largest), (of_trace, of_largest) = observed, p_values
    return RankTests(trace, largest, of_trace, of_largest, asymptotic, bootstrapped, moments)


def _log_gamma_density(value: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    shape, rate = mean**2 / variance, mean / variance
    return shape * np.log(rate * value) - np.log(value) - rate * value - gammaln(shape)


def rank_probabilities(tests: RankTests, count: int) -> np.ndarray:
    """An approximate posterior over the ranks 0 to p, given the eigenvalues.

    The prior is free of units: every rank is as likely, and each relation's half-life is
    log-uniform from ½ to T/20 observations. The odds of rank r + 1 against rank r come from the
    maximum eigenvalue statistic of rank r, taken as gamma. Under rank r it has the null's mean m
    and variance. A further relation with persistence φ has the strength s = −T log((1 + φ)/2),
    of which s²/(s + m) shows above the null's own noise.
    """
    mean, variance = tests.null_moments.T[..., None]
    half_lives = np.geomspace(0.5, max(count * _SLOWEST, 1), 24)
    strength = -count * np.log((1 + 0.5 ** (1 / half_lives)) / 2)
    shift = strength**2 / (strength + mean)
    # Beyond the strongest relation of the prior, the two tails would be compared on nothing.
    value = np.clip(tests.max_eigenvalue[:, None], 1e-9, mean + shift[:, :1] + 4 * variance**0.5)
    further = _log_gamma_density(value, mean + shift, variance + _WIDENING * shift)
    odds = logsumexp(further - _log_gamma_density(value, mean, variance), 1, 1 / len(half_lives))
    odds += _ORDERING * np.log(1 + np.arange(len(odds)))
    return softmax(np.append(0, odds.cumsum()))
