"""``coint_p_value``: from a kernel's log Bayes factor to the p-value of ``coint``."""

from typing import Any, Literal

import jax
import numpy as np

from jaxcoint._base.options import flag, whole_number
from jaxcoint._data.inputs import MAX_REGRESSORS, MIN_OBSERVATIONS
from jaxcoint._pair import checked_model
from jaxcoint._pair.known import with_beta


def coint_p_value(
    log_bayes_factor: Any,
    n_obs: int,
    *,
    regressors: int = 1,
    model: Literal["robust", "paper"] = "robust",
    trend: Literal["c", "ct"] = "c",
    lags: int | Literal["auto"] = "auto",
    first: Literal["stationary", "flat"] | None = None,
    known_beta: bool = False,
) -> Any:
    """How often independent random walks give a log Bayes factor this large.

    It works under ``jit``, ``vmap`` and ``grad``, where every argument but the first is static.
    The p-value is too small if the series or their weights were chosen to raise the statistic.

    Parameters
    ----------
    log_bayes_factor : float or array
        From ``kernels.robust``, or for the paper's model from ``kernels.static.compare`` with its
        default ``estimates``.
    n_obs : int
        The length of the series.
    regressors : int
        The number of series in x.
    model, trend, lags, first
        As for ``coint``. They must be those of the kernel, whose ``trend=True`` is ``"ct"``.
    known_beta : bool
        Whether the kernel was given β.

    Returns
    -------
    float or array
        Of the same shape, and a JAX array if one was given.

    Raises
    ------
    InputError
        If no table covers these options or so short a sample.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> y, x = np.random.default_rng(0).normal(size=(2, 300)).cumsum(1)
    >>> result = jaxcoint.coint(y, x)
    >>> bool(jaxcoint.coint_p_value(result.log_bayes_factor, 300) == result.p_value)
    True
    """
    chosen = checked_model(model, trend, lags, first)
    n_obs = whole_number("n_obs", n_obs, MIN_OBSERVATIONS)
    regressors = whole_number("regressors", regressors, 1, MAX_REGRESSORS)
    if flag("known_beta", known_beta):
        chosen = with_beta(chosen, 1, ("x",))  # every β has the same null distribution
    chosen.check_length(n_obs, regressors + 1)
    if not isinstance(log_bayes_factor, jax.Array):
        log_bayes_factor = np.asarray(log_bayes_factor, float)
    return chosen.p_values(log_bayes_factor, np.array(n_obs), regressors + 1)
