"""From prices to sums, through a model's kernel, to a p-value: for one sample, and for a batch.

One kernel serves both, which is why ``coint``, ``rolling`` and ``screen`` cannot disagree.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array

from jaxcoint._base.runtime import float64
from jaxcoint._data.inputs import ROUNDING, is_constant
from jaxcoint._data.spread import FittedSpread
from jaxcoint._pair.model import Estimate, Model
from jaxcoint._pair.packed import packed
from jaxcoint.kernels._core.lags import UnitRoot, lag_moments, leg_unit_roots
from jaxcoint.kernels._core.sums import Sums, series_sums
from jaxcoint.kernels._core.xla import Effort, compiled, in_lanes

Tree = TypeVar("Tree")
LEAST_CONDITION = 1e-11
"""A sample whose ``Estimate.condition`` is below this is exactly predictable, up to rounding."""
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


def lay_out(values: np.ndarray, model: Model) -> np.ndarray:
    """Samples (…, series, time) of one length, with space in front for the model's lags."""
    spare = model.max_lags - int(model.lead(np.array(values.shape[-1])))
    return np.concatenate([values[..., :1]] * spare + [values], axis=-1) if spare else values


def summed(values: np.ndarray, length: np.ndarray, model: Model) -> tuple[Sums, np.ndarray]:
    """The sums of samples from ``lay_out``, y last, and each one's status so far."""
    lead = model.lead(length)
    with np.errstate(all="ignore"):
        sums = series_sums(values, length - 1 - lead, lead, lags=model.max_lags, trend=model.trend)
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
    return sums._replace(head=sums.head.copy()), status  # a view would keep the series alive


# One sample


@dataclass(frozen=True, eq=False)
class Fit:
    """The test of ``values`` (series, time), y last. All is in NumPy."""

    values: np.ndarray
    model: Model
    estimate: Estimate
    legs: UnitRoot
    stationary: np.ndarray
    """Whether each series is stationary by itself."""
    p_value: float

    @property
    def found(self) -> FittedSpread:
        return self.estimate.found

    @property
    def log_bayes_factor(self) -> float:
        return float(self.estimate.log_bayes_factor)

    @property
    def converged(self) -> bool:
        return self.estimate.converged is None or bool(self.estimate.converged)

    @property
    def stationary_leg(self) -> bool:
        return bool(self.stationary.any())

    @property
    def lags(self) -> int:
        return int(self.found.short_run.lags) if self.model.lagged else 0

    @property
    def half_life(self) -> float:
        return float(self.found.half_life)

    @cached_property
    def spread(self) -> np.ndarray:
        return self.found.residuals(self.values)


def estimate_with_legs(sums: Sums, *given: Any, model: Model) -> tuple[Estimate, UnitRoot]:
    """The model's fit, and the unit-root test of each series by itself."""
    moments = lag_moments(sums, trend=model.trend)
    fit = model.kernel(sums, moments, *given)
    fit = fit._replace(found=fit.found._replace(beta_low=None, beta_high=None))
    return fit, leg_unit_roots(moments, sums.mixing, auto=model.auto)


def sample_program(model: Model) -> Any:
    return compiled(packed, "low", kernel=estimate_with_legs, model=model)


def condition(fit: Estimate, of_legs: np.ndarray) -> Any:
    """The least ``condition`` of a fit and its legs' tests, or 0 if the fit is not finite."""
    finite = np.isfinite(fit.log_bayes_factor) & np.isfinite(fit.found.phi)
    return np.where(finite, np.minimum(fit.condition, of_legs.min(0)), 0)


def fit_sample(values: np.ndarray, model: Model) -> Fit | None:
    """Test the series (series, time), y last. None if they cannot be tested."""
    length = np.array(values.shape[1])
    sums, status = summed(lay_out(values, model), length, model)
    if status:
        return None
    with float64():
        fit, legs = sample_program(model)(sums, *model.given()).unpack()
    if not condition(fit, legs.condition) > LEAST_CONDITION:
        return None
    p_value = float(model.p_values(fit.log_bayes_factor, length, len(values)))
    return Fit(values, model, fit, legs, model.stationary(legs.statistic, length), p_value)


def has_stationary_leg(values: np.ndarray, model: Model) -> bool:
    """Whether ``fit_sample`` would find one. This compiles in a third of its time."""
    length = np.array(values.shape[1])
    sums, status = summed(lay_out(values, model), length, model)
    with float64():
        legs = compiled(leg_tests, "low", model=model)(sums)
    return not status and bool(model.stationary(np.asarray(legs.statistic), length).any())


# A batch


