"""The cover of a system's intervals beside statsmodels', and the size of its restrictions' tests.

The rank and the lags are given. A forecast's cover is the true probability of its interval.
"""

from collections import defaultdict
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from statsmodels.tsa.vector_ar.vecm import VECM

import jaxcoint
from experiments.harness import start

COVERAGE, LEVEL = 0.9, 0.05
Z = ndtri((1 + COVERAGE) / 2)
HORIZONS = [1, 4, 12]
_BURN_IN = 50


class Truth(NamedTuple):
    """Series i and r + i form relation i, and both adjust. The last of an odd number is in none."""

    loadings: np.ndarray
    vectors: np.ndarray
    momentum: float
    drift: float
    covariance: np.ndarray
    volatility: np.ndarray

    def path(self, start: np.ndarray, pushes: np.ndarray) -> np.ndarray:
        """The levels after the two in ``start``. A further last axis holds several paths."""
        path = list(start)
        for push in pushes:
            pull = self.loadings @ self.vectors.T @ path[-1]
            path.append(path[-1] + pull + self.momentum * (path[-1] - path[-2]) + push)
        return np.array(path[2:])

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        scale = np.append(np.ones(_BURN_IN), self.volatility)[:, None]
        noise = rng.multivariate_normal(np.zeros(len(self.covariance)), self.covariance, len(scale))
        return self.path(0 * noise[:2], self.drift + scale * noise)[_BURN_IN:]

    def responses(self, steps: int) -> np.ndarray:
        """To orthogonal shocks at a volatility of 1."""
        pushes = np.zeros((steps + 1, *self.covariance.shape))
        pushes[0] = np.linalg.cholesky(self.covariance)
        return self.path(0 * pushes[:2], pushes)


def truth_of(series: int, length: int, design: dict[str, float], change: list[float]) -> Truth:
    rank = series // 2
    own, partner = np.eye(series, rank), np.eye(series, rank, -rank)
    loadings = design["speed"] * (partner - 2 * own) / 3
    covariance = design["correlation"] + (1 - design["correlation"]) * np.eye(series)
    volatility = np.where(np.arange(length) < change[1] * length, 1, change[0])
    return Truth(
        loadings, own - partner, design["momentum"], design["drift"], covariance, volatility
    )


def _inside(true: Any, lower: Any, upper: Any) -> np.ndarray:
    return (np.asarray(lower) <= true) & (true <= np.asarray(upper))


def covers(truth: Truth, levels: np.ndarray, result: Any) -> dict[str, float]:
    """Of one sample, as means over the entries that are estimated."""
    (series, rank), last, found = truth.vectors.shape, HORIZONS[-1], {}
    peer = VECM(levels, k_ar_diff=1, coint_rank=rank, deterministic="co").fit()
    responses, mean = truth.responses(last), truth.path(levels[-2:], np.full(last, truth.drift))
    sd = truth.volatility[-1] * np.sqrt((responses[:last] ** 2).sum(2).cumsum(0))
    forecast = result.forecast(last, coverage=COVERAGE)
    ends = {
        "": (forecast.lower, forecast.upper),
        "statsmodels ": peer.predict(last, 1 - COVERAGE)[1:],
    }
    for who, (lower, upper) in ends.items():
        chance = np.array(ndtr((upper - mean) / sd) - ndtr((lower - mean) / sd))
        found |= {f"{who}forecast {h}": chance[h - 1].mean() for h in HORIZONS}
    own, irf = result.impulse_responses(last, coverage=COVERAGE), peer.irf(last)
    errors = irf.stderr(orth=True) * Z
    ends = {
        "": (own.lower, own.upper),
        "statsmodels ": (irf.orth_irfs - errors, irf.orth_irfs + errors),
    }
    for who, both in ends.items():
        inside = _inside(responses * np.sqrt(np.mean(truth.volatility[2:] ** 2)), *both)
        found[f"{who}response 0"] = inside[0][np.tril_indices(series)].mean()
        found |= {f"{who}response {h}": inside[h].mean() for h in HORIZONS}
    # Where we solve for other series than the first, so is the truth, or it counts as a miss.
    pivots = [result.loadings.index.get_loc(name) for name in result.vectors]
    block, table = truth.vectors[pivots], result.intervals(COVERAGE)
    exists = np.linalg.matrix_rank(block) == rank
    trues = {"beta": truth.vectors @ np.linalg.pinv(block), "alpha": truth.loadings @ block.T}
    for name, true in trues.items():
        rows = table.loc[name]
        inside = _inside(true.T.ravel(), rows.lower, rows.upper)[rows.standard_error > 0]
        found[name] = exists * inside.mean()
    # statsmodels 0.15 lays β's standard errors out by the wrong axis, which we mend for it.
    errors = peer.stderr_beta[rank:].ravel("F").reshape(-1, rank)
    found["statsmodels beta"] = np.mean(np.abs(peer.beta - truth.vectors)[rank:] <= Z * errors)
    found["statsmodels alpha"] = np.mean(
        np.abs(peer.alpha - truth.loadings) <= Z * peer.stderr_alpha
    )
    return found


