"""A strategy is a way to pick pairs, the signal that it trades them on, and its thresholds."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._backtest.advice import advised
from jaxcoint._backtest.market import Window
from jaxcoint._backtest.picks import by_distance, by_function, by_screen, legs_of, with_spread_sd
from jaxcoint._backtest.rule import checked_thresholds, round_trip
from jaxcoint._base.messages import InputError, either, option
from jaxcoint._base.options import within_limit
from jaxcoint._base.text import shown
from jaxcoint._forecast.advice import HORIZON
from jaxcoint._forecast.batch import forecast_at
from jaxcoint._monitor.spells import spell_filter
from jaxcoint._monitor.verdict import starts_tied, verdicts
from jaxcoint._regimes.regimes import checked_spec, fit_pairs
from jaxcoint._screen.forecast import screen_forecast
from jaxcoint._screen.spells import screen_regimes
from jaxcoint._screen.static import screen
from jaxcoint.kernels.spells import Prior

MAX_SETTINGS = 1_000
_LEAST_ROUND_TRIP = 1e-12
"""Stands for a cost of zero, by which a move cannot be divided."""

Thresholds = tuple[float, float, float]


class Options(NamedTuple):
    """The options of ``backtest`` that all its settings share."""

    formation: int
    trading: int
    top: int
    wait: int
    borrow: float
    advised: bool
    executor: Any

    @property
    def horizon(self) -> int:
        """Of the forecast. The wait may take up half of it at most."""
        return max(HORIZON, 2 * self.wait)


class Signals(NamedTuple):
    """As in the rule's ``Quote``. Each broadcasts to (the window's trading dates, pairs)."""

    signal: Any
    beta: Any
    tied: Any = True


@dataclass(frozen=True)
class Strategy:
    name: str
    pick: Callable[[Window, Options], pd.DataFrame]
    model: Callable[[Window, pd.DataFrame, np.ndarray, Options], Signals]
    """The signals, from the window, its picks and their columns (2, pairs)."""
    thresholds: Sequence[Thresholds]
    by_deviations: bool = True
    """Whether the thresholds are the user's."""

    def signals(
        self, window: Window, picks: pd.DataFrame, legs: np.ndarray, options: Options
    ) -> Signals:
        """The model's. With ``options.advised`` there is no β to open on against the advice."""
        signal, beta, tied = self.model(window, picks, legs, options)
        if options.advised:
            market, entry = window.market, min(entry for entry, _, _ in self.thresholds)
            prices, wanted = market.prices[window.start : window.stop, legs], abs(signal) > entry
            agrees = advised(prices, signal, wanted & tied, market.cost[legs], options.wait)
            beta = np.where(agrees, beta, np.nan)
        return Signals(signal, beta, tied)


def _pick_by_test(window: Window, options: Options) -> pd.DataFrame:
    table = by_screen(screen, "q_value", window, top=options.top, executor=options.executor)
    return with_spread_sd(window, table)


def _pick_by_spells(window: Window, options: Options) -> pd.DataFrame:
    table = by_screen(screen_regimes, "q_value", window, top=options.top, executor=options.executor)
    logs = np.log(window.formation[legs_of(table, window.market).T])
    fits = fit_pairs([tuple(both[:, ~np.isnan(both).any(0)]) for both in logs])
    p_values = np.array([np.nan if fit is None else fit.p_value for fit in fits])
    return table.assign(regimes_p_value=p_values)[~np.isnan(p_values)]


def _pick_by_forecast(window: Window, options: Options) -> pd.DataFrame:
    given = {name: getattr(options, name) for name in ("top", "horizon", "wait", "executor")}
    return by_screen(screen_forecast, "move_after_wait", window, **given)


def _pick_by_distance(window: Window, options: Options) -> pd.DataFrame:
    return by_distance(window, options.top)


def _z_scores(window: Window, picks: pd.DataFrame, legs: np.ndarray, options: Options) -> Signals:
    """Of the line that was fitted to the formation's logarithms."""
    alpha, beta, deviation = picks[["alpha", "beta", "spread_sd"]].to_numpy(float).T
    y, x = np.log(window.trading_prices(legs)).swapaxes(0, 1)
    return Signals((y - alpha - beta * x) / deviation, beta)


def _gaps(window: Window, picks: pd.DataFrame, legs: np.ndarray, options: Options) -> Signals:
    """Between prices that are rebased to 1 at the formation's end, with equal money in each leg."""
    rebased = window.trading_prices(legs) / window.market.last_prices[window.split - 1, legs]
    return Signals((rebased[:, 0] - rebased[:, 1]) / picks["spread_sd"].to_numpy(), 1.0)


