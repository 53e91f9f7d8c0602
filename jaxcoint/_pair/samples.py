"""Samples summed one by one, in full precision, and the reasons that one cannot be tested."""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np

from jaxcoint._data.degenerate import ROUNDING, is_constant
from jaxcoint._pair.model import Model
from jaxcoint._pair.programs import Figures
from jaxcoint.kernels._core.sums import Sums, series_sums

_LEAST_CONDITION = 1e-11
_VALUES_AT_ONCE = 60_000


class Status(IntEnum):
    OK = 0
    NOT_CONVERGED = 1
    TOO_SHORT = 2
    CONSTANT_Y = 3
    CONSTANT_X = 4
    COLLINEAR = 5
    DETERMINISTIC = 6


REASONS = {
    Status.OK: "ok",
    Status.NOT_CONVERGED: "the fit did not converge",
    Status.TOO_SHORT: "too few shared observations",
    Status.CONSTANT_Y: "y is constant",
    Status.CONSTANT_X: "x is constant",
    Status.COLLINEAR: "y is an exact linear function of x",
    Status.DETERMINISTIC: "a series or the spread is exactly predictable",
}


def at_once(length: int, series: int) -> int:
    """How many samples to sum at a time, so that their arrays stay in the cache."""
    return max(_VALUES_AT_ONCE // (length * series), 1)


def lay_out(values: np.ndarray, model: Model) -> np.ndarray:
    """Samples (…, series, time) of one length, with room in front for the model's lags."""
    spare = model.room - int(model.lead(np.array(values.shape[-1])))
    return np.concatenate([values[..., :1]] * spare + [values], axis=-1) if spare else values


def summed(values: np.ndarray, length: np.ndarray, model: Model) -> tuple[Sums, np.ndarray]:
    """The sums of laid-out samples, y last, and each one's status so far."""
    lead = model.lead(length)
    with np.errstate(all="ignore"):
        sums = series_sums(values, length - 1 - lead, lead, lags=model.room, trend=model.trend)
        root = np.sqrt(values.shape[-1])
        size = np.abs(sums.offset[0]) + np.abs(sums.offset[1]) * length
        size = size + np.abs(sums.mixing).sum(0) / root
        # A working series has norm 1. Is that more than the rounding of what it was made from?
        noise = 4 * ROUNDING * root * (np.abs(sums.basis) * size[:, None]).sum(0)
    flat = ~(noise < 1).all(0) | (np.einsum("ii...->i...", sums.square) == 0).any(0)
    status = np.zeros(length.shape, np.int8)
    if flat.any():
        constant = is_constant(np.moveaxis(values, -1, 0))
        straight = (noise[:-1] >= 1).any(0) | (noise[-1] < 1)
        found = np.select(
            [constant[..., -1], constant[..., :-1].any(-1), straight],
            [Status.CONSTANT_Y, Status.CONSTANT_X, Status.DETERMINISTIC],
            Status.COLLINEAR,
        )
        status = np.where(flat, found, status).astype(np.int8)
    return sums, status


def joined(parts: Iterable[Sums], size: int) -> Sums:
    """Batches of sums as one of exactly ``size``, filled up with its last sample."""

    def join(*fields: np.ndarray) -> np.ndarray:
        spare = size - sum(field.shape[-1] for field in fields)
        filler = np.broadcast_to(fields[-1][..., -1:], (*fields[-1].shape[:-1], spare))
        return np.concatenate([*fields, filler], axis=-1)

    return Sums(*map(join, *parts))


def condition(figures: Figures) -> np.ndarray:
    """The least share of any column that the others leave unexplained, or NaN."""
    if "leg_condition" not in figures:
        return figures["condition"]
    return np.minimum(figures["condition"], figures["leg_condition"].min(0))


def judged(status: np.ndarray, figures: Figures) -> np.ndarray:
    """The status once the kernels have run."""
    statistic = figures.get("log_bayes_factor", 0.0)
    sound = (condition(figures) > _LEAST_CONDITION) & np.isfinite(statistic + figures["phi"])
    settled = np.where(figures.get("converged", True), Status.OK, Status.NOT_CONVERGED)
    return np.where(status, status, np.where(sound, settled, Status.DETERMINISTIC))
