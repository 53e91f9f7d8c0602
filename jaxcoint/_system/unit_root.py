"""``unit_root``: is each series I(0), I(1) or I(2)?

The statistic is the paper's Bayes factor with no regressor. The paper has no lags, so the series
is first filtered by the short-run terms of its augmented Dickey–Fuller regression.
"""

from typing import Any, Literal, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, Note, option
from jaxcoint._base.options import one_of, probability, whole_number, within_limit
from jaxcoint._base.runtime import device_notes, float64
from jaxcoint._base.text import listed, quoted
from jaxcoint._calibration.bootstrap import checked_bootstrap, null_draws
from jaxcoint._data.diagnostics import blank_fills
from jaxcoint._data.inputs import MIN_OBSERVATIONS, ROUNDING, is_constant, prepare_panel
from jaxcoint._data.outliers import find_outliers, outlier_notes, without_outliers
from jaxcoint._data.seasons import FEWEST_CYCLES, checked_seasons, season_numbers, without_seasons
from jaxcoint._system.analysis import with_notes
from jaxcoint._system.bootstrap import BATCH, bootstrap_p_value
from jaxcoint._system.inputs import MAX_SYSTEM_LAGS
from jaxcoint._system.notes import EXPLOSIVE
from jaxcoint.kernels._core.sums import Sums, series_sums
from jaxcoint.kernels._core.xla import compiled
from jaxcoint.kernels.static._em import estimate
from jaxcoint.kernels.system._regression import companion, least_squares, qr_factor

MAX_UNIT_ROOT_SERIES = 10_000
_VALUES_AT_ONCE = 50_000
_DATES_A_LAG = 3


class _Untestable(Exception):
    """Why one series has no verdict."""


class _Test(NamedTuple):
    log_bayes_factor: float
    p_value: float
    lags: int


class _Options(NamedTuple):
    trend: bool
    lags: int | None
    level: float
    draws: int
    seed: int


def _regression(values: np.ndarray, lags: int, trend: bool) -> np.ndarray:
    """Dickey and Fuller's columns for (batch, time): 1, t, the level, its past steps, its step."""
    steps, count = np.diff(values), values.shape[-1] - 1 - lags
    terms = [np.ones(count), np.linspace(-1, 1, count)][: 1 + trend]
    past = [steps[:, lags - h : lags - h + count] for h in (*range(1, lags + 1), 0)]
    return np.stack(np.broadcast_arrays(*terms, values[:, lags:-1], *past), axis=-2).mT


