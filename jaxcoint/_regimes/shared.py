"""Fit one relation that all spells share: the paper's model, and its robust extension.

Pairs are padded to a few shapes and fitted as one computation on every local device.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh

from jaxcoint._base.runtime import devices, float64, padded
from jaxcoint._base.text import counted
from jaxcoint._calibration import regime_null
from jaxcoint._data.inputs import is_collinear, is_constant
from jaxcoint.kernels._core.xla import compiler_options
from jaxcoint.kernels.switching import (
    Fit,
    Parameters,
    ShortRun,
    exact_model,
    fit_gradient,
    ols_start,
    paper_model,
    robust_model,
    robust_starts,
)
from jaxcoint.kernels.switching._design import free_entries
from jaxcoint.kernels.switching._em import MAX_ITERATIONS, TOLERANCE, Control
from jaxcoint.kernels.switching._filter import LARGEST_SCALED_STEP
from jaxcoint.kernels.switching._fit import AXIS, STARTS, Jobs, fit_jobs
from jaxcoint.kernels.switching._inference import nodes_needed
from jaxcoint.kernels.switching._model import (
    ExactModel,
    Model,
    RobustModel,
    ScaledModel,
    robust_nodes,
    spread,
)

_CPU_TILE = 1024
"""Lanes times nodes: enough to hide a scan step's overhead, and no more, as idle lanes cost."""

_CPU_DATES = 2**18
_DEVICE_STATES = 2**26
"""Bounds on lanes times dates, and times nodes too, which bound the memory."""

_LIGHT = 8192
_LONG = 2**14
"""From this width on, idle jobs cost more than another compilation."""

MANY = 16
"""From this many pairs on, a closer fit of the padding is worth a compilation."""

MAX_NODES = 8192
MAX_EXACT_LENGTH = 4096
"""The exact smoother keeps three T × T arrays: 400 MB at this length."""

_EXACT = MAX_NODES + 1
ROUGH = 0.05
"""The tolerance, in log-likelihood, of fits that are only compared."""

_ROUGH_LIMIT = 100
WIDTH_BONUS = 12.0
"""The log prior odds of a relation that holds on all dates against one that holds on none."""

NEAR_TIE = 3.0
TRIES = 2 * STARTS
"""Each start is climbed with feedback, which is δ₀ and the pull, and without."""

FEEDBACK_COST = 10.0
"""What feedback must add to the log-likelihood.

Without it, the short-run slope in a spell must equal β, which rules out most of the lines that
fit a stretch of a walk by chance.
"""

_FITTED = ("alpha", "beta", "gamma", "sigma", "short_run")
FEWEST_MOVES = 10
_PAIRS_PER_DEVICE = 64
_DATES_PER_DEVICE = 2**17


@cache
def compiled(function: Callable[..., Any], *static: int, light: bool = False) -> Any:
    """``function`` under ``jit``; if its work is ``light``, set to compile fast, not run fast."""
    return jax.jit(
        function,
        static_argnums=static,
        compiler_options=compiler_options("low" if light else "high"),
    )


def rows(tree: Any, which: Any) -> Any:
    """Index the first axis of every array."""
    return jax.tree.map(lambda a: np.asarray(a)[which], tree)


def repeated(tree: Any, count: int) -> Any:
    """``count`` copies of every array, on a new first axis."""
    return jax.tree.map(lambda a: np.broadcast_to(a, (count, *np.shape(a))), tree)


