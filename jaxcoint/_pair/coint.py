"""``coint``: are these series tied together?"""

from typing import Any, Literal

import numpy as np

from jaxcoint._base.messages import InputError
from jaxcoint._base.options import probability
from jaxcoint._base.text import listed
from jaxcoint._data.inputs import Pair, check_variation, prepare_pair
from jaxcoint._pair.coint_fit import Fitted, fit_sample
from jaxcoint._pair.model import Model, checked_model
from jaxcoint._pair.notes import Case
from jaxcoint._pair.result import CointResult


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
) -> CointResult:
    """Test whether the spread y − α − βx (− γt) reverts to its mean, and estimate it.

    Args:
        y: One series of prices or log prices: a list, an array, or a pandas or Polars series.
        x: Another, or a table of up to five. pandas inputs are aligned on their index, and the
            test uses the dates on which all have a value.
        model: ``"robust"``, or ``"paper"`` for Bracegirdle & Barber's model exactly.
        trend: ``"c"`` for a constant, or ``"ct"`` to add a linear trend.
        lags: Lagged differences in the robust model, 0 to 8, or ``"auto"`` to choose by AIC.
        level: The verdict is ``p_value <= level``.
        first: The paper's prior for the first value: ``"stationary"`` (default) or ``"flat"``.
        fit: How to fit the paper's model: ``"em"`` (default) or ``"gradient"``.

    Raises:
        InputError: If the data cannot be tested, or an option does not suit the model.
    """
    chosen, level = checked_model(model, trend, lags, first, fit), probability("level", level)
    case = _fitted_case(prepare_pair(y, x), chosen, level)
    fitted, found = case.fitted, case.fitted.posterior.found
    return CointResult(
        cointegrated=fitted.p_value <= level,
        p_value=fitted.p_value,
        log_bayes_factor=fitted.log_bayes_factor,
        alpha=float(found.alpha),
        gamma=float(found.gamma),
        phi=float(found.phi),
        half_life=fitted.half_life,
        spread_sd=float(found.spread_sd),
        n_obs=len(case.pair.y),
        lags=int(found.lags) if model == "robust" else 0,
        converged=fitted.converged,
        stationary_leg=bool(fitted.stationary.any()),
        model=model,
        trend=trend,
        level=level,
        _pair=case.pair,
        _case=case,
    )


def _fitted_case(pair: Pair, model: Model, level: float) -> Case:
    values = np.concatenate([pair.x.T, pair.y[None]])
    model.check_length(len(pair.y), len(values))
    fitted = fit_sample(values, model)
    if not isinstance(fitted, Fitted):
        check_variation(pair)
        raise InputError(
            f"{listed([pair.y_name, *pair.x_names])} cannot be tested: one of them, or their "
            "spread, is exactly predictable, like a straight line, a stale price or a lagged copy. "
            "Pass prices that move; for a time trend use trend='ct'."
        )
    return Case(pair, model, level, fitted, values)