def rejections(truth: Truth, result: Any) -> dict[str, float]:
    """Of three true restrictions: one on every relation, a known relation, and one on α."""
    names, rank = list(result.loadings.index), truth.vectors.shape[1]
    own, partner = names[0], names[rank]
    nulls = {
        "every relation": f"{own} = -{partner}",
        "known relation": f"{own} - {partner}",
        "loadings": f"alpha[{own}] = -2*alpha[{partner}]",
    }
    tests = {name: result.restrict(text) for name, text in nulls.items()}
    found = {f"size, {name}": test.p_value <= LEVEL for name, test in tests.items()}
    return found | {f"chi-squared, {n}": t.asymptotic_p_value <= LEVEL for n, t in tests.items()}


def figures(truth: Truth, config: dict[str, Any], seed: list[int]) -> dict[str, float]:
    rng, rank, found = np.random.default_rng(seed), truth.vectors.shape[1], defaultdict(list)
    for n in range(config["samples"]):
        levels = truth.sample(rng)
        result = jaxcoint.johansen(levels, lags=1, rank=rank, bootstrap=config["draws"], seed=n)
        own = covers(truth, levels, result) | rejections(truth, result)
        for name, value in own.items():
            found[name].append(value)
    return {name: round(float(np.mean(values)), 3) for name, values in found.items()}


def real_figures(path: Path, log: bool, config: dict[str, Any]) -> dict[str, float]:
    """Forecasts from windows of random series, with our lags and rank given to statsmodels too."""
    table, rng = pd.read_csv(path, index_col=0), np.random.default_rng(config["seed"])
    found, last, length = defaultdict(list), HORIZONS[-1], config["real_length"]
    while len(found["forecast 1"]) < config["real_samples"]:
        at, chosen = rng.integers(len(table) - length - last), rng.permutation(table.shape[1])[:3]
        window = table.iloc[at : at + length + last, chosen].to_numpy()
        if not (window > 0).all() or (np.diff(window, axis=0) == 0).mean(0).max() > 0.5:
            continue
        past, future = np.split(np.log(window) if log else window, [length])
        result = jaxcoint.johansen(past, bootstrap=config["draws"])
        own = result.forecast(last, coverage=COVERAGE)
        peer = VECM(past, k_ar_diff=result.lags, coint_rank=result.rank, deterministic="co").fit()
        ends = {"": (own.lower, own.upper), "statsmodels ": peer.predict(last, 1 - COVERAGE)[1:]}
        for (who, both), h in product(ends.items(), HORIZONS):
            found[f"{who}forecast {h}"].append(_inside(future, *both)[h - 1].mean())
    return {name: round(float(np.mean(values)), 3) for name, values in found.items()}


def main() -> None:
    run = start("system.coverage", __doc__)
    config, numbers = run.config, {}
    grid = product(config["cases"], config["series"], config["lengths"])
    for design, volatility, series, length in [(*a, b, c) for a, b, c in grid] + config["harder"]:
        name = f"{design}, {volatility}, {series} series, T={length}"
        own = config["designs"][design], config["volatilities"][volatility]
        numbers[name] = figures(
            truth_of(series, length, *own), config, [config["seed"], *name.encode()]
        )
    for name, log in config["real"].items():
        if (run.data / name).exists():
            numbers[name] = real_figures(run.data / name, log, config)
    run.report(numbers)


if __name__ == "__main__":
    main()