def layout(jobs: Jobs, capacity: int, shared: bool) -> tuple[Jobs, int, Mesh, np.ndarray]:
    """``fit_jobs``'s arguments, padded to ``capacity``, and the place of each job among them.

    If ``shared``, the jobs are dealt out in turn to all devices.
    """
    used = devices()[: None if shared else 1]
    each = -(-capacity // len(used))
    order = np.arange(len(jobs.y))
    places = order % len(used) * each + order // len(used)
    source, limit = np.zeros((2, each * len(used)), int)
    source[places], limit[places] = order, jobs.control.limit
    spread = rows(jobs, source)
    lanes = _lanes(jobs, each, on_cpu=used[0].platform == "cpu")
    mesh = Mesh(np.array(used), (AXIS,))
    return spread._replace(control=spread.control._replace(limit=limit)), lanes, mesh, places


def _lanes(jobs: Jobs, each: int, on_cpu: bool) -> int:
    """How many of a device's jobs run side by side."""
    if isinstance(jobs.model, ExactModel):
        return 1
    nodes, dates = jobs.model.kappa.shape[1], jobs.y.shape[1]
    if not on_cpu:
        return min(each, max(_DEVICE_STATES // (nodes * dates), 1))
    return max(min(each, max(each // 4, 16), _CPU_TILE // nodes, _CPU_DATES // dates), 1)


def by_em(jobs: Jobs, capacity: int, shared: bool) -> Fit:
    """Fit the jobs by EM, as one computation."""
    *arguments, places = layout(jobs, capacity, shared)
    return rows(compiled(fit_jobs, 1, 2)(*arguments), places)


def by_gradient(jobs: Jobs, **flags: np.ndarray) -> Fit:
    """Fit the jobs by the gradient, one after another. Each flag has an entry for each job."""
    fits = [
        fit_gradient(*rows(jobs[:4], n), length=jobs.length[n], **rows(flags, n))
        for n in range(len(jobs.y))
    ]
    return jax.tree.map(lambda *parts: np.stack(parts), *fits)


@dataclass(frozen=True)
class Spec:
    """The checked options of ``regimes``."""

    model: str = "robust"
    trend: str = "c"
    coint_length: float | None = None
    walk_length: float | None = None
    p_start: float = 0.5
    learn_lengths: bool = False
    fit: str = "em"
    method: str = "grid"

    @property
    def has_trend(self) -> bool:
        return self.trend == "ct"

    def chain(self, start: Parameters) -> Parameters:
        """``start`` with the lengths that were given, and ``p_start``."""
        given = {name: getattr(self, name) for name in ("coint_length", "walk_length", "p_start")}
        shape = np.shape(start.alpha)
        filled: dict[str, Any] = {k: np.full(shape, v, float) for k, v in given.items() if v}
        return start._replace(**filled)


@dataclass(frozen=True)
class Stack:
    """Pairs as rows of one width. The first ``count`` are real, and the rest repeat the first."""

    y: np.ndarray
    x: np.ndarray
    length: np.ndarray
    count: int

    def map(self, function: Callable[..., Any], *extra: Any) -> Any:
        """``function(y, x, length, *extra)``, compiled, and the real pairs' rows of its result."""
        program = compiled(function, light=self.y.size <= _LIGHT)
        return rows(program(self.y, self.x, self.length, *extra), slice(self.count))

    def maximise(
        self,
        model: Model,
        start: Parameters,
        which: np.ndarray,
        *,
        per_pair: int,
        fit: str = "em",
        tolerance: float = TOLERANCE,
        limit: int = MAX_ITERATIONS,
        **free: Any,
    ) -> Fit:
        """Fit the pairs ``which``, each listed at most ``per_pair`` times, in one computation.

        ``model`` and ``start`` have a row for each. ``free`` holds the flags of ``free_entries``.
        """
        flags = {name: np.broadcast_to(flag, which.shape) for name, flag in free.items()}
        control = Control(_masks(model, flags), *repeated((tolerance, limit), len(which)))
        y, x, length = rows((self.y, self.x, self.length), which)
        jobs = Jobs(model, start, y, x, length, control)
        if fit == "gradient":
            return by_gradient(jobs, **flags)
        if self.y.shape[1] >= _LONG:
            per_pair = len(which) // self.count or 1
        return by_em(jobs, per_pair * len(self.y), shared=len(self.y) > 1)


def _masks(model: Model, flags: dict[str, np.ndarray]) -> np.ndarray:
    kinds, kind = np.unique(np.stack(list(flags.values()), 1), axis=0, return_inverse=True)
    masks = [free_entries(model, **dict(zip(flags, row, strict=True))) for row in kinds]
    return np.stack(masks)[kind.ravel()]


def stack_of(pairs: Sequence[tuple[np.ndarray, np.ndarray]], size: int, width: int) -> Stack:
    """Pad the pairs to ``size`` rows and ``width`` dates."""
    filled = [*pairs, *[pairs[0]] * (size - len(pairs))]
    y, x = (
        np.stack([np.pad(p[n], (0, width - len(p[n])), "edge") for p in filled]) for n in (0, 1)
    )
    return Stack(y, x, np.array([len(p[0]) for p in filled]), len(pairs))


def width_for(length: int, pairs: int = 1) -> int:
    """A padded length for ``pairs`` pairs that keeps the robust grid which ``length`` has."""
    width = padded(length)
    if pairs >= MANY:
        width = min(width, -(-length // 64) * 64)
    assert robust_nodes(width) == robust_nodes(length)
    return width


def assign(target: Any, which: np.ndarray, source: Any) -> None:
    """Overwrite the rows ``which`` of every array."""
    for whole, part in zip(jax.tree.leaves(target), jax.tree.leaves(source), strict=True):
        whole[which] = part


def _starts(y: jax.Array, x: jax.Array, length: jax.Array, trend: bool) -> Parameters:
    return jax.vmap(partial(ols_start, trend=trend))(y, x, length=length)


def fit_paper(stack: Stack, spec: Spec) -> tuple[Fit, np.ndarray]:
    """Each pair's fit, and whether even the largest grid was too coarse for it."""
    start = spec.chain(stack.map(_starts, spec.has_trend))
    fit, coarse = _refine(stack, spec, start, learn=False)
    return _refine(stack, spec, fit.params, learn=True) if spec.learn_lengths else (fit, coarse)


def _refine(stack: Stack, spec: Spec, start: Parameters, learn: bool) -> tuple[Fit, np.ndarray]:
    """Fit, and begin again with a finer method wherever the fit's own end asks for one.

    Going on from that end would let a coarse grid's error choose among the local maxima.
    """
    blank, count = np.zeros((stack.count, stack.y.shape[1] - 1)), np.zeros(stack.count, int)
    fit = jax.tree.map(np.array, Fit._make([start, blank[:, 0], blank, blank, count, count > 0]))
    largest = _EXACT if stack.y.shape[1] <= MAX_EXACT_LENGTH else MAX_NODES
    used = np.zeros((stack.count, 2), int)
    maximise = partial(
        stack.maximise, per_pair=1, fit=spec.fit, trend=spec.has_trend, learn_lengths=learn
    )
    while True:
        needs = np.array([_needs(stack, n, fit, fresh=not used[n, 0]) for n in range(stack.count)])
        coarse = needs[:, 0] > largest
        needs[:, 0] = _EXACT if spec.method == "exact" else np.minimum(needs[:, 0], largest)
        needs[:, 1] |= spec.fit == "gradient" or spec.method == "exact"
        pending = (needs > used).any(1)
        if not pending.any():
            return fit, coarse & (largest != _EXACT)
        used = np.maximum(used, needs)
        for method in np.unique(used[pending], axis=0):
            which = np.flatnonzero(pending & (used == method).all(1))
            model = repeated(_model(*method), len(which))
            assign(fit, which, maximise(model, rows(start, which), which))


def _needs(stack: Stack, n: int, fit: Fit, fresh: bool) -> tuple[int, bool]:
    """The nodes that pair ``n`` needs, and whether it needs logarithms."""
    params, length = rows(fit.params, n), stack.length[n]
    eps = np.asarray(spread(params, stack.y[n, :length], stack.x[n, :length], np.arange(length)))
    steps = np.abs(np.diff(eps))
    # The start's σ is that of the level, so expect that of the steps.
    sigma = min(params.sigma, 0.9 * np.sqrt(np.mean(steps**2))) if fresh else params.sigma
    with np.errstate(all="ignore"):
        reach, step = np.abs(eps).max() / sigma, steps.max() / sigma
    nodes = padded(nodes_needed(int(length), float(min(MAX_NODES, np.nan_to_num(reach)))), 64)
    return nodes, bool(step > LARGEST_SCALED_STEP or not (fresh or fit.converged[n]))


def _model(nodes: int, logarithms: int) -> Model:
    if nodes == _EXACT:
        return exact_model()
    model = paper_model(int(nodes))
    return model if logarithms else ScaledModel(*model)


class Rival(NamedTuple):
    """The best other maximum with a different β, if it nearly ties; else NaN."""

    beta: np.ndarray
    lead: np.ndarray
    """Its log-likelihood less the chosen fit's."""


def models_and_starts(
    y: jax.Array, x: jax.Array, length: jax.Array, trend: bool
) -> tuple[RobustModel, Parameters]:
    """Each pair's robust model, and its starts."""
    model = jax.vmap(robust_model)(y, x, length=length)
    return model, jax.vmap(partial(robust_starts, trend=trend))(model, y, x, length=length)


def fit_robust(
    stack: Stack, spec: Spec, model: RobustModel, starts: Parameters
) -> tuple[Fit, Rival]:
    """Climb roughly from every start, then finish the climb that scores best."""
    everyone = np.arange(stack.count)
    which, full = everyone.repeat(TRIES), np.tile(np.arange(TRIES) < STARTS, stack.count)
    tries = spec.chain(jax.tree.map(lambda a: np.tile(a, 2).ravel(), starts))
    delta = tries.short_run.delta_coint * full
    tries = tries._replace(short_run=tries.short_run._replace(delta_coint=delta))
    maximise = partial(stack.maximise, per_pair=TRIES, fit=spec.fit, trend=spec.has_trend)
    models = rows(model, which)
    rough = maximise(models, tries, which, feedback=full, tolerance=ROUGH, limit=_ROUGH_LIMIT)
    height = np.reshape(np.asarray(rough.log_likelihood) - FEEDBACK_COST * full, (-1, TRIES))
    score = height + _log_prior(rough, models, stack.length[which]).reshape(-1, TRIES)
    score = np.where(np.isfinite(score), score, -np.inf)
    best = everyone * TRIES + score.argmax(1)
    fit = maximise(model, rows(rough.params, best), everyone, feedback=full[best])
    if spec.learn_lengths:
        fit = maximise(model, fit.params, everyone, feedback=full[best], learn_lengths=True)
    return fit, _rival(rough, height, score, model)


def _beta_scale(model: RobustModel) -> np.ndarray:
    """The typical step of y given x, over the typical step of x."""
    return np.sqrt(model.volatility.floor[:, 0] / model.volatility.floor[:, 1])


def _log_prior(fit: Fit, model: RobustModel, length: np.ndarray) -> np.ndarray:
    """A prior that only ranks the maxima.

    A line through one turbulent stretch can beat a relation that held for years by a few units.
    So β has a Cauchy prior around the short-run slope, and each tenth of the dates that is
    cointegrated adds 1.2.
    """
    real = np.arange(fit.smoothed.shape[1]) < length[:, None] - 1
    distance = (fit.params.beta - model.volatility.slope) / _beta_scale(model)
    return WIDTH_BONUS * np.mean(fit.smoothed, 1, where=real) - np.log1p(distance**2)


def _rival(rough: Fit, height: np.ndarray, score: np.ndarray, model: RobustModel) -> Rival:
    """A β differs if it is a tenth away: of itself, or of its natural scale if that is less."""
    pairs = np.arange(len(score))
    beta, raw = (np.reshape(a, score.shape) for a in (rough.params.beta, rough.log_likelihood))
    own_beta, own_raw, own_height, own_score = (
        a[pairs, score.argmax(1), None] for a in (beta, raw, height, score)
    )
    scale = _beta_scale(model)[:, None]
    different = np.abs(beta - own_beta) > 0.1 * np.clip(np.abs(own_beta), scale / 4, scale)
    near = np.maximum(height - own_height, score - own_score) > -NEAR_TIE
    found = different & near & np.isfinite(score)
    pick = pairs, np.where(found, score, -np.inf).argmax(1)
    return Rival(*np.where(found.any(1), [beta[pick], (raw - own_raw)[pick]], np.nan))


class Fitted(NamedTuple):
    """A row for each pair."""

    fit: Any
    """A ``Fit`` of NumPy arrays."""
    robust: RobustModel
    statistic: Any
    rival: Rival
    coarse: np.ndarray
    """Even the finest grid was too coarse."""
    settled: np.ndarray
    """The walk that the statistic compares with has converged."""

    @property
    def converged(self) -> bool:
        """Of one pair."""
        return bool(self.fit.converged and self.settled and not self.coarse)


def fit_stack(stack: Stack, spec: Spec) -> Fitted:
    """Fit every pair. One that fails has figures that are not finite. Call inside ``float64``."""
    model, starts = stack.map(models_and_starts, spec.has_trend)
    plain = rows(starts, np.s_[:, 0])
    with np.errstate(all="ignore"):
        if spec.model == "paper":
            fit, coarse = fit_paper(stack, spec)
            rival = Rival(*np.full((2, stack.count), np.nan))
            line = _on_line(plain, fit.params)
        else:
            fit, rival = fit_robust(stack, spec, model, starts)
            coarse = np.zeros(stack.count, bool)
            line = plain._replace(**{name: getattr(fit.params, name) for name in _FITTED})
        statistic, settled = _statistic(stack, model, line, TRIES if spec.model == "robust" else 1)
    return Fitted(fit, model, statistic, rival, coarse, settled)


def _on_line(start: Parameters, line: Parameters) -> Parameters:
    """The robust ``start`` moved to another α, β and γ, with the same short-run slope."""
    delta = start.short_run.delta_walk + start.beta - line.beta
    short_run = ShortRun(delta, delta, *start.short_run[2:])
    return start._replace(alpha=line.alpha, beta=line.beta, gamma=line.gamma, short_run=short_run)


def _statistic(
    stack: Stack, model: RobustModel, line: Parameters, per_pair: int
) -> tuple[Any, Any]:
    """The log-likelihood ratio of the fitted spread: reverting in spells, against never.

    Both sides have the robust model's noise, lags and two short-run slopes, at the default
    lengths, so that only reversion counts. The walk may also drift.
    """
    everyone = np.arange(stack.count)
    maximise = partial(
        stack.maximise,
        per_pair=per_pair,
        tolerance=regime_null.TOLERANCE,
        limit=regime_null.MOST_ITERATIONS,
        line=False,
    )
    tied = maximise(model, line, everyone)
    never = model._replace(kappa=0 * model.kappa)
    walk = maximise(never, tied.params, everyone, trend=True, pull=False)
    return tied.log_likelihood - walk.log_likelihood, walk.converged


def obstacle(y: np.ndarray, x: np.ndarray, y_name: str, x_name: str) -> str | None:
    """Why a pair that ``check_variation`` accepts cannot be fitted, if it cannot."""
    t = np.arange(len(y), dtype=float)
    for name, values in ((y_name, y), (x_name, x)):
        moves = np.count_nonzero(np.diff(values))
        if moves < FEWEST_MOVES:
            return (
                f"{name} changes on only {counted(int(moves), 'date')}, and regimes needs "
                f"{FEWEST_MOVES}. Use a longer period."
            )
        if is_collinear(values, t):
            return f"{name} is a straight line in time. Pass a series of prices."
    if is_collinear(y, np.column_stack([x, t])):
        return (
            f"{y_name} is an exact linear function of {x_name} and time, so the spread has no "
            "noise. Check that neither series was computed from the other."
        )
    return None


Pairs = Sequence[tuple[np.ndarray, np.ndarray]]


def fit_pairs(pairs: Pairs, spec: Spec) -> Iterator[tuple[int, Fitted]]:
    """Each usable pair's place and fit, in no fixed order. Pairs of like length go together."""
    groups = defaultdict(list)
    for n, (y, x) in enumerate(pairs):
        if _usable(y, x):
            groups[width_for(len(y))].append(n)
    for members in groups.values():
        width = width_for(max(len(pairs[n][0]) for n in members), len(members))
        size = _stack_size(len(members), width)
        for first in range(0, len(members), size):
            chunk = members[first : first + size]
            with float64():
                fitted = fit_stack(stack_of([pairs[n] for n in chunk], size, width), spec)
            yield from ((n, rows(fitted, place)) for place, n in enumerate(chunk))


def _usable(y: np.ndarray, x: np.ndarray) -> bool:
    if not np.isfinite([y, x]).all() or is_constant(y) or is_constant(x) or is_collinear(y, x):
        return False
    return obstacle(y, x, "y", "x") is None


def _stack_size(pairs: int, width: int) -> int:
    """One of a few sizes, since each compiles anew, and no more than memory allows."""
    most = min(max(_DATES_PER_DEVICE // width, 1), _PAIRS_PER_DEVICE) * len(devices())
    return min(most, 1 if pairs == 1 else MANY if pairs <= MANY else most)
