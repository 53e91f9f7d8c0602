"""``rolling``: the test of cointegration on a moving window."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from jaxcoint._base.messages import InputError, Note, codes, option
from jaxcoint._base.options import probability, whole_number, within_limit
from jaxcoint._base.runtime import device_notes, devices
from jaxcoint._base.text import counted, listed
from jaxcoint._data.diagnostics import FLAWS, flaw_notes, live_spans, series_flaws, unneeded_series
from jaxcoint._data.inputs import MIN_OBSERVATIONS, Pair, check_variation, prepare_pair
from jaxcoint._data.outliers import bad_tick, described, highest
from jaxcoint._data.seasons import FEWEST_CYCLES, checked_seasons, season_numbers, without_seasons
from jaxcoint._data.spread import hedge_ratio
from jaxcoint._pair import checked_model, scoring
from jaxcoint._pair.known import with_beta
from jaxcoint._pair.model import Model
from jaxcoint._pair.outliers import fit_robustly, fitted_values
from jaxcoint._pair.scoring import REASONS, Sizes, Status

Columns = dict[str, np.ndarray]
_TEST_COLUMNS = ("log_bayes_factor", "p_value", "stationary_leg", "status")
_SPREAD_COLUMNS = ("gamma", "sigma", "phi", "half_life")
_VALUES_AT_ONCE = 2_000_000
MAX_WINDOWS = 1_000_000
"""The most windows of ``rolling``."""
_BY_CHANCE = 0.05
_WINDOW_NOTES = {
    "filled_history": "A long run of one value in {} at an end of the window is not data, and was "
    "left out. Leave missing prices empty.",
    "series_not_needed": "The relation does not need {}, so the test may pass only because the "
    "other series are stationary without it. Try a longer window.",
}
_MARKED = (*_WINDOW_NOTES, "bad_tick", "rests_on_outliers", *FLAWS)


def rolling(
    y: Any,
    x: Any,
    *,
    window: int,
    step: int = 1,
    model: Literal["robust", "paper"] = "robust",
    trend: Literal["c", "ct"] = "c",
    lags: int | Literal["auto"] = "auto",
    level: float = 0.05,
    log: bool = False,
    beta: Any = None,
    seasons: int | None = None,
) -> pd.DataFrame:
    """``coint``'s figures for the ``window`` shared observations that end at each date.

    A row uses nothing after its date, so ``spread`` and ``z_score``, the window's last, do not
    look ahead.

    Parameters
    ----------
    y, x : array_like
        As for ``coint``.
    window : int
        The observations in each test, at least 20. The first window starts at the first.
    step : int
        The observations from one window to the next.
    model, trend, lags, level, log, beta, seasons
        As for ``coint``. The seasons' pattern is estimated in each window.

    Returns
    -------
    DataFrame
        A row a window, by its last date. One that cannot be tested has NaN figures and its
        reason in ``status``. A basket has the columns ``beta_<name>`` and ``hedge_ratio_<name>``
        for each regressor. ``note_codes`` names each window's data problems, and ``attrs`` has
        the ``notes`` that explain them.

    Raises
    ------
    InputError
        If the data cannot be tested, or are shorter than the window.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise, steps = np.random.default_rng(0).normal(size=(2, 300))
    >>> x = 100 + steps.cumsum()
    >>> table = jaxcoint.rolling(2 * x + noise, x, window=100, step=100)
    >>> table.cointegrated.to_dict()
    {99: True, 199: True, 299: True}
    """
    chosen, level = checked_model(model, trend, lags), probability("level", level)
    window, step = whole_number("window", window, MIN_OBSERVATIONS), whole_number("step", step, 1)
    pair = prepare_pair(y, x, log=log)
    chosen, seasons = with_beta(chosen, beta, pair.x_names), checked_seasons(seasons, window)
    check_variation(pair)
    if window > len(pair.y):
        raise InputError(
            f"{option('window')} is {window:,}, and the series share {len(pair.y):,} "
            "observations. Use a shorter window."
        )
    values = np.vstack([pair.x.T, pair.y])
    chosen.check_length(window, len(values))
    windows = sliding_window_view(values, window, axis=1).transpose(1, 0, 2)[::step]
    within_limit(len(windows), MAX_WINDOWS, "windows", "step")
    numbers = season_numbers(pair.index, seasons) if seasons else np.zeros(len(pair.y), int)
    season = sliding_window_view(numbers, window)[::step]
    # Summing the windows takes longer than scoring them, so a quick compilation pays for longer.
    sizes = scoring.sizes_for(len(windows) // 25, devices()[0].platform)
    test = _WindowTest(chosen, sizes, level, seasons, pair.index[:window])
    few = min(sizes.batch, max(_VALUES_AT_ONCE // windows[0].size, 1))
    parts = [
        test(windows[at : at + few], season[at : at + few]) for at in range(0, len(windows), few)
    ]
    return _table(scoring.concatenated(parts), pair, slice(window - 1, None, step), level)


@dataclass(frozen=True, eq=False)
class _WindowTest:
    """Tests batches of windows. ``index`` is the first one's, which tells the frequency."""

    model: Model
    sizes: Sizes
    level: float
    seasons: int | None
    index: pd.Index

    def __call__(self, windows: np.ndarray, season: np.ndarray) -> Columns:
        """Windows that have a filled end are tested again without it, as ``coint`` would."""
        count, series, length = windows.shape
        start, stop = (
            ends.reshape(count, series) for ends in live_spans(windows.reshape(-1, length))
        )
        found = self._test(windows, season)
        found["filled_history"] = (start > 0) | (stop < length)
        for n in np.flatnonzero(found["filled_history"].any(1)):
            live = slice(start[n].max(), stop[n].min())
            shared = max(live.stop - live.start, 0)
            if shared >= max(self.model.shortest(series), FEWEST_CYCLES * (self.seasons or 0)):
                for name, values in self._test(
                    windows[n : n + 1, :, live], season[n : n + 1, live]
                ).items():
                    found[name][n] = values[0]
                found["highest"][n, 1] += length - live.stop  # its age counts from the window's end
            else:
                for name in found.keys() - {"filled_history"}:
                    found[name][n] = np.nan if found[name].dtype.kind == "f" else 0
                found["status"][n], found["n_obs"][n] = Status.TOO_SHORT, shared
            if live.stop < length:  # the window's last price is not a real one
                found["spread"][n] = found["z_score"][n] = np.nan
        return found

    def _test(self, given: np.ndarray, season: np.ndarray) -> Columns:
        model, sizes, (count, series, length) = self.model, self.sizes, given.shape
        windows = given
        if self.seasons:
            each = zip(given, season, strict=True)
            windows = np.stack([without_seasons(*one, self.seasons) for one in each])
        checked = fit_robustly(windows, model, sizes)
        tests, fitted = checked.tests, checked.tests.found
        spread = fitted.residuals(windows[..., -1:], length - 1)[:, 0]
        adjusted = windows.reshape(-1, length) if self.seasons else None
        flaws = series_flaws(given.reshape(-1, length), self.index[:length], adjusted)
        unneeded = np.zeros((count, series), bool)
        tied = (tests.p_value <= self.level) & ~tests.stationary_leg & model.estimates_beta
        unneeded[tied] = unneeded_series(
            fitted_values(windows, checked, model)[tied],
            fitted.beta[tied],
            fitted.phi[tied],
            model.trend,
        )
        found = {name: getattr(tests, name) for name in _TEST_COLUMNS}
        found |= {name: getattr(fitted, name) for name in ("alpha", "beta", *_SPREAD_COLUMNS)}
        found |= {code: flagged.reshape(count, series) for code, flagged in flaws.items()}
        found |= {"spread": spread, "z_score": spread / fitted.spread_sd}
        found |= {"lags": fitted.short_run.lags if model.lagged else np.zeros(count)}
        found |= {"series_not_needed": unneeded, "n_obs": np.full(count, length)}
        last, rests = checked.outliers[..., -1], checked.rests_on_outliers(self.level)
        found["bad_tick"] = checked.outliers.any(-1) & checked.matter[:, None] | last
        found["rests_on_outliers"] = found["bad_tick"] & rests[:, None] | last
        found["highest"] = np.zeros((count, 2), int)
        if (marked := found["bad_tick"].any(1)).any():
            own, date = highest(checked.outliers[marked], windows[marked])
            found["highest"][marked] = np.column_stack([own, length - 1 - date])
        return {name: np.array(values) for name, values in found.items()}


