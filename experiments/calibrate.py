"""Make the null tables of the static tests, from independent driftless random walks.

Plain simulation gives each table's body. Multilevel splitting gives the tail, to 1e-10, for a
spread of sample sizes and lags, and a regression across those carries it to every row.
Writes static_<series>.npz. To ship them, copy them to jaxcoint/_calibration/tables/.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from experiments.harness import start
from experiments.splitting import tail_quantiles
from jaxcoint._calibration.null import (
    CENTRING,
    MOST_LAGS,
    SIZES,
    TAILS,
    fingerprint,
    setting,
    shortest,
)
from jaxcoint.kernels._core.lags import dickey_fuller, project_each
from jaxcoint.kernels._core.sums import MOST_AUTO_LAGS, Sums, series_sums
from jaxcoint.kernels._core.xla import compiler_options
from jaxcoint.kernels.robust._posterior import integrate
from jaxcoint.kernels.static._em import verdict

BATCH = 128
AUTO_SIZES = {1: (28, 47), 2: (47, 66), 3: (66, 85), 4: (85, SIZES[-1])}
"""The range of n over which the automatic choice has each P."""
FORMS = ("stationary", "flat")


class Row(NamedTuple):
    """One null distribution."""

    statistic: str
    trend: bool
    lags: int
    auto: bool
    steps: int


def _lagged(projected: Any, basis: Any, count: Any, trend: bool) -> Any:
    if len(basis) == 1:
        return dickey_fuller(projected, count, trend=trend).statistic
    return integrate(projected, basis, count, trend=trend).log_bayes_factor


def _paper(sums: Sums, trend: bool, stationary: bool) -> Any:
    return verdict(sums, trend=trend, stationary=stationary).log_bayes_factor


@cache
def compiled(function: Callable[..., Any], **settings: bool) -> Callable[..., Any]:
    return jax.jit(partial(function, **settings), compiler_options=compiler_options("high"))


def rows_at(series: int, count: int, trend: bool) -> list[Row]:
    """A size's rows. Each lag order goes down to the rung under its shortest sample."""
    above = SIZES[min(np.searchsorted(SIZES, count) + 1, len(SIZES) - 1)]
    name = "robust" if series > 1 else "unit_root"
    given = [(p, False) for p in range(MOST_LAGS + 1) if shortest(series, p) - 1 - p < above]
    chosen = [(most, True) for most, (low, high) in AUTO_SIZES.items() if low <= count <= high]
    rows = [Row(name, trend, *lags, count) for lags in given + chosen]
    return rows + [Row(form, trend, 0, False, count) for form in FORMS if series > 1]


def _batch_statistics(steps: np.ndarray, rows: list[Row]) -> np.ndarray:
    count, lead = np.full(BATCH, rows[0].steps), np.full(BATCH, MOST_LAGS)
    sums = series_sums(np.cumsum(steps, axis=-1), count, lead, lags=MOST_LAGS, trend=False)

    @cache
    def projected(trend: bool) -> Any:
        return jax.device_get(compiled(project_each, trend=trend)(sums))

    def at(lags: np.ndarray, trend: bool) -> Any:
        each = projected(trend)
        own = each._make(field[..., lags, np.arange(BATCH)] for field in each)
        return compiled(_lagged, trend=trend)(own, sums.basis, sums.count)

    def statistic(row: Row) -> Any:
        if row.statistic in FORMS:
            own = sums._replace(head=sums.head[:1], tail=sums.tail[:1], auto=sums.auto[:1])
            return compiled(_paper, trend=row.trend, stationary=row.statistic == FORMS[0])(own)
        if row.auto:
            return at(projected(row.trend).aic[: row.lags + 1].argmin(0), row.trend)
        return at(np.full(BATCH, row.lags), row.trend)

    return np.array([statistic(row) + CENTRING[row.statistic] * np.log(row.steps) for row in rows])


