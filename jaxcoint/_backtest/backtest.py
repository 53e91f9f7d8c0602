"""``backtest``: would trading a market's pairs have paid?"""

import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from jaxcoint._backtest.market import Market, checked_market, checked_window_count
from jaxcoint._backtest.notes import option_notes
from jaxcoint._backtest.performance import dates_a_year, figures_of, sharpe_ratios
from jaxcoint._backtest.result import BacktestResult
from jaxcoint._backtest.rule import checked_borrow, checked_wait
from jaxcoint._backtest.strategies import Options, checked_strategies, settings_of
from jaxcoint._backtest.study import Outcome, walk_forward
from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import flag, whole_number, within_limit
from jaxcoint._data.inputs import MIN_OBSERVATIONS
from jaxcoint._display.progress import progress_reporter
from jaxcoint._screen.executors import check_executor

MAX_PLACEBOS = 9_999
MAX_PICKS = 100_000
MAX_WINDOW_DATES = 1_000_000
MAX_RETURNS = 5_000_000
"""Dates times settings."""

Pick = Literal["forecast", "test", "spells", "distance"] | Callable[[pd.DataFrame], Any]


def backtest(
    prices: Any,
    *,
    pick: Pick | Sequence[Pick] = "forecast",
    formation: int = 504,
    trading: int = 126,
    top: int = 20,
    groups: Any = None,
    pairs: Iterable[tuple[Hashable, Hashable]] | None = None,
    entry: float | Sequence[float] = 2.0,
    exit: float | Sequence[float] = 0.0,
    stop: float | Sequence[float | None] | None = None,
    wait: int = 1,
    cost: float | Mapping[Any, float] | pd.Series = 0.0005,
    borrow: float = 0.0,
    advised: bool = False,
    placebo: int = 0,
    seed: int = 0,
    progress: bool | Callable[[int, int], object] | None = None,
    executor: Any = None,
) -> BacktestResult:
    """Walk forward through a market: pick pairs on the past, trade them, and judge the result.

    Parameters
    ----------
    prices : DataFrame or array
        Positive prices, and not their logarithms: a row a date and a column a series. Series may
        start late, stop or have holes.
    pick : {"forecast", "test", "spells", "distance"}, callable or list of these
        How to rank a window's pairs: by ``screen_forecast``, ``screen``, ``screen_regimes``, or
        the distance between rebased prices. A function takes the formation's prices as a
        DataFrame and gives (y, x) pairs, best first. A list compares several.
    formation, trading : int
        The dates to pick on, and the dates to trade those picks before picking again.
    top : int
        The most pairs to pick in a window. They share the capital equally.
    groups, pairs
        Pick only within groups, or among these pairs, as in ``screen``.
    entry, exit, stop : float or list of float
        In deviations of the spread. Open beyond ``entry``, and close on the return to ``exit`` or
        beyond ``stop``. Lists try every combination. ``"forecast"`` does not use them: it holds a
        pair while the move expected after the wait pays for the round trip.
    wait : int
        An order fills this many dates after its signal.
    cost : float, dict or Series
        The share of the money traded that each purchase and sale costs, for all series or each.
    borrow : float
        The yearly fee on the value of short positions.
    advised : bool
        Open a trade only if the forecast advises it too, as a book does.
    placebo : int
        Rerun the whole study on this many markets that have no ties, for ``placebo_p_value``.
    seed : int
        Of the placebos and the bootstrap.
    progress : bool or callable, optional
        As in ``screen``. A function is called with (windows done, windows in all).
    executor : Client or Executor, optional
        Where the screens run, as in ``screen``.

    Returns
    -------
    BacktestResult

    Raises
    ------
    InputError
        If an option cannot be used, a price is not positive, or there are too few dates.

    References
    ----------
    Gatev, Goetzmann and Rouwenhorst (2006), "Pairs trading: performance of a relative-value
    arbitrage rule", *Review of Financial Studies* 19.

    Examples
    --------
    B is tied to A.

    >>> import jaxcoint, numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> logs = pd.DataFrame(rng.normal(0, 0.01, (1500, 4)).cumsum(0), columns=list("ABCD"))
    >>> logs["B"] = logs.A + pd.Series(rng.normal(0, 0.05, 1500)).ewm(halflife=3).mean()
    >>> b = jaxcoint.backtest(np.exp(logs), pick="test", top=1)
    >>> (b.picks.y + b.picks.x).mode()[0], bool(b.stats.significant)
    ('AB', True)
    """
    strategies = checked_strategies(pick, entry, exit, stop)
    options = _checked_options(formation, trading, top, wait, borrow, advised, executor)
    placebo, seed = whole_number("placebo", placebo, 0, MAX_PLACEBOS), whole_number("seed", seed, 0)
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError("progress must be None, True, False or a function of (done, total).")
    market = checked_market(prices, pairs, groups, cost)
    n_windows = checked_window_count(market, options.formation, options.trading)
    settings = settings_of(strategies)
    within_limit(len(settings) * len(market.index), MAX_RETURNS, "dates over all the settings")
    total, done = n_windows * len(strategies) * (1 + placebo), itertools.count(1)
    per_year = dates_a_year(market)

    with progress_reporter(progress, total, "Backtesting") as report:

        def study(market: Market, returns_only: bool = False) -> list[Outcome]:
            return [
                outcome
                for strategy in strategies
                for outcome in walk_forward(
                    market, strategy, options, lambda: report(next(done), total), returns_only
                )
            ]

        outcomes, best = study(market), np.zeros(placebo)
        for n, random in enumerate(np.random.default_rng(seed).spawn(placebo)):
            returns = [outcome.daily.net for outcome in study(market.placebo(random), True)]
            best[n] = sharpe_ratios(np.stack(returns), per_year).max()

    table = settings.join(figures_of(outcomes, per_year, best, seed).set_axis(settings.index))
    costs = market.cost[market.plan.order]
    recorded = options._asdict() | {"cost": None if np.ptp(costs) else float(costs[0])}
    recorded |= {"placebo": placebo, "seed": seed, "n_series": len(costs), "n_windows": n_windows}
    del recorded["executor"]
    unused = not any(strategy.by_deviations for strategy in strategies)
    unused &= not (np.array_equal(entry, 2) and np.array_equal(exit, 0) and stop is None)
    notes = tuple(option_notes(options.wait, placebo, unused))
    chosen = int(table["sharpe"].argmax())
    return BacktestResult(market, recorded, outcomes, table, best, notes, chosen)


def _checked_options(
    formation: Any, trading: Any, top: Any, wait: Any, borrow: Any, advised: Any, executor: Any
) -> Options:
    check_executor(executor)
    options = Options(
        whole_number("formation", formation, MIN_OBSERVATIONS, MAX_WINDOW_DATES),
        whole_number("trading", trading, 2, MAX_WINDOW_DATES),
        whole_number("top", top, 1, MAX_PICKS),
        checked_wait(wait),
        checked_borrow(borrow),
        flag("advised", advised),
        executor,
    )
    if options.trading < options.wait + 2:
        raise InputError(
            f"With {option('wait', options.wait)} no order fills before a window ends. "
            f"Use {option('trading', options.wait + 2)} or more."
        )
    return options