def _table(found: Columns, pair: Pair, ends: slice, level: float) -> pd.DataFrame:
    def by_regressor(name: str, rows: np.ndarray) -> Columns:
        names = [f"{name}_{x}" for x in pair.x_names] if len(rows) > 1 else [name]
        return dict(zip(names, rows, strict=True))

    y, x = (np.exp(v) if pair.log else v for v in (pair.y[ends], pair.x[ends].T))
    marks = np.array([found[code].any(1) for code in _MARKED]).T
    table = pd.DataFrame(
        {name: found[name] for name in ("log_bayes_factor", "p_value")}
        | {"cointegrated": found["p_value"] <= level, "alpha": found["alpha"]}
        | by_regressor("beta", found["beta"].T)
        | {name: found[name] for name in (*_SPREAD_COLUMNS, "spread", "z_score")}
        | {"n_obs": found["n_obs"], "lags": np.nan_to_num(found["lags"]).astype(int)}
        | {"stationary_leg": found["stationary_leg"]}
        | {"status": np.array(list(REASONS.values()))[found["status"]]}
        | by_regressor("hedge_ratio", hedge_ratio(found["beta"].T, y, x, pair.log))
        | {"note_codes": [" ".join(compress(_MARKED, row)) for row in marks.tolist()]},
        index=pair.index[ends],
    )
    notes = [*_outlier_notes(found, pair, ends), *_notes(found, (*pair.x_names, pair.y_name))]
    notes += [*pair.notes, *device_notes()]
    table.attrs.update(notes=notes, note_codes=codes(notes))
    return table


