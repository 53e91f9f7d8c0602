"""One sample through the static test's kernel."""

from dataclasses import dataclass

import numpy as np

from jaxcoint._base.runtime import float64
from jaxcoint._pair import programs
from jaxcoint._pair.model import Model
from jaxcoint._pair.posterior import Posterior
from jaxcoint._pair.samples import Status, judged, lay_out, summed
from jaxcoint._pair.spread import half_lives
from jaxcoint.kernels._core.unit_root import UnitRoot


@dataclass(frozen=True, eq=False)
class Fitted:
    posterior: Posterior
    legs: UnitRoot
    stationary: np.ndarray
    log_bayes_factor: float
    p_value: float
    half_life: float
    converged: bool


def fit_sample(values: np.ndarray, model: Model) -> Fitted | Status:
    """Test the series (series, time), y last, or say why they cannot be tested."""
    length = np.array(values.shape[1])
    sums, status = summed(lay_out(values, model), length, model)
    if status:
        return Status(int(status))
    with float64():
        found, legs = programs.single(model, len(values))(sums)
    status = judged(status, found._asdict() | {"leg_condition": legs.condition})
    if status > Status.NOT_CONVERGED:
        return Status(int(status))
    return Fitted(
        Posterior(found, sums, model.name == "robust", model.trend),
        legs,
        model.stationary(legs.statistic, length),
        float(found.log_bayes_factor),
        float(model.p_values(found.log_bayes_factor[None], length[None], len(values))[0]),
        float(half_lives(found.phi)),
        bool(status == Status.OK),
    )
