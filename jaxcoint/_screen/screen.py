"""``screen``: which of many pairs are real rather than luck?"""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, Literal

import pandas as pd

from jaxcoint._screen.run import checked_screen


def screen(
    prices: Any,
    *,
    model: Literal["robust", "paper"] = "robust",
    trend: Literal["c", "ct"] = "c",
    lags: int | Literal["auto"] = "auto",
    fdr: float = 0.05,
    pairs: Iterable[tuple[Hashable, Hashable]] | None = None,
    groups: Any = None,
    against: Hashable | None = None,
    top: int | None = None,
    holdout: Any = None,
    regimes: int | None = None,
    progress: bool | Callable[[int, int], object] | None = None,
    executor: Any = None,
) -> pd.DataFrame:
    """Test every pair of columns as ``coint`` would, and control the false discovery rate.

    Args:
        prices: A table with a row a date and a column a series. Gaps are allowed: each pair
            uses the dates on which both have a value.
        model: As in ``coint``.
        trend: As in ``coint``. ``"ct"`` adds the column ``gamma``.
        lags: As in ``coint``.
        fdr: ``cointegrated`` means ``q_value <= fdr``.
        pairs: Test only these (y, x) column names. Otherwise the earlier column is y.
        groups: A mapping from column to group. Test only the pairs inside each group.
        against: Test only this column against the others.
        top: Keep only this many rows. q-values still count all pairs tested.
        holdout: A share of the rows, a number of rows or a first date. Fit on the rows before,
            and add ``holdout_*`` columns for how each fixed spread behaved in these.
        regimes: Add ``p_cointegrated`` (today's), ``spell_start`` and ``regimes_p_value`` for
            this many of the best pairs.
        progress: None shows a bar on a terminal once the work proves long, True from the start
            and False never. A function is called with (pairs done, pairs in all).
        executor: A Dask client or a ``concurrent.futures.Executor`` to run the tiles on.

    Returns:
        A row a pair, best first. Pairs with a stationary leg follow, with no q-value, and last
        come those that cannot be tested, with the reason in ``status``. ``attrs`` holds the
        counts and the ``notes``.
    """
    checked = checked_screen(
        prices,
        model=model,
        trend=trend,
        lags=lags,
        fdr=fdr,
        pairs=pairs,
        groups=groups,
        against=against,
        top=top,
        holdout=holdout,
        regimes=regimes,
        progress=progress,
        executor=executor,
    )
    (table,) = checked.parts()
    return table
