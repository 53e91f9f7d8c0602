"""The size of ``johansen``'s tests and its share of right ranks, beside statsmodels' tables.

It also checks the tests on each series, the standard errors and the posterior over the ranks.
"""

from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.tsa.coint_tables import c_sjt

import jaxcoint
from experiments.harness import start
from jaxcoint._calibration.system_null import first_accepted
from jaxcoint._system.bootstrap import Bootstrap, bootstrap_p_value
from jaxcoint._system.inputs import prepare_system
from jaxcoint._system.lags import choose_lags
from jaxcoint._system.ranks import null_of_rank
from jaxcoint.kernels.system._bootstrap import whitened
from jaxcoint.kernels.system._regression import (
    concentrated,
    design,
    neg_log1m_eigenvalues,
    trace_statistics,
)

LEVEL = 0.05
_BURN_IN = 100
_BEYOND_DOUBT = 2.5
"""A rank below the true one is rejected without draws at this many times its critical value."""


def components(
    rng: np.random.Generator,
    length: int,
    phi: np.ndarray,
    *,
    momentum: float = 0,
    drift: float = 0,
    bounce: float = 0,
    correlation: float = 0,
    volatility: tuple[float, float] = (1, 0),
) -> np.ndarray:
    """Series with Δx = (φ − 1)x₋₁ + momentum·Δx₋₁ + shock. Those with φ = 1 are walks, and drift.

    The shocks are MA(1) at ``bounce``. ``volatility`` is (factor, share of the sample before it).
    The rank tests are invariant to mixing the series, so there is no need to.
    """
    shocks = rng.standard_normal((_BURN_IN + length, len(phi)))
    shocks = (
        shocks * np.sqrt(1 - correlation) + rng.standard_normal((len(shocks), 1)) * correlation**0.5
    )
    shocks[_BURN_IN + int(volatility[1] * length) :] *= volatility[0]
    paths = [
        lfilter([1, bounce], [1, -own - momentum, momentum], column + drift * (own == 1))
        for own, column in zip(phi, shocks.T, strict=True)
    ]
    return np.column_stack(paths)[_BURN_IN:]


def verdicts(levels: np.ndarray, rank: int, draws: int, seed: int) -> list[bool]:
    """Whether ours and then statsmodels' reject the true rank, and whether they choose it.

    These are the steps of ``johansen`` at its defaults, less the search for outliers and the ranks
    that cannot matter.
    statsmodels' critical values get the same statistics. With no lags its own are of the levels
    after each step, which would flatter us.
    """
    lags, series = choose_lags(prepare_system(levels)), levels.shape[1]
    sample = whitened(levels, lags, "c")
    root, bootstrap = concentrated(design(levels, lags, "c")), Bootstrap(sample, draws, seed)

    def rejects(tested: int) -> bool:
        null = null_of_rank(root, series, tested)
        return (
            bootstrap_p_value(bootstrap.statistics([null])[0], null.statistic(root[None]))[0]
            <= LEVEL
        )

    trace = trace_statistics(neg_log1m_eigenvalues(root, series), len(sample.columns.steps))
    excess, wrongly = trace / [c_sjt(n, 0)[1] for n in range(series, 0, -1)], rejects(rank)
    doubtful = (lower for lower in reversed(range(rank)) if excess[lower] < _BEYOND_DOUBT)
    right = not wrongly and all(map(rejects, doubtful))
    return [wrongly, excess[rank] > 1, right, first_accepted(1 / excess, 1) == rank]


def rank_figures(
    case: dict[str, Any], samples: dict[str, int], draws: int, seed: list[int]
) -> dict[str, Any]:
    case, rng = dict(case), np.random.default_rng(seed)
    series, length, share, phi = (case.pop(name) for name in ("series", "length", "share", "phi"))
    rank = int(share * series)
    roots = np.where(np.arange(series) < rank, phi, 1)
    found = [
        verdicts(components(rng, length, roots, **case), rank, draws, n)
        for n in range(samples[str(length)])
    ]
    names = "size", "statsmodels' size", "right", "statsmodels' right"
    return dict(zip(names, np.mean(found, axis=0).round(3), strict=True))


