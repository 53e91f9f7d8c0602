"""The spell model without the outliers, where they change its evidence."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxcoint._base.messages import Note
from jaxcoint._base.runtime import float64, map_in_threads
from jaxcoint._calibration.spell_null import spell_p_value
from jaxcoint._data.inputs import Pair
from jaxcoint._data.outliers import find_outliers, outlier_notes, without_outliers
from jaxcoint._monitor.monitor import Monitor
from jaxcoint._regimes.each import filtered
from jaxcoint._regimes.estimate import Estimate, Pairs, Spec
from jaxcoint.kernels import spells

_ADDED, _HIDDEN = 10.0, 2.0
"""Outliers matter if they multiply the evidence by the first, or divide it by the second.

The first is wide because the null already has fat tails, and the large steps of real ties revert.
"""
_CLEAR = 0.01
"""A p-value without the outliers that needs no second look."""
_FIGURES = ("log_bayes_factor", "p_value")


def spell_fits_differ(given: Mapping[str, Any], without: Mapping[str, Any]) -> np.ndarray:
    """Whether outliers matter."""
    added = given["log_bayes_factor"] - without["log_bayes_factor"]
    weaker = without["p_value"] > _ADDED * given["p_value"]
    return (added > np.log(_ADDED)) | (added < -np.log(_HIDDEN)) | weaker


class Evidence(NamedTuple):
    """Of a batch of pairs. The first three are without the outliers where these ``matter``."""

    values: np.ndarray
    statistic: np.ndarray
    p_value: np.ndarray
    given_p_value: np.ndarray
    matter: np.ndarray


def spell_evidence(
    values: np.ndarray, outliers: np.ndarray, when: Any = "ever", trend: str = "c"
) -> Evidence:
    """Test (pairs, 2, time), y last, as given and without its outliers."""

    def test(values: np.ndarray) -> np.ndarray:
        with float64(), np.errstate(all="ignore"):
            x, y = values[0] if len(values) == 1 else values.swapaxes(0, 1)  # compiles no more
            found = np.atleast_1d(spells.statistic(y, x, when=when, trend=trend == "ct"))
        return np.array([found, spell_p_value(found, values.shape[-1], when, trend)])

    given = test(values)
    matter, without = outliers.max((1, 2)), given.copy()
    if matter.any():
        without[:, matter] = test(without_outliers(values[matter], outliers[matter]))
        matter &= spell_fits_differ(
            *(dict(zip(_FIGURES, one, strict=True)) for one in (given, without))
        )
        # The statistic has few blocks, so one date can tip it. The smoother's finer sum decides.
        for n in np.flatnonzero(matter & (given[1] < without[1]) & (without[1] > _CLEAR)):
            if when == "ever":
                x, y = without_outliers(values[n], outliers[n])
                with float64(), np.errstate(all="ignore"):
                    matter[n] = not spells.log_evidence(y, x, trend=trend == "ct") >= given[0, n]
        values = without_outliers(values, outliers & matter[:, None, None])
    statistic, p_value = np.where(matter, without, given)
    return Evidence(values, statistic, p_value, given[1], matter)


class Checked(NamedTuple):
    """A pair's estimate, the (x, y) that it was made from, and the outliers among those given."""

    estimate: Estimate
    values: np.ndarray
    outliers: np.ndarray
    given_p_value: float | None
    """With the outliers, if they were set aside."""

    def tested(self, pair: Pair) -> Pair:
        """The pair with the prices that were fitted."""
        return replace(pair, y=self.values[1], x=self.values[:1].T)


Fit = Callable[[Pairs, Spec], list[Estimate]]


def fit_robustly(fit: Fit, pairs: Pairs, spec: Spec) -> list[Checked]:
    """Fit each (y, x) without the outliers that matter. The paper's model takes all the prices."""

    def sample(pair: Any) -> tuple[np.ndarray, np.ndarray, float | None]:
        values = np.array(pair[::-1])
        outliers = find_outliers(values)
        if spec.model == "paper" or not outliers.any():
            return values, outliers, None
        found = spell_evidence(values[None], outliers[None], trend=spec.trend)
        return found.values[0], outliers, float(found.given_p_value[0]) if found.matter[0] else None

    def checked(pair: Any, estimate: Estimate, sample: Any) -> Checked:
        if sample[2] is not None and spec.relation == "each":  # its filter has a rule of its own
            prior = spells.Prior(*estimate.lengths, spec.p_start)
            causal = partial(filtered, pair[0], pair[1], prior, spec.has_trend)
            estimate = estimate._replace(filter=causal)
        elif sample[2] is not None:
            estimate = estimate._replace(monitor=partial(_monitor_of, estimate.monitor, sample[0]))
        return Checked(estimate, *sample)

    samples = map_in_threads(sample, pairs)
    return list(map(checked, pairs, fit([(y, x) for (x, y), _, _ in samples], spec), samples))


def _monitor_of(
    make: Callable[..., Monitor], values: np.ndarray, pair: Pair, **rest: Any
) -> Monitor:
    """A monitor that has seen the fitted values, and then today's prices as they are."""
    values = np.column_stack([values[:, :-1], [pair.x[-1, 0], pair.y[-1]]])
    return make(replace(pair, y=values[1], x=values[:1].T), **rest)


def notes_on_outliers(fit: Fit, pair: Pair, checked: Checked, spec: Spec) -> Iterator[Note]:
    """What the outliers change. For the paper's model that takes a fit without them."""
    estimate, values, outliers, given = checked
    outcome, rests = None, False
    if given is not None:
        outcome = f"They were set aside. With them the p-value is {given:.2g}."
        rests = given <= spec.level < estimate.p_value
    elif spec.model == "paper" and outliers.any():
        x, y = without_outliers(values, outliers)
        without = fit([(y, x)], spec)[0].p_value
        outcome = f"The paper's model keeps them. Without them the p-value is {without:.2g}."
        rests = estimate.p_value <= spec.level < without
    prices, names = np.vstack([pair.x.T, pair.y]), (*pair.x_names, pair.y_name)
    yield from outlier_notes(
        outliers, prices, pair.index, names, pair.log, outcome, verdict_rests=rests
    )
