"""Label simulated dates, beside a rolling test and a Markov regression, and check the odds."""

import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view
from statsmodels.tsa.adfvalues import mackinnoncrit
from statsmodels.tsa.stattools import coint

from experiments.harness import start
from experiments.regimes.designs import MODELS, Pairs, markov_regression, switching_pairs
from jaxcoint._regimes.regimes import fit_pairs

LEVEL = 0.05


def regimes(pairs: Pairs, model: str) -> tuple[np.ndarray, np.ndarray]:
    """For each date after the first: whether ``spells`` has it tied, and ``smoothed``."""
    fits, tied = fit_pairs(pairs, **MODELS[model]), np.zeros((len(pairs), len(pairs[0][0])), bool)
    for row, fit in zip(tied, fits, strict=True):
        for spell in fit.stretches(LEVEL):
            row[spell.dates] = spell.cointegrated
    return tied[:, 1:], np.array([fit.smoothed for fit in fits])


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


def rolling_test(pairs: Pairs, window: int) -> np.ndarray:
    """For each date after the first, the test on the window around it."""
    ratios = np.array([window_statistics(y, x, window) for y, x in pairs])
    before = window // 2 - 1
    centred = np.pad(ratios, ((0, 0), (before, window - 2 - before)), "edge")
    return centred < mackinnoncrit(2, "c", window - 1)[1]


def markov_model(pairs: Pairs) -> np.ndarray:
    """The regime with the smaller autoregressive slope counts as cointegrated."""
    rows = []
    for y, x in pairs:
        with warnings.catch_warnings(action="ignore"):
            fit = markov_regression(y, x, "c")
        tied = np.argmin(fit.params[fit.model.parameters["exog"]][-2:])
        rows.append(fit.smoothed_marginal_probabilities[:, tied] > 0.5)
    return np.array(rows)


def calibration(p: np.ndarray, truth: np.ndarray) -> dict[str, Any]:
    """In each tenth of the range that holds 1% of the dates: the mean p, and the share tied."""
    tenths = np.minimum(10 * p, 9).astype(int)
    bins = [tenths == n for n in range(10) if np.mean(tenths == n) >= 0.01]
    said, true = np.array([(p[dates].mean(), truth[dates].mean()) for dates in bins]).T
    return {"said": said.round(3), "true": true.round(3), "largest gap": np.abs(said - true).max()}


def compare(design: str, config: dict[str, Any]) -> dict[str, Any]:
    size = config["pairs"], config["length"], config["seed"], config["spell"]
    drawn = switching_pairs(design, *size)
    pairs, truth = list(zip(drawn.y, drawn.x, strict=True)), drawn.cointegrated
    default, smoothed = regimes(pairs, "each")
    labels = {"each": default}
    labels |= {m: regimes(pairs[: config["shared_pairs"]], m)[0] for m in config["shared_models"]}
    labels |= {f"Engle-Granger, window {w}": rolling_test(pairs, w) for w in config["windows"]}
    labels["MarkovRegression"] = markov_model(pairs[: config["markov_pairs"]])
    right = {name: (tied == truth[: len(tied)]).mean(1) for name, tied in labels.items()}
    return {
        "dates right": {name: own.mean() for name, own in right.items()},
        "standard error": {name: own.std() / np.sqrt(len(own)) for name, own in right.items()},
        "untied dates called tied": default[~truth].mean(),
        "calibration": calibration(smoothed, truth),
    }


def picture(numbers: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    right, odds = figure.subplots(1, 2)
    for design, own in numbers.items():
        right.plot(own["dates right"].values(), own["dates right"].keys(), "o", label=design)
        odds.plot(own["calibration"]["said"], own["calibration"]["true"], ".-")
    odds.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    odds.set(xlabel="smoothed", ylabel="share of dates cointegrated")
    right.set_xlabel("share of dates right")
    right.invert_yaxis()
    right.legend()
    return figure


def main() -> None:
    run = start("regimes.accuracy", __doc__)
    numbers = {design: compare(design, run.config) for design in run.config["designs"]}
    run.figure(picture(numbers), "accuracy")
    run.report(numbers)


if __name__ == "__main__":
    main()