def statistics(steps: np.ndarray, rows: list[Row]) -> np.ndarray:
    """Each row's centred statistic, for walks with these (draws, series, time) steps."""
    parts = [_batch_statistics(part, rows) for part in np.split(steps, len(steps) // BATCH)]
    found = np.concatenate(parts, axis=1)
    if not np.isfinite(found).all():
        raise ArithmeticError("a statistic is not finite")
    return found


def bodies(series: int, config: dict[str, Any], rng: np.random.Generator) -> dict[Row, np.ndarray]:
    found = {}
    for count in SIZES[: config["sizes"]].tolist():
        rows = [row for t in config["trends"] for row in rows_at(series, count, t == "ct")]
        shape = (BATCH, series, MOST_LAGS + count + 1)
        batches = range(config["samples"][series - 1] // BATCH)
        values = np.hstack([statistics(rng.standard_normal(shape), rows) for _ in batches])
        found.update(zip(rows, np.quantile(values, 1 - TAILS, axis=1).T, strict=True))
    return found


def _features(row: Row, series: int) -> list[float]:
    short, load = (19 / row.steps) ** 0.5, row.lags * series / row.steps
    given = [load**0.5, load, load**0.5 * short, row.auto * load**0.5]
    return [1, short, short**2, *given]


def add_tails(
    found: dict[Row, np.ndarray], series: int, config: dict[str, Any], rng: np.random.Generator
) -> float:
    """Replace one table's quantiles beyond the last that 150 draws exceed. Returns the misfit."""
    last = int(np.sum(TAILS * config["samples"][series - 1] >= 150)) - 1
    plan = config["pairs" if series <= 2 else "baskets"]
    by_lags = defaultdict(list)
    for row in found:
        by_lags[row.lags, row.auto].append(row)
    split = [
        row
        for (lags, auto), rows in by_lags.items()
        for row in rows
        if lags in plan["auto" if auto else "lags"]
        and (row is rows[0] or row.steps in plan["sizes"])
    ]
    rises = []
    for row in split:
        shape = (plan["draws"], series, MOST_LAGS + row.steps + 1)
        tail = tail_quantiles(
            lambda steps, row=row: statistics(steps, [row])[0],
            shape,
            TAILS[last:],
            plan["moves"],
            rng,
        )
        rises.append(tail - tail[0])
        print(series, *row, np.round(rises[-1], 1), flush=True)
    design = np.array([_features(row, series) for row in split])
    # A light ridge on all but the constant keeps the fit tame where the rows are few.
    penalty = 0.003 * np.diag(np.arange(design.shape[1]) > 0)
    fitted = np.linalg.solve(design.T @ design + penalty, design.T @ rises)
    for row, quantiles in found.items():
        held = row._replace(steps=min(row.steps, max(other.steps for other in split)))
        quantiles[last:] = quantiles[last] + _features(held, series) @ fitted
    return float(np.sqrt(np.mean((design @ fitted - rises)[:, -2] ** 2)))


def main() -> None:
    run = start("calibrate", __doc__)
    misfit = {}
    for series in run.config["series"]:
        rng = np.random.default_rng([run.config["seed"], series])
        groups: dict[str, dict[Row, np.ndarray]] = defaultdict(dict)
        for row, quantiles in bodies(series, run.config, rng).items():
            groups[f"{row.statistic}_{'ct' if row.trend else 'c'}"][row] = quantiles
        tables = {}
        for name, found in groups.items():
            misfit[f"{name}, {series} series"] = add_tails(found, series, run.config, rng)
            shape = (MOST_LAGS + MOST_AUTO_LAGS + 1, len(SIZES), len(TAILS))
            tables[name] = np.full(shape, np.nan, np.float32)
            for row, quantiles in found.items():
                tables[name][setting(row.lags, row.auto), SIZES.searchsorted(row.steps)] = quantiles
        names = {row.statistic for found in groups.values() for row in found}
        tables |= {f"{name}_fingerprint": np.array(fingerprint(name)) for name in names}
        np.savez_compressed(run.out / f"static_{series}.npz", **tables)
        jax.clear_caches()
    run.report({"rms of the regression's residuals at a tail of 1e-9, in the statistic": misfit})


if __name__ == "__main__":
    main()
