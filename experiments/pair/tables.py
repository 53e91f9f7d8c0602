"""Make the null tables of the static tests, from independent driftless random walks.

Plain simulation gives each table's body. Multilevel splitting gives the tail, to 1e-10, for a
spread of sample sizes and lags, and a regression across those carries it to every row.
Writes static_<series>.npz, with the shipped tables of the statistics that the config leaves out.
To ship them, copy them to jaxcoint/_calibration/tables/.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from experiments.harness import start
from experiments.splitting import tail_quantiles
from jaxcoint._calibration import null
from jaxcoint._calibration.null import MOST_LAGS, SIZES, TAILS
from jaxcoint.kernels._core.lags import (
    Projected,
    WalkLags,
    dickey_fuller,
    lag_moments,
    project,
    project_each,
)
from jaxcoint.kernels._core.sums import MOST_AUTO_LAGS, Sums, series_sums
from jaxcoint.kernels._core.xla import compiled, materialise
from jaxcoint.kernels.robust._posterior import integrate
from jaxcoint.kernels.static._em import estimate

GROUPS, LANES = 4, 64
BATCH = GROUPS * LANES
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


def _up_to(sums: Sums, lags: int) -> Sums:
    return sums._replace(**{n: getattr(sums, n)[: lags + 1] for n in ("head", "tail", "auto")})


def _chosen(sums: Sums, *, trend: bool) -> tuple[Projected, WalkLags | None]:
    return project(lag_moments(_up_to(sums, MOST_AUTO_LAGS), trend=trend), auto=True)


def _each(sums: Sums, *, trend: bool) -> Projected:
    return project_each(lag_moments(sums, trend=trend))


def _lagged(projected: Projected, walk: Any, sums: Sums, *, trend: bool, name: str) -> Any:
    if name == "unit_root":
        return dickey_fuller(projected, sums.count, trend=trend).statistic
    beta = jnp.ones_like(sums.level[1:]) if name == "known" else None  # any β has the same null
    return integrate(projected, walk, sums, trend=trend, beta=beta).log_bayes_factor


def _paper(sums: Sums, *, trend: bool, name: str) -> Any:
    return estimate(_up_to(sums, 0), trend=trend, stationary=name == FORMS[0]).log_bayes_factor


def _by_group(*batch: Any, kernel: Callable[..., Any], **settings: Any) -> Any:
    return jax.lax.map(lambda group: kernel(*materialise(group), **settings), batch)


def _program(kernel: Callable[..., Any], **settings: Any) -> Callable[..., Any]:
    """``kernel`` of arrays (groups, …, lanes), a group at a time to stay in the cache."""
    return compiled(_by_group, "high" if kernel is _lagged else "medium", kernel=kernel, **settings)


def rows_at(name: str, trend: bool, series: int, count: int) -> list[Row]:
    """A size's rows. Each lag order goes down to the rung under its shortest sample."""
    if name in FORMS:
        return [Row(name, trend, 0, False, count)]
    above = SIZES[min(np.searchsorted(SIZES, count) + 1, len(SIZES) - 1)]
    given = [(p, False) for p in range(MOST_LAGS + 1) if null.shortest(series, p) - 1 - p < above]
    chosen = [(most, True) for most, (low, high) in AUTO_SIZES.items() if low <= count <= high]
    return [Row(name, trend, *lags, count) for lags in given + chosen]


def _batch_statistics(steps: np.ndarray, rows: list[Row]) -> np.ndarray:
    count, lead = np.full(LANES, rows[0].steps), np.full(LANES, MOST_LAGS)
    groups = [
        series_sums(np.cumsum(part, axis=-1), count, lead, lags=MOST_LAGS, trend=False)
        for part in np.split(steps, GROUPS)
    ]
    sums = jax.device_put(Sums(*map(np.stack, zip(*groups, strict=True))))
    zero = np.zeros((GROUPS, LANES))
    square = np.ones(sums.square.shape)
    eye = square * np.eye(steps.shape[1])[..., None]
    no_choice = WalkLags(zero, zero, eye, 0 * eye, eye) if steps.shape[1] > 1 else None

    @cache
    def each(trend: bool) -> Projected:
        return jax.device_get(_program(_each, trend=trend)(sums))

    @cache
    def projected(trend: bool, lags: int, auto: bool) -> Any:
        if auto:
            return _program(_chosen, trend=trend)(sums._replace(lead=zero + lags))
        return Projected(*(field[..., lags, :] for field in each(trend))), no_choice

    def statistic(row: Row) -> np.ndarray:
        settings = {"trend": row.trend, "name": row.statistic}
        if row.statistic in FORMS:
            found = _program(_paper, **settings)(sums)
        else:
            found = _program(_lagged, **settings)(*projected(row.trend, row.lags, row.auto), sums)
        return np.asarray(found).ravel() + null.centring(row.statistic, row.steps)

    return np.array([statistic(row) for row in rows])


