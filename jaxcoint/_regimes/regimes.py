"""``regimes``: when did the tie between two series hold, and does it hold today?"""

from typing import Any, Literal, NamedTuple

import numpy as np

from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import flag, one_of, probability, real_number
from jaxcoint._base.runtime import device_notes, float64
from jaxcoint._base.text import listed, quoted, shown
from jaxcoint._calibration.regime_null import regime_p_value
from jaxcoint._data.inputs import Pair, check_variation, prepare_pair
from jaxcoint._regimes.notes import (
    data_notes,
    fit_notes,
    leg_notes,
    spell_notes,
    verdict_note,
)
from jaxcoint._regimes.result import RegimesResult, spell_starts, spell_table
from jaxcoint._regimes.shared import (
    MAX_EXACT_LENGTH,
    Fitted,
    Pairs,
    Spec,
    compiled,
    fit_pairs,
    fit_stack,
    obstacle,
    rows,
    stack_of,
    width_for,
)
from jaxcoint.kernels.switching import exact_model, point_estimates
from jaxcoint.kernels.switching._model import spread

LONGEST_SPELL = 1e12
_BATCH_LEVEL = 0.05


def regimes(
    y: Any,
    x: Any,
    *,
    model: Literal["robust", "paper"] = "robust",
    trend: Literal["c", "ct"] = "c",
    level: float = 0.05,
    coint_length: float | None = None,
    walk_length: float | None = None,
    p_start: float = 0.5,
    learn_lengths: bool = False,
    fit: Literal["em", "gradient"] = "em",
    method: Literal["grid", "exact"] = "grid",
) -> RegimesResult:
    """Find the spells in which y − α − βx reverts to 0, and those in which it wanders.

    Parameters
    ----------
    y, x : array-like
        One series of prices each. pandas objects are aligned on their index.
    model : {"robust", "paper"}
        ``"paper"`` is Bracegirdle and Barber's §5 exactly.
    trend : {"c", "ct"}
        A constant in the relation, or a constant and γt.
    level : float
        The result is significant if its p-value is at most this.
    coint_length, walk_length : float, optional
        Expected lengths of the two kinds of spell, in observations. By default each is a quarter
        of the series.
    p_start : float
        P(cointegrated) at the second observation, before seeing it.
    learn_lengths : bool
        Fit the two lengths too, starting from the values above.
    fit : {"em", "gradient"}
        ``"gradient"`` is the cross-check with optax.
    method : {"grid", "exact"}
        ``"exact"`` runs the paper's own O(T²) recursions, for ``model="paper"``.

    Returns
    -------
    RegimesResult
        The spells, each date's probability, and the p-value.

    Raises
    ------
    InputError
        If the data or an option cannot be used.

    References
    ----------
    Bracegirdle and Barber (2012), Bayesian Conditional Cointegration, ICML, §5 and §7.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise, steps = np.random.default_rng(0).normal(size=(2, 400))
    >>> noise[200:] = noise[200:].cumsum()  # the tie breaks halfway
    >>> x = 50 + steps.cumsum()
    >>> result = jaxcoint.regimes(2 * x + noise, x)
    >>> result.spells.cointegrated.tolist()
    [True, False]
    """
    spec = Spec(
        one_of("model", model, ("robust", "paper")),
        one_of("trend", trend, ("c", "ct")),
        _spell_length("coint_length", coint_length),
        _spell_length("walk_length", walk_length),
        probability("p_start", p_start),
        flag("learn_lengths", learn_lengths),
        one_of("fit", fit, ("em", "gradient")),
        one_of("method", method, ("grid", "exact")),
    )
    level = probability("level", level)
    if spec.method == "exact" and spec.model != "paper":
        raise InputError(
            f"{option('method', 'exact')} exists only for {option('model', 'paper')}. "
            f"Use {option('method', 'grid')}."
        )
    pair = prepare_pair(y, x)
    check_variation(pair)
    _check_pair(pair, spec)
    stack = stack_of([(pair.y, pair.x[:, 0])], 1, width_for(len(pair.y)))
    with float64():
        fitted = rows(fit_stack(stack, spec), 0)
        _check_fit(fitted, pair)
        noise = fitted.robust if spec.model == "robust" else exact_model()
        arguments = fitted.fit.params, stack.y[0], stack.x[0], fitted.fit.smoothed
        point = compiled(point_estimates, light=True)(noise, *arguments, length=stack.length[0])
    return _result(pair, spec, level, fitted, *rows(point, slice(len(pair.y) - 1)))