@dataclass(frozen=True)
class Sizes:
    """How the work is cut up for a kind of device."""

    tile: int = field(compare=False)
    """Series in a block. The scoring programs do not depend on it, and are shared."""
    batch: int
    """Pairs in one call of a program."""
    lanes: int
    """Pairs scored at once. On a CPU their arrays must fit in the cache."""
    effort: Effort = "medium"
    """How hard to optimise. Small work does not repay it."""
    precision: Any = np.float64

    def in_float32(self) -> "Sizes":
        """Twice as many pairs then fit in the cache."""
        return replace(self, precision=np.float32, lanes=math.gcd(2 * self.lanes, self.batch))

    def fitted_to(self, series: int) -> "Sizes":
        """The same, with blocks up to a quarter smaller if that leaves the last one fuller."""
        blocks, grain = -(-series // self.tile), max(self.tile // 10, 8)
        even = -(-series // (blocks * grain)) * grain
        return replace(self, tile=max(even, 3 * self.tile // 4))


SMALL = Sizes(tile=32, batch=512, lanes=32, effort="low")
CPU = Sizes(tile=160, batch=4096, lanes=64)
GPU = Sizes(tile=1280, batch=1 << 18, lanes=1 << 18)


def sizes_for(pairs: int, platform: str) -> Sizes:
    if pairs <= 2000:
        return SMALL
    return CPU if platform == "cpu" or pairs < GPU.batch // 8 else GPU


class Batch(NamedTuple):
    """A full batch of ``sums``. The other fields cover the samples in use, which come first."""

    sums: Sums
    status: np.ndarray
    """So far."""
    length: np.ndarray
    same_leg: np.ndarray | None = None
    """(series, samples): an early sample that has this same series, on the same dates."""


class Tests(NamedTuple):
    """The tests of a batch of samples. One that cannot be tested has NaN figures."""

    status: np.ndarray
    p_value: np.ndarray
    log_bayes_factor: np.ndarray
    stationary_leg: Any
    condition: np.ndarray
    found: FittedSpread
    """Without the posteriors. ``beta`` is (samples, regressors)."""


def fit_batch(samples: np.ndarray, model: Model, sizes: Sizes = SMALL) -> Tests:
    """Test any number of samples (count, series, time) of one length, y last."""
    model, parts, length = model.for_batches(), [], samples.shape[-1]
    for at in range(0, len(samples), sizes.batch):
        own = samples[at : at + sizes.batch]
        lengths, few = np.full(len(own), length), at_once(length, samples.shape[1])
        each = (slice(n, n + few) for n in range(0, len(own), few))
        sums, status = zip(
            *(summed(lay_out(own[part], model), lengths[part], model) for part in each), strict=True
        )
        with float64():
            batch = Batch(pad_batch(sums, sizes.batch), np.concatenate(status), lengths)
            parts.append(fit_sums(batch, model, sizes))
    return concatenated(parts)


def fit_sums(batch: Batch, model: Model, sizes: Sizes) -> Tests:
    """Test the samples of a batch, under ``float64``."""
    sums, status, length, same_leg = batch
    distinct = len(status) if same_leg is None else same_leg.max() + 1
    legs = run_batch(leg_tests, model, sizes, distinct, sums)
    statistic, leg_condition = legs.statistic[None], legs.condition
    if sizes.precision == np.float32:
        error = np.finfo(np.float32).eps * length[:distinct] / np.maximum(leg_condition, 1e-9)
        statistic = statistic + np.stack([-error, error])
    verdicts = model.stationary(statistic, length[:distinct])
    # A leg whose verdict rounding could turn has no digits to spare.
    stationary, leg_condition = verdicts[0], np.where(verdicts[0] == verdicts[-1], leg_condition, 0)
    if same_leg is not None:
        stationary, leg_condition = (
            np.array(list(map(np.take, field, same_leg))) for field in (stationary, leg_condition)
        )
    fit = run_batch(point_estimates, model, sizes, len(status), sums, *model.given(sizes.batch))
    settled = Status.OK if fit.converged is None else ~fit.converged * Status.NOT_CONVERGED
    least = condition(fit, leg_condition)
    own = np.where(least > LEAST_CONDITION, settled, Status.DETERMINISTIC)
    status = np.where(status, status, own).astype(np.int8)
    figures = fit.found, fit.log_bayes_factor
    if (failed := status > Status.NOT_CONVERGED).any():
        figures = jax.tree.map(lambda values: np.where(failed, np.nan, values), figures)
    found, statistic = figures
    p_value = model.p_values(statistic, length, len(stationary))
    stationary = stationary.any(0) & ~failed
    return Tests(status, p_value, statistic, stationary, least, found._replace(beta=found.beta.T))


def point_estimates(sums: Sums, *given: Any, model: Model) -> Estimate:
    fit = model.kernel(sums, lag_moments(sums, trend=model.trend), *given)
    found = fit.found._replace(beta_low=None, beta_high=None, phi_posterior=None)
    return fit._replace(found=found, beta_posterior=None)


def leg_tests(sums: Sums, *, model: Model) -> UnitRoot:
    return leg_unit_roots(lag_moments(sums, trend=model.trend), sums.mixing, auto=model.auto)


def run_batch(
    kernel: Callable[..., Any], model: Model, sizes: Sizes, used: int, *batch: Any
) -> Any:
    """``kernel(*batch, model=model)`` of the first ``used`` samples of a full batch, in NumPy."""
    effort = "high" if kernel is point_estimates and sizes.effort != "low" else sizes.effort
    settings = {"kernel": kernel, "model": model, "lanes": sizes.lanes}
    program = compiled(of_batch, effort, sizes.precision, **settings)
    return jax.tree.map(lambda a: np.asarray(a)[..., :used], program(np.int64(used), *batch))


def of_batch(used: Array, *batch: Any, kernel: Callable[..., Any], model: Model, lanes: int) -> Any:
    return in_lanes(partial(kernel, model=model), lanes, used, *batch)


def at_once(length: int, series: int) -> int:
    """How many samples to sum at a time, so that their arrays stay in the cache."""
    return max(_VALUES_AT_ONCE // (length * series), 1)


def pad_batch(parts: Iterable[Sums], size: int) -> Sums:
    """Batches of sums as one of exactly ``size``, filled up with its last sample."""

    def join(*fields: np.ndarray) -> np.ndarray:
        spare = size - sum(field.shape[-1] for field in fields)
        filler = np.broadcast_to(fields[-1][..., -1:], (*fields[-1].shape[:-1], spare))
        return np.concatenate([*fields, filler], axis=-1)

    return Sums(*map(join, *parts))


def concatenated(parts: Sequence[Tree]) -> Tree:
    """Pytrees of arrays, joined along their first axis."""
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts) if parts[1:] else parts[0]
