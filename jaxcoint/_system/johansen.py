"""``johansen``: how many relations tie these series together?"""

from typing import Any, Literal

from jaxcoint._base.messages import InputError
from jaxcoint._base.options import one_of, probability, whole_number
from jaxcoint._base.text import shown
from jaxcoint._calibration.bootstrap import checked_bootstrap
from jaxcoint._system.fit import fit_system
from jaxcoint._system.inputs import (
    MOST_LAGS,
    check_design,
    check_length,
    prepare_system,
)
from jaxcoint._system.lags import choose_lags
from jaxcoint._system.result import SystemResult
from jaxcoint.kernels.system._regression import TRENDS


def johansen(
    prices: Any,
    *,
    lags: int | Literal["auto"] = "auto",
    trend: Literal["n", "rc", "c", "rt", "ct"] = "c",
    seasons: int | None = None,
    exog: Any = None,
    level: float = 0.05,
    rank: int | None = None,
    bootstrap: int = 999,
    seed: int = 0,
    log: bool = False,
) -> SystemResult:
    """Count and estimate the cointegrating relations among 2 to 20 series.

    The trace test tries rank 0, then 1, and so on, and stops at the first that it cannot reject.
    Its p-values come from a wild bootstrap under each rank, which holds in short samples and
    under changing volatility.

    Parameters
    ----------
    prices : table
        A row a date and a column a series: an array, a pandas or Polars table, or a dict or list
        of series. They are aligned on their index, and the test uses the dates that all have.
    lags : int or "auto"
        Lagged differences, 0 to 24: one less than the order of the VAR in levels. ``"auto"``
        chooses by the corrected AIC.
    trend : {"n", "rc", "c", "rt", "ct"}
        No deterministic term; a constant in the relations only; a free constant, so that the
        series may drift; that and a trend in the relations; or a free constant and trend.
    seasons : int, optional
        Add centred dummies for a cycle of this many seasons, such as 4 for quarters.
    exog : table, optional
        Stationary variables or dummies that enter each equation freely, at the date of its step.
    level : float
        A p-value of at most this rejects.
    rank : int, optional
        Estimate this many relations, whatever the test finds.
    bootstrap : int
        The draws under each rank. With 0 the p-values come from the asymptotic tables.
    seed : int
        The seed of the draws.
    log : bool
        Model the logarithms of ``prices``, though not of ``exog``.

    Returns
    -------
    SystemResult

    Raises
    ------
    InputError
        If an option is not valid, there are too few dates, or a series is constant or an exact
        function of the others. The message names the series.

    References
    ----------
    Johansen (1995), *Likelihood-Based Inference in Cointegrated Vector Autoregressive Models*.

    Cavaliere, Rahbek and Taylor (2012), *Econometrica* 80, and (2014), *Econometric Reviews* 33.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(300, 3))
    >>> prices = noise[:, 2:].cumsum(0) + noise * [1, 1, 0]  # one walk, so two relations
    >>> result = jaxcoint.johansen(prices)
    >>> result.rank, result.p_values[:2].tolist()
    (2, [0.001, 0.001])
    """
    terms, level = one_of("trend", trend, TRENDS), probability("level", level)
    draws, seed = checked_bootstrap(bootstrap, seed, level)
    if isinstance(lags, str) and lags != "auto":
        raise InputError(f"lags must be 'auto' or from 0 to {MOST_LAGS}, not {shown(lags)}.")
    given = None if isinstance(lags, str) else whole_number("lags", lags, 0, MOST_LAGS)
    system = prepare_system(prices, exog, terms, seasons, log)
    if rank is not None:
        rank = whole_number("rank", rank, 0, len(system.names))
    lags = choose_lags(system) if given is None else given
    check_length(system, lags)
    check_design(system, lags)
    return SystemResult(fit_system(system, lags, level, rank, draws, seed))