def _notes(found: Columns, names: tuple[str, ...]) -> Iterator[Note]:
    """One note for each code that marks more windows than chance would."""
    for code in (*_WINDOW_NOTES, *FLAWS):
        flagged = found[code].T
        marked = np.count_nonzero(flagged.any(0))
        if marked > _BY_CHANCE * flagged.shape[1] * (code != "filled_history"):
            who = list(compress(names, map(np.any, flagged)))
            if code in _WINDOW_NOTES:
                text = _WINDOW_NOTES[code].format(listed(who))
            else:
                text = next(flaw_notes({code: flagged.max(1)}, names))
            yield Note(f"In {marked:,} of {counted(flagged.shape[1], 'window')}: {text}", code, who)


def _outlier_notes(found: Columns, pair: Pair, ends: slice) -> Iterator[Note]:
    """On the outliers that changed any window."""
    marked, rests = found["bad_tick"].max(1), found["rests_on_outliers"].max(1)
    if not marked.any():
        return
    names = (*pair.x_names, pair.y_name)
    values = np.vstack([pair.x.T, pair.y])
    outliers, (series, age) = np.zeros(values.shape, bool), found["highest"][marked].T
    outliers[series, np.arange(len(pair.y))[ends][marked] - age] = True
    outcome = (
        f"They change {marked.sum():,} of {counted(len(marked), 'window')}, which note_codes marks."
    )
    subjects = list(compress(names, found["bad_tick"].max(0)))
    yield bad_tick(described(outliers, values, pair.index, names, pair.log), outcome, subjects)
    if rests.any():
        yield Note(
            f"In {counted(int(rests.sum()), 'window')} the test passes only with outliers, or the "
            "last price is one. Do not trade on those rows.",
            "rests_on_outliers",
            compress(names, found["rests_on_outliers"].max(0)),
        )
