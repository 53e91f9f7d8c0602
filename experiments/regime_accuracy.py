"""Label simulated days, and notice breaks, beside a rolling test and a Markov regression."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view
from statsmodels.tsa.adfvalues import mackinnoncrit
from statsmodels.tsa.stattools import coint

from experiments.harness import hardware, start
from experiments.regime_designs import Pairs, markov_regression, switching_pairs
from jaxcoint._regimes.regimes import fit_pairs


class Reading(NamedTuple):
    """For each pair and each date after the first."""

    labels: np.ndarray
    """Cointegrated, with hindsight."""
    doubt: np.ndarray
    """A score from the prices so far, which rises when the tie breaks."""


def switching_model(pairs: Pairs, spec: dict[str, Any]) -> Reading:
    steps = len(pairs[0][0]) - 1
    fits = fit_pairs(pairs, **spec)
    smoothed, filtered = np.array([(f.smoothed, f.filtered) for f in fits]).swapaxes(0, 1)
    return Reading(smoothed[:, :steps] > 0.5, 1 - filtered[:, :steps])


def window_statistics(y: np.ndarray, x: np.ndarray, window: int) -> np.ndarray:
    """Engle and Granger's t-ratio, with no lags, for every window at once."""
    ys, xs = (sliding_window_view(v, window) for v in (y, x))
    ys, xs = ys - ys.mean(1, keepdims=True), xs - xs.mean(1, keepdims=True)
    residual = ys - xs * (np.vecdot(xs, ys) / np.vecdot(xs, xs))[:, None]
    lag, change = residual[:, :-1], np.diff(residual)
    slope = np.vecdot(lag, change) / np.vecdot(lag, lag)
    variance = ((change - slope[:, None] * lag) ** 2).sum(1) / (window - 2)
    ratios = slope * np.sqrt(np.vecdot(lag, lag) / variance)
    np.testing.assert_allclose(ratios[0], coint(ys[0], xs[0], maxlag=0, autolag=None)[0])
    return ratios


def rolling_test(pairs: Pairs, window: int) -> Reading:
    """A date's label is the 5% test on the window around it; its doubt, the window before it."""
    ratios = np.array([window_statistics(y, x, window) for y, x in pairs])
    before = window // 2 - 1
    centred = np.pad(ratios, ((0, 0), (before, window - 2 - before)), "edge")
    trailing = np.pad(ratios, ((0, 0), (window - 2, 0)), "edge")
    return Reading(centred < mackinnoncrit(2, "c", window - 1)[1], trailing)


def markov_model(pairs: Pairs) -> Reading:
    """The regime with the smaller autoregressive slope counts as cointegrated."""
    rows = []
    for y, x in pairs:
        with warnings.catch_warnings(action="ignore"):
            fit = markov_regression(y, x, "c")
        tied = np.argmin(fit.params[fit.model.parameters["exog"]][-2:])
        both = fit.smoothed_marginal_probabilities, fit.filtered_marginal_probabilities
        rows.append([probabilities[:, tied] for probabilities in both])
    smoothed, filtered = np.swapaxes(rows, 0, 1)
    return Reading(smoothed > 0.5, 1 - filtered)


def ages(truth: np.ndarray) -> np.ndarray:
    """For each date, the number of earlier dates in its spell."""
    t = np.arange(truth.shape[1])
    return t - np.maximum.accumulate(np.where(np.diff(truth, prepend=~truth[:, :1]), t, 0), axis=1)


def delays(doubt: np.ndarray, truth: np.ndarray, settled: int, false_alarms: float) -> np.ndarray:
    """The days from each break to the first alarm; infinite if the walk ends without one.

    The alarm sounds on the share ``false_alarms`` of days that have been cointegrated for at least
    ``settled`` days, and only breaks that end such a spell count.
    """
    calm = truth & (ages(truth) >= settled)
    alarm = doubt > np.quantile(doubt[calm], 1 - false_alarms)
    found = []
    for pair, last in zip(*np.nonzero(calm[:, :-1] & ~truth[:, 1:]), strict=True):
        walking = np.logical_and.accumulate(~truth[pair, last + 1 :])
        sounded = np.flatnonzero(alarm[pair, last + 1 :] & walking)
        found.append(sounded[0] if len(sounded) else np.inf)
    return np.array(found)


def scores(reading: Reading, truth: np.ndarray, config: dict[str, Any]) -> dict[str, Any]:
    right = (reading.labels == truth).mean(1)
    numbers = {"labelled right": right.mean(), "standard error": right.std() / np.sqrt(len(right))}
    for rate in config["false_alarms"]:
        days = delays(reading.doubt, truth, config["settled"], rate)
        numbers[f"median delay at {rate:.0%}"] = np.quantile(days, 0.5, method="lower")
    return numbers | {"breaks": len(days)}


def compare(design: str, config: dict[str, Any]) -> dict[str, Any]:
    spell = config["spell"]
    drawn = switching_pairs(design, config["pairs"], config["length"], config["seed"], spell)
    pairs = list(zip(drawn.y, drawn.x, strict=True))
    specs = {m: {"model": m, "coint_length": spell, "walk_length": spell} for m in config["models"]}
    specs["robust, default lengths"] = {}
    readings = {name: switching_model(pairs, spec) for name, spec in specs.items()}
    readings |= {f"Engle-Granger, window {w}": rolling_test(pairs, w) for w in config["windows"]}
    numbers = {name: scores(r, drawn.cointegrated, config) for name, r in readings.items()}
    some = config["markov_pairs"]
    peer = scores(markov_model(pairs[:some]), drawn.cointegrated[:some], config)
    return numbers | {"MarkovRegression": peer}


def picture(numbers: dict[str, Any], delay: str) -> Figure:
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, key in zip(panels, ("labelled right", delay), strict=True):
        for (design, methods), marker in zip(numbers.items(), "ox", strict=False):
            values = [method[key] for method in methods.values()]
            axes.plot(values, list(methods), marker, label=f"the paper's assumptions {design}")
        axes.set_xlabel(key)
    panels[0].invert_yaxis()
    panels[1].legend(loc="upper right")
    return figure


def main() -> None:
    run = start("regime_accuracy", __doc__)
    numbers = {design: compare(design, run.config) for design in run.config["designs"]}
    run.figure(picture(numbers, f"median delay at {run.config['false_alarms'][0]:.0%}"), "accuracy")
    run.report({"hardware": hardware()} | numbers)


if __name__ == "__main__":
    main()
