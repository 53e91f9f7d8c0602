"""``coint``: the test of cointegration over a whole sample."""

from typing import Any, Literal

import numpy as np

from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import probability
from jaxcoint._base.runtime import device_notes
from jaxcoint._base.text import listed
from jaxcoint._calibration.bootstrap import checked_bootstrap
from jaxcoint._data.diagnostics import trim_fills
from jaxcoint._data.inputs import MAX_REGRESSORS, check_variation, prepare_pair
from jaxcoint._data.seasons import checked_seasons, season_numbers, without_seasons
from jaxcoint._data.tables import MAX_SERIES
from jaxcoint._pair import checked_model
from jaxcoint._pair.bootstrap import bootstrapped
from jaxcoint._pair.known import as_one_regressor, with_beta
from jaxcoint._pair.outliers import check_fit
from jaxcoint._pair.result import CointResult
from jaxcoint._pair.scoring import fit_sample


def coint(
    y: Any,
    x: Any,
    *,
    model: Literal["robust", "paper"] = "robust",
    trend: Literal["c", "ct"] = "c",
    lags: int | Literal["auto"] = "auto",
    level: float = 0.05,
    first: Literal["stationary", "flat"] | None = None,
    fit: Literal["em", "gradient"] | None = None,
    log: bool = False,
    beta: Any = None,
    seasons: int | None = None,
    bootstrap: int | None = None,
    seed: int = 0,
) -> CointResult:
    """Test whether the spread y − α − βx (− γt) reverts to its mean, and estimate it.

    Parameters
    ----------
    y : array_like
        One series of prices: a list, an array, or a pandas or Polars series.
    x : array_like
        Another, or a table of up to five, or of any number with ``beta``. pandas inputs are
        aligned on their index, and the test uses the dates on which all have a value.
    model : {"robust", "paper"}
        ``"paper"`` is Bracegirdle & Barber's model exactly.
    trend : {"c", "ct"}
        A constant, or a constant and a linear trend.
    lags : int or "auto"
        Lagged differences in the robust model, 0 to 8, or ``"auto"`` to choose by AIC.
    level : float
        The verdict is ``p_value <= level``.
    first : {"stationary", "flat"}, optional
        The paper's prior for the first value. By default ``"stationary"``.
    fit : {"em", "gradient"}, optional
        How to fit the paper's model. By default ``"em"``.
    log : bool
        Test the logarithms of the prices. The result then gives ``hedge_ratio`` in units, and
        its ``apply`` takes prices.
    beta : float, sequence or mapping, optional
        A β known beforehand, such as 1 for a peg or two share classes: one for each regressor.
        The test has more power then. One that was fitted to these data makes it pass too often.
    seasons : int, optional
        Take out a fixed pattern of this many seasons, such as 12 for monthly data.
    bootstrap : int, optional
        Take the p-value from so many draws of a wild bootstrap, such as 999. It stays right
        where the volatility changes.
    seed : int
        Of the bootstrap's draws.

    Returns
    -------
    CointResult
        The verdict, the relation with its intervals, and notes on anything doubtful.

    Raises
    ------
    InputError
        If the data cannot be tested, or an option does not suit the model.

    References
    ----------
    Bracegirdle and Barber (2012), "Bayesian Conditional Cointegration", ICML.

    Cavaliere, Rahbek and Taylor (2010), "Cointegration rank testing under conditional
    heteroskedasticity", Econometric Theory.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise, steps = np.random.default_rng(0).normal(size=(2, 300))
    >>> x = 100 + steps.cumsum()
    >>> result = jaxcoint.coint(2 * x + noise, x)
    >>> result.cointegrated, round(result.beta, 1)
    (True, 2.0)
    >>> jaxcoint.coint(x + noise, x, beta=1).cointegrated
    True
    """
    chosen, level = checked_model(model, trend, lags, first, fit), probability("level", level)
    draws, seed = checked_bootstrap(bootstrap, seed, level)
    regressors = range(1, 1 + (MAX_REGRESSORS if beta is None else MAX_SERIES))
    pair = trim_fills(prepare_pair(y, x, log=log, regressors=regressors))
    chosen, seasons = with_beta(chosen, beta, pair.x_names), checked_seasons(seasons, len(pair.y))
    values, season = np.concatenate([pair.x.T, pair.y[None]]), None
    if seasons:
        season = season_numbers(pair.index, seasons)
        values = without_seasons(values, season, seasons)
    tested, reduced = as_one_regressor(values, chosen)
    reduced.check_length(len(pair.y), len(tested))
    if (given := fit_sample(tested, reduced)) is None:
        check_variation(pair)
        raise InputError(
            f"{listed([pair.y_name, *pair.x_names])} cannot be tested: one of them, or their "
            "spread, is exactly predictable, like a straight line, a stale price or a lagged copy. "
            f"Pass prices that move; for a time trend use {option('trend', 'ct')}."
        )
    checked = check_fit(given)
    fitted, p_value = checked.tests, checked.tests.p_value
    if draws and (p_value < 1 or not checked.matter):
        p_value = bootstrapped(fitted, draws, seed, season)
    found = fitted.found
    return CointResult(
        cointegrated=p_value <= level,
        p_value=p_value,
        table_p_value=fitted.p_value,
        log_bayes_factor=fitted.log_bayes_factor,
        alpha=float(found.alpha),
        gamma=float(found.gamma),
        phi=float(found.phi),
        half_life=fitted.half_life,
        spread_sd=float(found.spread_sd),
        n_obs=len(pair.y),
        lags=fitted.lags,
        converged=fitted.converged,
        stationary_leg=fitted.stationary_leg,
        model=model,
        trend=trend,
        level=level,
        log=pair.log,
        seasons=seasons,
        bootstrap=draws,
        _pair=pair,
        _values=values,
        _model=chosen,
        _checked=checked,
        _device_notes=device_notes(),
    )
