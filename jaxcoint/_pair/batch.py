"""A batch of sums through the static test's kernels, and on to p-values."""

from typing import Any

import numpy as np

from jaxcoint._pair import programs
from jaxcoint._pair.model import Model
from jaxcoint._pair.programs import Figures, Sizes
from jaxcoint._pair.samples import Status
from jaxcoint._pair.spread import half_lives


def evaluated(function: Any, model: Model, sizes: Sizes, used: int, *batch: Any) -> Figures:
    """The figures of one of the ``programs`` for the first ``used`` samples of a full batch."""
    figures = programs.batched(function, model, sizes)(np.int64(used), *batch)
    return {name: np.asarray(values)[..., :used] for name, values in figures.items()}


def concatenated(parts: list[Figures]) -> Figures:
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def finished(figures: Figures, status: np.ndarray, length: np.ndarray, model: Model) -> Figures:
    """Add the p-value, the half-life and the legs' verdict. Untestable samples get NaN."""
    tested = status <= Status.NOT_CONVERGED
    done: dict[str, Any] = dict(figures)
    if not tested.all():
        done = {name: np.where(tested, values, np.nan) for name, values in figures.items()}
    legs = done["leg_statistic"]
    p_value = np.full(len(status), np.nan)
    p_value[tested] = model.p_values(done["log_bayes_factor"][tested], length[tested], len(legs))
    return done | {
        "p_value": p_value,
        "half_life": half_lives(done["phi"]),
        "stationary_leg": model.stationary(legs, length).any(0),
    }
