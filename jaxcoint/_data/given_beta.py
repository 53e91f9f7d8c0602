"""Check a β that the user knows beforehand."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import real_number
from jaxcoint._base.text import counted, listed, shown


def given_beta(beta: Any, names: tuple[str, ...]) -> tuple[float, ...]:
    """A number for each of the regressors ``names``, from a number, a sequence or a mapping."""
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
    return tuple(map(float, numbers))
