"""How soon the causal filter notices a break beside a rolling test, and how far to trust it."""

from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from experiments.harness import hardware, start
from experiments.regimes.accuracy import calibration, window_statistics
from experiments.regimes.designs import switching_pairs
from jaxcoint._monitor.verdict import verdicts
from jaxcoint.kernels import spells

YEAR = 252


def filtered(y: np.ndarray, x: np.ndarray, length: float | None = None) -> np.ndarray:
    """P(cointegrated) for each pair and each date after the first, given the mean ``length``."""
    return np.asarray(spells.filtered(y, x, spells.Prior(length, length)))


def trailing_statistics(y: np.ndarray, x: np.ndarray, window: int) -> np.ndarray:
    """Engle and Granger's t-ratio on the window that ends at each date after the first."""
    ratios = np.array([window_statistics(*pair, window) for pair in zip(y, x, strict=True)])
    return np.pad(ratios, ((0, 0), (window - 2, 0)), "edge")


def ages(truth: np.ndarray) -> np.ndarray:
    """For each date, the number of earlier dates in its spell."""
    t = np.arange(truth.shape[1])
    return t - np.maximum.accumulate(np.where(np.diff(truth, prepend=~truth[:, :1]), t, 0), axis=1)


def by_dates(doubt: np.ndarray, calm: np.ndarray, share: float) -> np.ndarray:
    """The alarm that sounds on this share of the calm dates."""
    return doubt > np.quantile(doubt[calm], 1 - share)


def by_episodes(doubt: np.ndarray, calm: np.ndarray, yearly: float, quiet: int) -> np.ndarray:
    """The alarm that starts so often in a calm year, each time after ``quiet`` silent dates.

    It never sounds if it would have to be on for half of the calm dates.
    """
    before = np.pad(doubt, ((0, 0), (quiet, 0)), constant_values=-np.inf)[:, :-1]
    highest = sliding_window_view(before, quiet, axis=1).max(-1)[calm]
    for level in np.quantile(doubt[calm], 1 - np.geomspace(1e-3, 0.5, 300)):
        if YEAR * np.mean((doubt[calm] > level) & (highest <= level)) >= yearly:
            return doubt > level
    return np.zeros_like(calm)


def delays(alarm: np.ndarray, truth: np.ndarray, calm: np.ndarray) -> np.ndarray:
    """The dates from each break of a calm spell to the alarm; infinite if the walk ends first."""
    found = []
    for pair, last in zip(*np.nonzero(calm[:, :-1] & ~truth[:, 1:]), strict=True):
        walking = np.logical_and.accumulate(~truth[pair, last + 1 :])
        sounded = np.flatnonzero(alarm[pair, last + 1 :] & walking)
        found.append(sounded[0] if len(sounded) else np.inf)
    return np.array(found)


def compare(design: str, config: dict[str, Any]) -> dict[str, Any]:
    drawn = switching_pairs(
        design, config["pairs"], config["length"], config["seed"], config["spell"]
    )
    p = filtered(drawn.y, drawn.x)
    truth = drawn.cointegrated[:, -p.shape[1] :]
    doubts = {"filter": 1 - p}
    doubts |= {f"filter, lengths {n}": 1 - filtered(drawn.y, drawn.x, n) for n in config["lengths"]}
    doubts |= {f"window {w}": trailing_statistics(drawn.y, drawn.x, w) for w in config["windows"]}
    calm = truth & (ages(truth) >= config["settled"])
    rules = {f"{share:.0%} of dates": partial(by_dates, share=share) for share in config["shares"]}
    for yearly in config["episodes"]:
        rules[f"{yearly:g} a year"] = partial(by_episodes, yearly=yearly, quiet=config["quiet"])
    medians = {
        rate: {
            name: np.quantile(delays(rule(doubt, calm), truth, calm), 0.5, method="lower")
            for name, doubt in doubts.items()
        }
        for rate, rule in rules.items()
    }
    return {
        "breaks": (calm[:, :-1] & ~truth[:, 1:]).sum(),
        "median delay, by false alarms": medians,
        "calibration": calibration(p, truth),
    }


def book_verdicts(half_life: float, config: dict[str, Any]) -> dict[str, Any]:
    """A book's verdicts, in the later half of pairs that never change and after a late break."""
    length = config["length"]
    shocks, steps = np.random.default_rng(config["seed"]).normal(size=(2, config["steady"], length))
    spread, x = lfilter([1], [1, -(0.5 ** (1 / half_life))], shocks), steps.cumsum(1)
    tied = verdicts(filtered(x + spread, x), np.zeros(len(x), bool))[:, length // 2 :]
    numbers = {
        "share of dates tied": tied.mean(),
        "breaks a year": YEAR * np.mean(tied[:, :-1] & ~tied[:, 1:]),
    }
    if np.isfinite(half_life):
        cut = 3 * length // 4
        spread[:, cut:] = spread[:, [cut - 1]] + shocks[:, cut:].cumsum(1)
        tied = verdicts(filtered(x + spread, x), np.zeros(len(x), bool))[:, cut - 1 :]
        days = np.where(tied.all(1), np.inf, tied.argmin(1))[tied[:, 0]]
        numbers["median delay"] = np.quantile(days, 0.5, method="lower")
    return numbers


def main() -> None:
    run = start("monitor.delay", __doc__)
    config = run.config
    run.report(
        {
            "hardware": hardware(),
            "designs": {design: compare(design, config) for design in config["designs"]},
            "book": {f"{life:g}": book_verdicts(life, config) for life in config["half_lives"]},
        }
    )


if __name__ == "__main__":
    main()