def _chosen_lags(values: np.ndarray, trend: bool, penalty: float) -> int:
    """Up to Schwert's 12(T/100)^¼, at this penalty on the deviance for each."""
    most = min(int(12 * (len(values) / 100) ** 0.25), len(values) // 6, MAX_SYSTEM_LAGS)
    columns = _regression(values[None], most, trend)[0]
    squares = np.cumsum(qr_factor(columns)[::-1, -1] ** 2)[most::-1].clip(1e-300)
    return int(np.argmin(len(columns) * np.log(squares) + penalty * np.arange(most + 1)))


def _filtered_sums(values: np.ndarray, lags: int, trend: bool) -> Sums:
    """Of xₜ − γ₁xₜ₋₁ − … − γₖxₜ₋ₖ, whose steps under a unit root are white noise."""
    filtered = values[:, lags:]
    if lags:
        columns = _regression(values - values.mean(1, keepdims=True), lags, trend)
        squares = columns.mT @ columns
        slopes = np.linalg.solve(squares[:, :-1, :-1], squares[:, :-1, -1:])[:, -lags:]
        filtered = filtered - sum(
            slopes[:, h] * values[:, lags - h - 1 : -h - 1] for h in range(lags)
        )
    count = np.full(len(values), filtered.shape[1] - 1)
    return series_sums(filtered[:, None], count, 0 * count, lags=0, trend=trend)


def _log_bayes_factors(parts: list[Sums], trend: bool) -> np.ndarray:
    """In batches of one size, so that one program serves every length."""
    sums = jax.tree.map(lambda *fields: np.concatenate(fields, axis=-1), *parts)
    program, size = (
        compiled(estimate, "low", trend=trend, stationary=True, gradient=False),
        len(sums.count),
    )
    batches = np.arange(size + -size % BATCH).clip(max=size - 1).reshape(-1, BATCH)
    with float64():
        found = [program(Sums._make(field[..., own] for field in sums)) for own in batches]
    return np.concatenate([np.asarray(own.log_bayes_factor) for own in found])[:size]


def _test(values: np.ndarray, trend: bool, penalty: float, options: _Options) -> _Test:
    """Of levels that are at most 1 in size, or of their steps."""
    lags = _chosen_lags(values, trend, penalty) if options.lags is None else options.lags
    pivots = np.diagonal(qr_factor(_regression(values[None], lags, trend)[0]))[1 + trend :]
    if np.abs(pivots).min() < ROUNDING * np.sqrt(len(values)):
        raise _Untestable("it is exactly predictable, like a straight line")
    values, few = (values - values.mean()) / values.std(), max(_VALUES_AT_ONCE // len(values), 1)
    with np.errstate(all="ignore"):
        parts = [_filtered_sums(values[None], lags, trend)]
        for draws in null_draws(values[None], lags, options.draws, options.seed):
            starts = range(0, len(draws), few)
            parts += [_filtered_sums(draws[at : at + few, 0], lags, trend) for at in starts]
    found = _log_bayes_factors(parts, trend)
    if not np.isfinite(found[0]):
        raise _Untestable("it explodes, or barely moves")
    return _Test(found[0], bootstrap_p_value(np.nan_to_num(found[1:], nan=np.inf), found[0]), lags)


def _explodes(values: np.ndarray, lags: int, trend: bool) -> bool:
    """Whether the largest root of the autoregression makes the series grow exponentially."""
    columns = _regression(values[None], lags, trend)[0]
    slopes = least_squares(columns[:, :-1], columns[:, -1:])[1 + trend :]
    largest = np.abs(np.linalg.eigvals(companion(slopes[:1], slopes[1:]))).max()
    return largest > np.exp(EXPLOSIVE / len(values))


def _row(values: np.ndarray, options: _Options) -> dict[str, Any]:
    """The steps are judged first, since the test of the levels supposes that they are I(0).

    The levels take AIC's lags, which hold the size better. The steps take BIC's, since spare lags
    would make a short series look I(2).
    """
    if is_constant(values):
        raise _Untestable("it is constant")
    values = values / np.abs(values).max()
    try:
        levels = _test(values, options.trend, 2, options)
        if _explodes(values, levels.lags, options.trend):
            raise _Untestable(f"it grows exponentially, which calls for {option('log', True)}")
        steps = _test(np.diff(values), False, np.log(len(values)), options)
    except np.linalg.LinAlgError:
        raise _Untestable("it barely moves") from None
    order = 2 if steps.p_value > options.level else int(levels.p_value > options.level)
    of_steps = {f"steps_{name}": value for name, value in steps._asdict().items()}
    return {"verdict": f"I({order})", "order": order} | levels._asdict() | of_steps


def _judged(
    series: pd.Series, seasons: int | None, log: bool, options: _Options
) -> tuple[dict[str, Any], list[Note]]:
    """One series' row, which does not rest on outliers, and the notes on them."""
    needed = max(
        MIN_OBSERVATIONS + _DATES_A_LAG * (options.lags or 0), FEWEST_CYCLES * (seasons or 0)
    )
    if len(series) < needed:
        raise _Untestable(f"it has {len(series)} observations, and the test needs {needed}")
    given = values = series.to_numpy()[None]
    if seasons:
        values = without_seasons(values, season_numbers(series.index, seasons), seasons)
    row, outliers, outcome = _row(values[0], options), find_outliers(values), None
    if outliers.any():
        cleaned = _row(without_outliers(values, outliers)[0], options)
        if cleaned["order"] != row["order"]:
            row, outcome = cleaned, f"They were set aside. With them it is {row['verdict']}."
    notes = outlier_notes(outliers, given, series.index, [series.name], log, outcome)
    return row, [note for note in notes if note.code == "bad_tick"]


def unit_root(
    prices: Any,
    *,
    trend: Literal["c", "ct"] = "c",
    lags: int | Literal["auto"] = "auto",
    seasons: int | None = None,
    level: float = 0.05,
    bootstrap: int = 999,
    seed: int = 0,
    log: bool = False,
) -> pd.DataFrame:
    """Test each series, and its steps, for a unit root.

    The statistic is Bracegirdle and Barber's Bayes factor of an AR(1) against a random walk. Its
    p-value comes from a wild bootstrap, which holds under changing volatility.

    Parameters
    ----------
    prices : table
        One series, or a row a date and a column a series. Each is tested on its own dates.
    trend : {"c", "ct"}
        Whether I(0) means stationary about a constant, or about a line.
    lags : int or "auto"
        Lagged differences, 0 to 24, or ``"auto"`` for AIC on the levels and BIC on the steps.
    seasons : int, optional
        Take out a fixed pattern of this many seasons, such as 4 for quarters.
    level : float
        A p-value of at most this rejects a unit root.
    bootstrap : int
        The draws for each test.
    seed : int
        Of the draws.
    log : bool
        Test the logarithms.

    Returns
    -------
    pandas.DataFrame
        A row a series. ``order`` is 2 if the steps may have a unit root, or else 1 if the levels
        may, or else 0. ``verdict`` is ``"I(1)"`` or the like, or why the series has no test.
        ``log_bayes_factor``, ``p_value`` and ``lags`` are of the levels, and each has a twin that
        starts with ``steps_``. ``attrs`` has ``notes`` and ``note_codes``.

    Raises
    ------
    InputError
        If an option is not valid, or no series can be tested.

    References
    ----------
    Bracegirdle and Barber (2012), "Bayesian Conditional Cointegration", ICML.

    Cavaliere and Taylor (2008), *Econometric Theory* 24.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise = np.random.default_rng(1).normal(size=200)
    >>> series = {"noise": noise, "walk": noise.cumsum(), "sum": noise.cumsum().cumsum()}
    >>> jaxcoint.unit_root(series).verdict.tolist()
    ['I(0)', 'I(1)', 'I(2)']
    """
    trend, level = one_of("trend", trend, ("c", "ct")), probability("level", level)  # type: ignore[assignment]
    draws, seed = checked_bootstrap(bootstrap, seed, level)
    if not draws:
        raise InputError(
            f"This test has no table, so it needs draws. Use {option('bootstrap', 999)}."
        )
    auto = isinstance(lags, str) and one_of("lags", lags, ["auto"])
    given = None if auto else whole_number("lags", lags, 0, MAX_SYSTEM_LAGS)
    options, panel = (
        _Options(trend == "ct", given, level, draws, seed),
        prepare_panel(prices, log=log),
    )
    within_limit(len(panel.names), MAX_UNIT_ROOT_SERIES, "series")
    seasons, rows, faults = checked_seasons(seasons, len(panel.index)), [], {}
    values, fills = blank_fills(panel.values.T, panel.index, panel.names)
    notes = [*panel.notes, *fills, *device_notes()]
    for n, name in enumerate(panel.names):
        series = pd.Series(values[n], panel.index, name=name).dropna()
        try:
            if n in panel.problems:
                raise _Untestable(f"found {panel.problems[n]}")
            row, said = _judged(series, seasons, panel.log, options)
        except _Untestable as fault:
            row, said, faults[name] = {"verdict": f"not tested: {fault}"}, [], fault
        rows.append(row | {"n_obs": len(series)})
        notes += said
    if len(faults) == len(rows):
        name, reason = next(iter(faults.items()))
        raise InputError(f"Cannot test {quoted(name)}: {reason}. Check the series.")
    table = pd.DataFrame(rows, pd.Index(panel.names, name="series", tupleize_cols=False))
    table = table.astype(dict.fromkeys(["order", "lags", "steps_lags"], "Int64"))
    if twice := list(table.index[table.order.eq(2).fillna(False).to_numpy(bool)]):
        text = (
            f"A unit root in the steps of {listed(twice)} is not rejected, which a short sample "
            "can cause too. johansen supposes I(1) at most: pass the steps of an I(2) series."
        )
        notes.append(Note(text, "integrated_twice", twice))
    return with_notes(table[[*table.columns.drop("n_obs"), "n_obs"]], notes)
