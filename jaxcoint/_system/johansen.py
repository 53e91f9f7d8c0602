"""``johansen``: how many relations tie these series together?"""

from functools import partial
from typing import Any, Literal

from jaxcoint._base.blas import one_blas_thread
from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import flag, one_of, probability, whole_number
from jaxcoint._base.text import shown
from jaxcoint._calibration.bootstrap import checked_bootstrap
from jaxcoint._system.fit import fit_system
from jaxcoint._system.inputs import (
    MAX_SYSTEM_LAGS,
    prepare_system,
)
from jaxcoint._system.lags import CRITERIA
from jaxcoint._system.outliers import fit_despite_outliers
from jaxcoint._system.result import SystemResult
from jaxcoint.kernels.system._regression import TRENDS


def johansen(
    prices: Any,
    *,
    lags: int | Literal["auto", "aic", "bic", "hq"] = "auto",
    trend: Literal["n", "rc", "c", "rt", "ct"] = "c",
    seasons: int | None = None,
    exog: Any = None,
    level: float = 0.05,
    rank: int | None = None,
    bootstrap: int = 999,
    seed: int = 0,
    log: bool = False,
    restricted_exog: Any = None,
    keep_outliers: bool = False,
) -> SystemResult:
    """Count and estimate the cointegrating relations among 2 to 20 series.

    The trace test tries rank 0, then 1, and so on, and stops at the first that it cannot reject.
    Its p-values come from a wild bootstrap under each rank, which holds in short samples and
    under changing volatility. Outliers that would change the result are set aside, with a note.

    Parameters
    ----------
    prices : table
        A row a date and a column a series: an array, a pandas or Polars table, or a dict or list
        of series. They are aligned on their index, and the test uses the dates that all have.
    lags : int, "auto", "aic", "bic" or "hq"
        Lagged differences, 0 to 24: one less than the order of the VAR in levels. ``"auto"``
        starts from a corrected AIC that allows for changing volatility. The others minimise the
        textbook criteria of ``SystemResult.lag_table``.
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
        The draws for each test and for the intervals. With 0 the p-values are asymptotic, and
        intervals that you ask for take 999 draws.
    seed : int
        The seed of the draws.
    log : bool
        Model the logarithms of ``prices``, though not of the exogenous variables.
    restricted_exog : table, optional
        Variables that enter only the relations, at the date of the levels, such as a step dummy.
        Pass a step's first difference as ``exog`` too, if the series jump on that date.
    keep_outliers : bool
        Fit the data as given, as other programs do, even if the result rests on outliers.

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
    if not isinstance(lags, str):
        lags = whole_number("lags", lags, 0, MAX_SYSTEM_LAGS)
    elif lags not in ("auto", *CRITERIA):
        raise InputError(
            f"{option('lags')} must be 'auto', 'aic', 'bic', 'hq' or from 0 to {MAX_SYSTEM_LAGS}, "
            f"not {shown(lags)}."
        )
    system = prepare_system(prices, terms, seasons, log, exog, restricted_exog)
    if rank is not None:
        rank = whole_number("rank", rank, 0, len(system.names))
    fit = partial(fit_system, lags=lags, level=level, rank=rank, draws=draws, seed=seed)
    with one_blas_thread():
        return SystemResult(fit_despite_outliers(system, fit, flag("keep_outliers", keep_outliers)))