def statistics(steps: np.ndarray, rows: list[Row]) -> np.ndarray:
    """Each row's centred statistic, for walks with these (draws, series, time) steps."""
    parts = [_batch_statistics(part, rows) for part in np.split(steps, len(steps) // BATCH)]
    found = np.concatenate(parts, axis=1)
    if not np.isfinite(found).all():
        raise ArithmeticError("a statistic is not finite")
    return found


def bodies(
    names: list[str], series: int, config: dict[str, Any], rng: np.random.Generator
) -> dict[Row, np.ndarray]:
    """The quantiles by plain simulation. All the rows of a size share their walks."""
    found = {}
    for count in SIZES[: config["sizes"]].tolist():
        rows = [
            r for n in names for t in config["trends"] for r in rows_at(n, t == "ct", series, count)
        ]
        shape = (BATCH, series, MOST_LAGS + count + 1)
        batches = range(config["samples"][series - 1] // BATCH)
        values = np.hstack([statistics(rng.standard_normal(shape), rows) for _ in batches])
        found.update(zip(rows, np.quantile(values, 1 - TAILS, axis=1).T, strict=True))
        print(series, "series, n =", count, flush=True)
    return found


def _features(row: Row, series: int) -> list[float]:
    if row.auto:
        size = np.log(row.steps / 130)
        return [1, size, size**2, row.lags / MOST_AUTO_LAGS]
    short, load = (19 / row.steps) ** 0.5, row.lags * series / row.steps
    return [1, short, short**2, load**0.5, load, load**0.5 * short]


def add_tails(
    found: dict[Row, np.ndarray],
    series: int,
    plan: dict[str, Any],
    last: int,
    rng: np.random.Generator,
) -> float:
    """Replace these rows' quantiles beyond the ``last``. Returns the misfit."""
    smallest = {row.lags: row for row in reversed(found)}
    split = [
        row
        for row in found
        if row.lags in plan["lags"] and (row == smallest[row.lags] or row.steps in plan["sizes"])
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
    run = start("pair.tables", __doc__)
    config, misfit = run.config, {}
    for series in config["series"]:
        names = [name for name in config["statistics"] if (name == "unit_root") == (series == 1)]
        if not names:
            continue
        rng = np.random.default_rng([config["seed"], series])
        groups: dict[tuple[str, bool], dict[Row, np.ndarray]] = defaultdict(dict)
        for row, quantiles in bodies(names, series, config, rng).items():
            groups[f"{row.statistic}_{'ct' if row.trend else 'c'}", row.auto][row] = quantiles
        last = int(np.sum(TAILS * config["samples"][series - 1] >= 150)) - 1
        shape = (MOST_LAGS + MOST_AUTO_LAGS + 1, len(SIZES), len(TAILS))
        tables = {table: np.full(shape, np.nan, np.float32) for table, _ in groups}
        for (table, auto), found in groups.items():
            screened = series <= 2 and not table.startswith("known")
            choice = "auto" if auto else "given"
            plan = config["fine" if screened else "coarse"][choice]
            misfit[f"{table}, {choice} lags, {series} series"] = add_tails(
                found, series, plan, last, rng
            )
            for row, quantiles in found.items():
                tables[table][null.setting(row.lags, auto), SIZES.searchsorted(row.steps)] = (
                    quantiles
                )
        stamps = {f"{name}_fingerprint": np.array(null.fingerprint(name)) for name in names}
        np.savez_compressed(
            run.out / f"static_{series}.npz", **null.tables(series) | tables | stamps
        )
        jax.clear_caches()
    run.report({"rms of the regression's residuals at a tail of 1e-9, in the statistic": misfit})


if __name__ == "__main__":
    main()