def _monitored(window: Window, picks: pd.DataFrame, legs: np.ndarray, options: Options) -> Signals:
    """What a monitor of each pair says on each date. One whose fit failed its test never opens."""
    before, after = np.log(window.formation[legs.T]), np.log(window.trading_prices(legs))
    z_score, beta = np.full((2, len(after), len(picks)), np.nan)
    tied = np.zeros(z_score.shape, bool)
    for n in np.flatnonzero(picks["regimes_p_value"] <= checked_spec().level):
        dates = ~np.isnan(after[..., n]).any(1)
        if dates.any():
            y, x = before[n][:, ~np.isnan(before[n]).any(0)]
            fitted, past = spell_filter(y, x, Prior(), False, True)
            track = fitted.unchecked_after(*after[dates, :, n].T)[1]
            z_score[dates, n], beta[dates, n] = track.z_score, track.beta
            tied[dates, n] = verdicts(track.p_cointegrated, starts_tied(past.p_cointegrated, True))
    return Signals(z_score, beta, tied)


def _moves(window: Window, picks: pd.DataFrame, legs: np.ndarray, options: Options) -> Signals:
    """The fall that each date's own forecast expects after the wait, in round trips.

    A price that is an outlier opens nothing.
    """
    logs = np.log(window.market.prices[window.start : window.stop, legs.ravel()]).T
    y, x = np.arange(legs.size).reshape(2, -1)
    dates = np.arange(options.formation, logs.shape[1])[:, None]
    found = forecast_at(
        logs, y, x, dates, window=options.formation, horizon=options.horizon, wait=options.wait
    )
    cost = np.maximum(round_trip(window.market.cost[legs], found.beta), _LEAST_ROUND_TRIP)
    return Signals(-found.move_after_wait / cost, np.where(found.on_outlier, np.nan, found.beta))


_NAMED = {
    "forecast": (_pick_by_forecast, _moves),
    "test": (_pick_by_test, _z_scores),
    "spells": (_pick_by_spells, _monitored),
    "distance": (_pick_by_distance, _gaps),
}


def _several(name: str, value: Any) -> list[Any]:
    is_list = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1
    if is_list and not within_limit(len(value), MAX_SETTINGS, "settings", name):
        raise InputError(f"{option(name)} is an empty list. Give it one value or more.")
    return list(value) if is_list else [value]


def _strategy(pick: Any, name: str, thresholds: list[Thresholds]) -> Strategy:
    if callable(pick):
        return Strategy(name, lambda w, o: by_function(pick, w, o.top), _z_scores, thresholds)
    if pick == "forecast":
        return Strategy(name, *_NAMED[pick], [(1.0, 1.0, math.inf)], by_deviations=False)
    return Strategy(name, *_NAMED[pick], thresholds)


def checked_strategies(pick: Any, entry: Any, exit: Any, stop: Any) -> list[Strategy]:
    """One for each pick, with every combination of the thresholds."""
    lists = _several("entry", entry), _several("exit", exit), _several("stop", stop)
    picks = _several("pick", pick)
    within_limit(math.prod(map(len, (picks, *lists))), MAX_SETTINGS, "settings")
    thresholds = list(dict.fromkeys(checked_thresholds(*t) for t in itertools.product(*lists)))
    strategies, seen = [], Counter[str]()
    for one in picks:
        if not (callable(one) or (isinstance(one, str) and one in _NAMED)):
            function = either(", or a function from a window's prices to pairs", "")
            raise InputError(
                f"{option('pick')} must be {' or '.join(map(repr, _NAMED))}{function}, "
                f"not {shown(one)}."
            )
        name = one if isinstance(one, str) else str(getattr(one, "__name__", "<lambda>"))
        name = name.replace("<lambda>", "function")
        seen[name] += 1
        strategies.append(_strategy(one, name + f" {seen[name]}" * (seen[name] > 1), thresholds))
    return strategies


def settings_of(strategies: Sequence[Strategy]) -> pd.DataFrame:
    """A row for each pick and its thresholds, labelled by the pick and those that vary."""
    names, rows = ("entry", "exit", "stop"), {}
    for strategy in strategies:
        varies = [len(set(values)) > 1 for values in zip(*strategy.thresholds, strict=True)]
        for values in strategy.thresholds:
            own = dict(zip(names, values, strict=True))
            parts = [f"{name}={own[name]:.15g}" for name in itertools.compress(names, varies)]
            label = " ".join([strategy.name, *parts]).replace("stop=inf", "stop=none")
            shown_values = {k: v for k, v in own.items() if strategy.by_deviations and v < math.inf}
            rows[label] = {"pick": strategy.name} | dict.fromkeys(names, math.nan) | shown_values
    return pd.DataFrame.from_dict(rows, "index").rename_axis("setting")
