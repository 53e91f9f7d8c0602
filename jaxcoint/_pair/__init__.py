"""The static tests, ``coint`` and ``rolling``, and the registry of their models."""

from typing import Any

from jaxcoint._base.messages import InputError, option
from jaxcoint._base.options import one_of, whole_number
from jaxcoint._base.text import quoted
from jaxcoint._calibration.null import MOST_LAGS
from jaxcoint._pair.model import Model
from jaxcoint._pair.paper import Paper
from jaxcoint._pair.robust import Robust

MODELS: dict[str, type[Model]] = {model.name: model for model in (Robust, Paper)}


def checked_model(
    model: Any = "robust", trend: Any = "c", lags: Any = "auto", first: Any = None, fit: Any = None
) -> Model:
    """The options as a ``Model``. One that the chosen model cannot honour is refused."""
    kind = MODELS[one_of("model", model, MODELS)]
    has_trend, given = one_of("trend", trend, ("c", "ct")) == "ct", _checked_lags(lags)
    if given and not kind.lagged:
        raise InputError(
            f"{kind.title.capitalize()} has no lags. Leave {option('lags')} out, or use "
            f"{option('model', Robust.name)}."
        )
    own = {name: value for name, value in (("first", first), ("fit", fit)) if value is not None}
    for name, value in own.items():
        if name not in kind.choices:
            owner = next(other for other in MODELS.values() if name in other.choices)
            raise InputError(
                f"{option(name)} belongs to {owner.title}. Leave it out, or use "
                f"{option('model', owner.name)}."
            )
        own[name] = one_of(name, value, kind.choices[name])
    return kind(has_trend, given if kind.lagged else None, **own)


def _checked_lags(lags: Any) -> int | None:
    if not isinstance(lags, str):
        return whole_number("lags", lags, 0, MOST_LAGS)
    if lags != "auto":
        raise InputError(
            f"{option('lags')} must be 'auto' or a whole number from 0 to {MOST_LAGS}, "
            f"not {quoted(lags)}."
        )
    return None