def stock_figures(path: Path, samples: int, draws: int, seed: int) -> dict[str, Any]:
    """Five real stocks, each from a different year, so that they are unrelated."""
    logs = np.log(pd.read_csv(path, index_col=0).dropna(axis=1).to_numpy())
    years, rng = logs[:1250].reshape(5, 250, -1), np.random.default_rng(seed)
    chosen = (years[range(5), :, rng.choice(logs.shape[1], 5, False)].T for _ in range(samples))
    found = np.mean([verdicts(levels, 0, draws, n) for n, levels in enumerate(chosen)], axis=0)
    return {"size": found[0].round(3), "statsmodels' size": found[1].round(3)}


def series_figures(case: dict[str, Any], draws: int, seed: list[int]) -> dict[str, Any]:
    """Five series with two relations, a − c and b alone. So e is in none, and adjusts to none."""
    case, rng, found = dict(case), np.random.default_rng(seed), []
    length, samples = case.pop("length"), case.pop("samples")
    for n in range(samples):
        levels = components(rng, length, np.array([0.5, 0.5, 1, 1, 1]), **case)
        levels[:, 0] += levels[:, 2]
        result = jaxcoint.johansen(levels, lags=1, trend="rc", rank=2, bootstrap=draws, seed=n)
        tests, true = result.series_tests, {"exclusion": 4, "exogeneity": 4, "stationarity": 1}
        rejected = {
            f"{test}, {name}": tests[f"{test}_{column}"].iloc[j] <= LEVEL
            for test, j in true.items()
            for name, column in (("bootstrap", "p_value"), ("chi-squared", "asymptotic_p_value"))
        }
        miss = abs(result.vectors.iloc[2, 0] + 1) > 1.96 * result.vector_errors.iloc[2, 0]
        found.append(rejected | {"weight outside 1.96 standard errors": miss})
    return {name: round(np.mean([own[name] for own in found]), 3) for name in found[0]}


def posterior_figures(case: dict[str, Any], draws: int, seed: list[int]) -> dict[str, Any]:
    """Ranks and half-lives from the prior: of the ranks given about p, the share that are true."""
    case, rng, given, true = dict(case), np.random.default_rng(seed), [], []
    sizes, lengths, samples = (case.pop(name) for name in ("series", "lengths", "samples"))
    for n in range(samples):
        series, length = rng.choice(sizes), rng.choice(lengths)
        rank, lives = rng.integers(series + 1), np.geomspace(0.5, length / 20, 1000)
        phi = np.where(np.arange(series) < rank, 0.5 ** (1 / rng.choice(lives, series)), 1)
        result = jaxcoint.johansen(components(rng, length, phi, **case), bootstrap=draws, seed=n)
        given.append(result.rank_probabilities)
        true.append(np.arange(series + 1) == rank)
    given, true = np.concatenate(given), np.concatenate(true)
    bins = np.digitize(given, [0.1, 0.3, 0.5, 0.7, 0.9])
    return {
        "given": [given[bins == b].mean().round(2) for b in np.unique(bins)],
        "true": [true[bins == b].mean().round(2) for b in np.unique(bins)],
        "count": np.unique(bins, return_counts=True)[1],
    }


def main() -> None:
    run = start("system.accuracy", __doc__)
    config, seed, draws = run.config, run.config["seed"], run.config["draws"]
    grid = product(config["designs"], config["volatilities"], config["series"], config["samples"])
    cases = {
        f"{design}, {volatility}, {series} series, T={length}": config["designs"][design]
        | {
            "series": series,
            "length": int(length),
            "volatility": config["volatilities"][volatility],
        }
        for design, volatility, series, length in grid
    }
    parts = {
        "ranks": (cases | config["harder"], partial(rank_figures, samples=config["samples"])),
        "series": (config["series_cases"], series_figures),
        "posterior": (config["posterior_cases"], posterior_figures),
    }
    numbers: dict[str, Any] = {part: {} for part in parts}
    for part, (named, figures) in parts.items():
        for name, case in named.items():
            numbers[part][name] = found = figures(case, draws=draws, seed=[seed, *name.encode()])
            print(name, *(f"{key} {np.array(value)};" for key, value in found.items()), flush=True)
    stocks = run.data / "stocks" / "sp500_wide.csv"
    if config["stocks"] and stocks.exists():
        numbers["stocks"] = stock_figures(stocks, config["stocks"], draws, seed)
    run.report(numbers)


if __name__ == "__main__":
    main()
