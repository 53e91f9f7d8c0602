"""A screen's sorted rows as the table that users see."""

from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._calibration.fdr import QValues
from jaxcoint._data.inputs import Panel
from jaxcoint._pair.model import Model
from jaxcoint._pair.samples import REASONS, Status
from jaxcoint._screen.notes import shared
from jaxcoint._screen.ranking import Rows, counts_in_fdr


def frame_of(rows: Rows, panel: Panel, q_values: QValues, fdr: float) -> pd.DataFrame:
    counted = np.count_nonzero(counts_in_fdr(rows))  # they are sorted first
    q_value = np.full(len(rows["y"]), np.nan)
    q_value[:counted] = q_values(rows["p_value"][:counted])
    names = pd.Index(panel.names, tupleize_cols=False).array
    columns = (
        {name: names.take(rows[name]) for name in "yx"}
        | {name: rows[name] for name in ("log_bayes_factor", "p_value")}
        | {"q_value": q_value, "cointegrated": q_value <= fdr}
        | {name: rows[name] for name in ("alpha", "beta", "half_life", "n_obs", "stationary_leg")}
        | {"status": _statuses(rows, panel)}
    )
    return pd.DataFrame(columns | {k: v for k, v in rows.items() if k not in columns}, copy=False)


def _statuses(rows: Rows, panel: Panel) -> Any:
    """Each row's reason. A series' own problem is the reason for all its pairs."""
    codes = rows["status"]
    if panel.problems:
        own = np.zeros(len(panel.names), int)
        own[list(panel.problems)] = len(REASONS) + np.arange(len(panel.problems))
        of_y, of_x = own[rows["y"]], own[rows["x"]]
        codes = np.where(of_y, of_y, np.where(of_x, of_x, codes))
    return pd.Index([*REASONS.values(), *panel.problems.values()]).array.take(codes)


def regime_columns(rows: Rows, panel: Panel, model: Model, count: int) -> dict[str, Any]:
    """Today's state of the first ``count`` pairs, from the switching model on all their dates."""
    size = len(rows["y"])
    places = np.flatnonzero(rows["status"][:count] == Status.OK)
    probability, p_value, start = np.full(size, np.nan), np.full(size, np.nan), np.full(size, -1)
    if len(places):
        from jaxcoint._regimes.batch import current_states  # slow to import

        samples = [shared(panel.values.T, rows["y"][at], rows["x"][at]) for at in places]
        pairs = [(values[1], values[0]) for _, values in samples]
        states = current_states(pairs, model=model.name, trend="ct" if model.trend else "c")
        for at, (dates, _), state in zip(places, samples, states, strict=True):
            if np.isfinite(state.p_cointegrated):
                probability[at], p_value[at] = state.p_cointegrated, state.p_value
                start[at] = dates[int(state.spell_start)]
    dates = panel.index.array
    if panel.index.dtype.kind in "iu":
        dates = pd.array(dates, dtype="Int64")
    return {
        "p_cointegrated": probability,
        "spell_start": dates.take(start, allow_fill=True),
        "regimes_p_value": p_value,
    }
