"""``rolling``: how the answer depends on the window."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from jaxcoint._base.messages import InputError, codes, option
from jaxcoint._base.options import probability, whole_number
from jaxcoint._base.runtime import device_notes, devices, float64
from jaxcoint._data.inputs import MIN_OBSERVATIONS, check_variation, prepare_pair
from jaxcoint._data.spread import shock_sd, spread_of
from jaxcoint._pair import checked_model, scoring
from jaxcoint._pair.model import Model
from jaxcoint._pair.scoring import REASONS, Figures, Sizes


def rolling(
    y: Any,
    x: Any,
    *,
    window: int,
    step: int = 1,
    model: Literal["robust", "paper"] = "robust",
    trend: Literal["c", "ct"] = "c",
    lags: int | Literal["auto"] = "auto",
    level: float = 0.05,
) -> pd.DataFrame:
    """``coint``'s figures for the ``window`` shared observations that end at each date.

    A row uses nothing after its date, so ``spread`` and ``z_score``, the window's last, do not
    look ahead.

    Parameters
    ----------
    y, x : array_like
        As for ``coint``.
    window : int
        The observations in each test, at least 20. The first window starts at the first.
    step : int
        The observations from one window to the next.
    model, trend, lags, level
        As for ``coint``.

    Returns
    -------
    DataFrame
        A row a window, by its last date. One that cannot be tested has NaN figures and its
        reason in ``status``. A basket has a column ``beta_<name>`` for each regressor. ``attrs``
        holds the ``notes`` and their ``note_codes``.

    Raises
    ------
    InputError
        If the data cannot be tested, or are shorter than the window.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise, steps = np.random.default_rng(0).normal(size=(2, 300))
    >>> x = 100 + steps.cumsum()
    >>> table = jaxcoint.rolling(2 * x + noise, x, window=100, step=100)
    >>> table.cointegrated.to_dict()
    {99: True, 199: True, 299: True}
    """
    chosen, level = checked_model(model, trend, lags), probability("level", level)
    window, step = whole_number("window", window, MIN_OBSERVATIONS), whole_number("step", step, 1)
    pair = prepare_pair(y, x)
    check_variation(pair)
    if window > len(pair.y):
        raise InputError(
            f"{option('window')} is {window:,}, and the series share {len(pair.y):,} "
            "observations. Use a shorter window."
        )
    values = np.vstack([pair.x.T, pair.y])
    chosen.check_length(window, len(values))
    windows = sliding_window_view(values, window, axis=1).transpose(1, 0, 2)[::step]
    # Summing the windows takes longer than scoring them, so a quick compilation pays for longer.
    sizes = scoring.sizes_for(len(windows) // 25, devices()[0].platform)
    parts = [windows[at : at + sizes.batch] for at in range(0, len(windows), sizes.batch)]
    with float64():
        found = scoring.concatenated([_test_windows(part, chosen, sizes) for part in parts])
    names = [f"beta_{name}" for name in pair.x_names] if len(values) > 2 else ["beta"]
    later = ["gamma", "sigma", "phi", "half_life", "spread", "z_score"]
    table = pd.DataFrame(
        {name: found[name] for name in ("log_bayes_factor", "p_value")}
        | {"cointegrated": found["p_value"] <= level, "alpha": found["alpha"]}
        | dict(zip(names, found["beta"], strict=True))
        | {name: found[name] for name in later}
        | {"n_obs": window, "lags": np.nan_to_num(found.get("lags", 0)).astype(int)}
        | {"stationary_leg": found["stationary_leg"]}
        | {"status": np.array(list(REASONS.values()))[found["status"]]},
        index=pair.index[window - 1 :: step],
    )
    notes = [*pair.notes, *device_notes()]
    table.attrs.update(notes=notes, note_codes=codes(notes))
    return table


def _test_windows(windows: np.ndarray, model: Model, sizes: Sizes) -> Figures:
    count, series, length = windows.shape
    few = scoring.at_once(length, series)
    cuts = [slice(at, at + few) for at in range(0, count, few)]
    lengths = np.full(count, length)
    sums, flaws = zip(
        *(scoring.summed(scoring.lay_out(windows[c], model), lengths[c], model) for c in cuts),
        strict=True,
    )
    batch = scoring.joined(sums, sizes.batch)
    figures = scoring.evaluated(scoring.score, model, sizes, count, batch)
    figures |= scoring.evaluated(scoring.legs, model, sizes, count, batch)
    status = scoring.final_status(np.concatenate(flaws), figures)
    found = scoring.finished(figures, status, lengths, model)
    last, sigma = np.empty((2, count))
    for cut in cuts:
        line = found["alpha"][cut], found["beta"].T[cut], found["gamma"][cut]
        spread = spread_of(windows[cut], *line, np.arange(length))
        last[cut], sigma[cut] = spread[:, -1], shock_sd(spread, found["phi"][cut])
    return {
        "sigma": sigma,
        "spread": last,
        "z_score": last / found["spread_sd"],
        "status": status,
    } | found
