"""``forecast``: where does this spread go next?"""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxcoint._base.messages import InputError, Note, option
from jaxcoint._base.text import counted, listed
from jaxcoint._data.diagnostics import trim_fills
from jaxcoint._data.given_beta import given_beta
from jaxcoint._data.inputs import Pair, check_variation, prepare_pair
from jaxcoint._display.outlook import Outlook
from jaxcoint._forecast.advice import COVERAGE, HORIZON, WAIT
from jaxcoint._forecast.figures import LONGEST_SAMPLE, Terms, checked_terms
from jaxcoint._forecast.result import ForecastResult
from jaxcoint._forecast.single import checked_fit, shortest

MAX_BASKET = 20


def forecast(
    y: Any,
    x: Any = None,
    *,
    horizon: int = 20,
    coverage: float = 0.9,
    wait: int = 1,
    log: bool = False,
    beta: Any = None,
) -> ForecastResult:
    """Forecast the spread of y on x, with an interval that is calibrated on real prices.

    The forecast is y[t+h] − y[t] = ``move`` + ``beta``·(x[t+h] − x[t]) + an error. It needs no
    test first: where the spread is a random walk, the move is about zero.

    Parameters
    ----------
    y : array_like
        One series of prices, or a spread that you have made.
    x : array_like, optional
        The series that hedges it, or a table of up to 20. pandas inputs are aligned on their
        index, and the forecast starts from the last date on which all have a value.
    horizon : int
        How many observations to look ahead.
    coverage : float
        The chance that the hedged change lies between ``lower`` and ``upper``.
    wait : int
        The dates that pass before an order is filled. What moves meanwhile cannot be traded.
    log : bool
        Use the logarithms of the prices. Moves are then shares of the money in y.
    beta : float, sequence or mapping, optional
        The hedge that you hold, such as 1 for two share classes: one for each regressor.

    Returns
    -------
    ForecastResult
        The move and its interval at each horizon, the hedge, and notes on anything doubtful.

    Raises
    ------
    InputError
        If the series are too short or have no spread, or an option cannot be used.

    References
    ----------
    Clegg and Krauss (2018), "Pairs trading with partial cointegration", Quantitative Finance.

    Examples
    --------
    y is x plus noise, and ends 2 above it.

    >>> import jaxcoint, numpy as np
    >>> noise, steps = np.random.default_rng(0).normal(size=(2, 500))
    >>> x = 100 + steps.cumsum()
    >>> f = jaxcoint.forecast(x + np.append(noise[1:], 2), x)
    >>> round(f.move), round(f.beta, 1), f.noise_share > 0.8
    (-2, 1.0, True)
    """
    terms = checked_terms(horizon, wait, coverage)
    pair = trim_fills(prepare_pair(y, x, log=log, regressors=range(MAX_BASKET + 1)))
    if beta is not None and not pair.x_names:
        raise InputError(f"{option('beta')} is the hedge on x. Pass x too, or leave it out.")
    given = None if beta is None else np.array(given_beta(beta, pair.x_names))
    if given is None and len(pair.y) < (needed := shortest(len(pair.x_names))):
        raise InputError(
            f"A forecast from {counted(len(pair.x_names), 'regressor')} needs {needed} "
            f"observations, and there are {len(pair.y)}. Use a longer period, or fewer series."
        )
    if result := _forecast(pair, terms, given):
        return result
    if given is None:
        check_variation(_latest(pair))
    raise InputError(
        f"The spread of {listed([pair.y_name, *pair.x_names])} never moves, so there is nothing "
        "to forecast. Check that no series was passed twice."
    )


def outlook_of(pair: Pair, beta: np.ndarray | None = None) -> Outlook | None:
    """For another feature's summary: what ``forecast`` says at its defaults, if anything."""
    result = _forecast(pair, Terms(HORIZON, WAIT, COVERAGE), beta)
    return result._outlook() if result else None


def _forecast(pair: Pair, terms: Terms, beta: np.ndarray | None) -> ForecastResult | None:
    """None if the series are too short or have no spread."""
    pair = _latest(pair)
    levels = np.vstack([pair.y, pair.x.T]) if beta is None else (pair.y - pair.x @ beta)[None]
    if len(pair.y) < shortest(len(levels) - 1) or not (found := checked_fit(levels, terms)):
        return None
    return ForecastResult(pair, terms, beta, levels, *found)


def _latest(pair: Pair) -> Pair:
    if len(pair.y) <= LONGEST_SAMPLE:
        return pair
    note = Note(
        f"The forecast uses the last {LONGEST_SAMPLE:,} of the {len(pair.y):,} observations. To "
        "see slower reversion, sample less often.",
        "sample_trimmed",
    )
    y, x, index = (part[-LONGEST_SAMPLE:] for part in (pair.y, pair.x, pair.index))
    return replace(pair, y=y, x=x, index=index, notes=(*pair.notes, note))
