"""The default model for a relation that is known: a peg, a spread of yields, two share classes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import real_number
from jaxcoint._base.text import counted, listed, shown
from jaxcoint._calibration.null import Null
from jaxcoint._pair.model import Model
from jaxcoint._pair.robust import Robust
from jaxcoint.kernels._core.sums import Sums
from jaxcoint.kernels.robust._posterior import estimate


@dataclass(frozen=True)
class Known(Robust):
    estimates_beta = False

    beta: tuple[float, ...] = field(default=(), compare=False)
    """No part of the key: the kernel takes it as an argument, so a new one compiles nothing."""

    def given(self, *batch: int) -> tuple[np.ndarray, ...]:
        return (np.multiply.outer(self.beta, np.ones(batch)),)

    def kernel(self, sums: Sums, *given: Any) -> Any:
        return estimate(sums, trend=self.trend, auto=self.auto, beta=given[0])

    def null(self, series: int) -> Null:
        return Null("known", self.trend, series, self.auto)

    def beta_intervals(self, found: Any, sums: Sums) -> list[tuple[float, float]]:
        return [(beta, beta) for beta in self.beta]


def with_beta(model: Model, beta: Any, names: tuple[str, ...]) -> Model:
    """The model, with β fixed if the option gives one for the regressors of these names."""
    if beta is None:
        return model
    if not isinstance(model, Robust):
        raise InputError(
            f"{option('beta')} belongs to {Robust.title}. Leave it out, or use "
            f"{option('model', Robust.name)}."
        )
    if isinstance(beta, Mapping | pd.Series):
        by_name = {str(name): value for name, value in beta.items()}
        if set(by_name) != set(names):
            raise InputError(
                f"{option('beta')} names {listed(by_name)}, and x holds {listed(names)}. "
                "Give one number for each, by name or as a list."
            )
        beta = [by_name[name] for name in names]
    several = isinstance(beta, list | tuple) or getattr(beta, "ndim", 0) > 0
    numbers = [real_number(value) for value in (beta if several else [beta])]
    if len(numbers) != len(names) or not all(n is not None and math.isfinite(n) for n in numbers):
        raise InputError(
            f"{option('beta')} must be {counted(len(names), 'finite number')}, for "
            f"{listed(names)}, not {shown(beta)}."
        )
    return Known(model.trend, model.lags, tuple(map(float, numbers)))
