"""Check the options of the public functions. Each check returns the clean value."""

import math
import numbers
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from jaxcoint._base.messages import InputError, option
from jaxcoint._base.text import shown

Choice = TypeVar("Choice")


def one_of(name: str, value: Any, choices: Iterable[Choice]) -> Choice:
    """The choice that equals ``value``."""
    choices = list(choices)
    for choice in choices:
        if isinstance(value, type(choice)) and value == choice:
            return choice
    raise _refusal(name, " or ".join(map(repr, choices)), value)


def probability(name: str, value: Any) -> float:
    """A number strictly between 0 and 1."""
    number = real_number(value)
    if number is None or not 0 < number < 1:
        raise _refusal(name, "a number between 0 and 1, such as 0.05", value)
    return float(number)


def whole_number(name: str, value: Any, minimum: int, maximum: int | None = None) -> int:
    """An integer within the bounds, which are allowed. ``20.0`` passes and ``True`` does not."""
    number = real_number(value)
    top = math.inf if maximum is None else maximum
    if number is not None and number % 1 == 0 and minimum <= number <= top:
        return int(number)
    span = f"of at least {minimum:,}" if maximum is None else f"from {minimum:,} to {maximum:,}"
    raise _refusal(name, f"a whole number {span}", value)


def within_limit(count: int, limit: int, unit: str, name: str | None = None) -> int:
    """A count that follows from the data, or from the option ``name``, such as that of windows.

    An option that is itself a count goes to ``whole_number``, with its limit as the maximum.
    """
    if count <= limit:
        return count
    cause, cure = (f"{option(name)} gives", "Change it") if name else ("There are", "Use fewer")
    raise InputError(f"{cause} {count:,} {unit}, and the limit is {limit:,}. {cure}.")


def flag(name: str, value: Any) -> bool:
    """``True`` or ``False``, and nothing that merely counts as one, such as ``"no"``."""
    if not isinstance(value, bool | np.bool_):
        raise _refusal(name, "True or False", value)
    return bool(value)


def real_number(value: Any) -> Any:
    """``value`` as one of Python's real numbers, or None if it is something else."""
    if getattr(value, "shape", None) == ():  # a NumPy or JAX scalar
        value = value.item()
    return value if isinstance(value, numbers.Real) and not isinstance(value, bool) else None


def _refusal(name: str, wanted: str, value: Any) -> InputError:
    return InputError(f"{option(name)} must be {wanted}, not {shown(value)}.")
