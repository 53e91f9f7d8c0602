"""The default model for a relation that is known: a peg, a spread of yields, two share classes."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxcoint._base.messages import InputError, option
from jaxcoint._calibration.null import Null
from jaxcoint._data.given_beta import given_beta
from jaxcoint._data.inputs import MAX_REGRESSORS
from jaxcoint._data.spread import FittedSpread
from jaxcoint._pair.model import Estimate, Model
from jaxcoint._pair.robust import Robust


@dataclass(frozen=True)
class Known(Robust):
    estimates_beta = False

    beta: tuple[float, ...] = field(default=(), compare=False)
    """Not compared or hashed: the kernel takes it as an argument, so a new one compiles nothing."""

    def given(self, *batch: int) -> tuple[np.ndarray, ...]:
        return (np.multiply.outer(self.beta, np.ones(batch)),)

    def null(self, series: int) -> Null:
        return Null("known", self.trend, series, self.auto)

    def with_beta_interval(self, estimate: Estimate) -> FittedSpread:
        return estimate.found._replace(beta_low=estimate.found.beta, beta_high=estimate.found.beta)


def with_beta(model: Model, beta: Any, names: tuple[str, ...]) -> Model:
    """The model, with β fixed if the option gives one for the regressors of these names."""
    if beta is None:
        return model
    if not isinstance(model, Robust):
        raise InputError(
            f"{option('beta')} belongs to {Robust.title}. Leave it out, or use "
            f"{option('model', Robust.name)}."
        )
    return Known(model.trend, model.lags, given_beta(beta, names))


def as_one_regressor(values: np.ndarray, model: Model) -> tuple[np.ndarray, Model]:
    """A known basket that is too large for the null tables is tested as one series, with β = 1."""
    if not isinstance(model, Known) or len(model.beta) <= MAX_REGRESSORS:
        return values, model
    return np.array([model.beta @ values[:-1], values[-1]]), replace(model, beta=(1.0,))