def _spell_length(name: str, value: Any) -> float | None:
    if value is None:
        return None
    number = real_number(value)
    if number is not None and 1 < number <= LONGEST_SPELL:
        return float(number)
    raise InputError(
        f"{option(name)} must be a number of observations above 1 and at most "
        f"{LONGEST_SPELL:g}, not {shown(value)}. Leave it out for a quarter of the series."
    )


def _check_pair(pair: Pair, spec: Spec) -> None:
    if len(pair.x_names) > 1:
        raise InputError(
            f"regimes takes one series as x, and was given {listed(pair.x_names)}. Pass one, or "
            "combine them with the weights that coint finds."
        )
    if spec.method == "exact" and len(pair.y) > MAX_EXACT_LENGTH:
        raise InputError(
            f"{option('method', 'exact')} takes at most {MAX_EXACT_LENGTH:,} observations, as its "
            f"memory grows with their square, and there are {len(pair.y):,}. "
            f"{option('method', 'grid')} gives the same fit."
        )
    problem = obstacle(pair.y, pair.x[:, 0], quoted(pair.y_name), quoted(pair.x_names[0]))
    if problem:
        raise InputError(problem)


def _check_fit(fitted: Fitted, pair: Pair) -> None:
    if not np.isfinite([fitted.fit.log_likelihood, fitted.statistic]).all():
        raise InputError(
            f"The steps of {listed([pair.y_name, *pair.x_names])} leave no noise that can be "
            "measured. Check that both are prices that move, on a scale between 1e-100 and 1e100."
        )


def _result(
    pair: Pair, spec: Spec, level: float, fitted: Fitted, labels: np.ndarray, phi: np.ndarray
) -> RegimesResult:
    fit, params, length = fitted.fit, fitted.fit.params, len(pair.y)
    p_value = regime_p_value(fitted.statistic, length, spec.model, spec.trend)
    significant = p_value <= level
    spells = spell_table(pair.index, labels, phi, significant)
    notes = (
        *(leg_notes(pair, spec) if significant else [verdict_note(p_value, level)]),
        *fit_notes(fitted, spec, length),
        *spell_notes(spells, labels),
        *data_notes(pair),
        *pair.notes,
        *device_notes(),
    )

    def dated(values: np.ndarray, name: str) -> Any:
        return pair.wrap(np.append(np.nan, values[: length - 1]), name)

    return RegimesResult(
        model=spec.model,
        trend=spec.trend,
        level=level,
        n_obs=length,
        cointegrated=significant,
        p_value=p_value,
        alpha=float(params.alpha),
        beta=float(params.beta),
        gamma=float(params.gamma),
        sigma=float(params.sigma),
        coint_length=float(params.coint_length),
        walk_length=float(params.walk_length),
        log_likelihood=float(fit.log_likelihood),
        converged=fitted.converged,
        filtered=dated(fit.filtered, "filtered"),
        smoothed=dated(fit.smoothed, "smoothed"),
        phi=dated(phi, "phi"),
        spread=pair.wrap(spread(params, pair.y, pair.x[:, 0], np.arange(length)), "spread"),
        notes=notes,
        _spells=spells,
        _pair=pair,
        _params=params,
        _robust=fitted.robust if spec.model == "robust" else None,
    )


class CurrentState(NamedTuple):
    """A pair's state at its last date. All but ``converged`` are NaN if it cannot be fitted."""

    p_cointegrated: float
    spell_start: float
    """The position in the pair's arrays at which its last spell began, an ``int`` unless NaN."""
    p_value: float
    converged: bool


_FAILED = CurrentState(np.nan, np.nan, np.nan, False)


def current_states(pairs: Pairs, *, model: str = "robust", trend: str = "c") -> list[CurrentState]:
    """What ``regimes`` says of each pair's last date, with the default lengths and level."""
    spec = Spec(one_of("model", model, ("robust", "paper")), one_of("trend", trend, ("c", "ct")))
    states = [_FAILED] * len(pairs)
    for n, fitted in fit_pairs(pairs, spec):
        length, fit = len(pairs[n][0]), fitted.fit
        p_value = regime_p_value(fitted.statistic, length, model, trend)
        if np.isfinite([fit.log_likelihood, p_value]).all():
            start = spell_starts(fit.smoothed[: length - 1] > 0.5, p_value <= _BATCH_LEVEL)[-1] + 1
            converged = fitted.converged
            states[n] = CurrentState(
                float(fit.filtered[length - 2]), int(start), p_value, converged
            )
    return states
