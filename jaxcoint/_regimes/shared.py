"""One relation that all spells share: the paper's model, and its robust extension.

Both are fitted by EM. Pairs are padded to a few shapes, and the fits of a stack of pairs run as
one computation on every local device.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from jaxcoint._base.messages import Note, either, option
from jaxcoint._base.runtime import devices, float64, padded
from jaxcoint._calibration import regime_null
from jaxcoint._data.spread import FittedSpread
from jaxcoint._monitor.monitor import shared_monitor
from jaxcoint._regimes.each import fit_each
from jaxcoint._regimes.estimate import Estimate, Pairs, Spec, Spell
from jaxcoint.kernels._core.xla import compiled
from jaxcoint.kernels.switching import (
    Fit,
    Parameters,
    exact_model,
    fit_gradient,
    ols_start,
    paper_model,
    point_estimates,
    robust_model,
)
from jaxcoint.kernels.switching._design import free_entries
from jaxcoint.kernels.switching._em import (
    LONGEST_LENGTH,
    MAX_ITERATIONS,
    SHORTEST_LENGTH,
    TOLERANCE,
    Control,
)
from jaxcoint.kernels.switching._filter import LARGEST_SCALED_STEP
from jaxcoint.kernels.switching._fit import AXIS, Jobs, fit_jobs, start_on_line
from jaxcoint.kernels.switching._inference import nodes_needed
from jaxcoint.kernels.switching._model import (
    ExactModel,
    Model,
    RobustModel,
    ScaledModel,
    robust_nodes,
    spread,
)

FEEDBACK_COST = 10.0
"""What feedback, which is δ₀ and the pull, must add to the robust model's log-likelihood.

Without feedback the short-run slope in a spell must equal β, which rules out most of the lines
that fit a stretch of a walk by chance.
"""

_GUIDING = 0.05
"""The largest p-value at which the spell model's strongest spell is trusted as a start."""

MAX_NODES = 8192
MAX_EXACT_LENGTH = 4096
"""The exact smoother keeps three T × T arrays: 400 MB at this length."""
_EXACT = MAX_NODES + 1

_PAIRS_PER_DEVICE = 64
_DATES_PER_DEVICE = 2**17
MANY = 16
"""From this many pairs on, a closer fit of the padding is worth a compilation."""

_CPU_TILE = 1024
"""Lanes times nodes: enough to hide a scan step's overhead, and no more, as idle lanes cost."""

_CPU_DATES = 2**18
_DEVICE_STATES = 2**26
"""Bounds on lanes times dates, and times nodes too, which bound the memory."""

_LIGHT = 8192
_LONG = 2**14
"""From this width on, idle jobs cost more than another compilation."""


# The two models


def fit_robust(pairs: Pairs, spec: Spec) -> list[Estimate]:
    """Start from the spell model's strongest spell, and take that model's p-value.

    Where it finds no spell, that start may be a spurious regression. So the slope of the steps is
    tried too. The maximum with the higher posterior density is kept, under a wide prior for β
    about that slope.
    """
    return _by_stack(_robust, pairs, spec)


def fit_paper(pairs: Pairs, spec: Spec) -> list[Estimate]:
    """Start from least squares, as the paper does, on a grid that is fine enough."""
    return _by_stack(_paper, pairs, spec)


def _robust(stack: "Stack", spec: Spec) -> Iterator[Estimate]:
    guides, everyone = fit_each(stack.pairs, spec), np.arange(stack.count)
    model, start = _robust_start(stack, np.array([guide.fitted[:3] for guide in guides]))
    slopes, scales = model.volatility.slope, np.sqrt(np.divide(*model.volatility.floor.T))
    maximise = partial(stack.maximise, per_pair=2, fit=spec.fit, trend=spec.has_trend)

    def best_from(start: Parameters, pairs: np.ndarray) -> tuple[Fit, np.ndarray, np.ndarray]:
        """The better of the fits with and without feedback, which it is, and its score."""
        which, feedback = pairs.repeat(2), np.tile([True, False], len(pairs))
        starts = _with_chain(rows(start, which), spec)
        delta = starts.short_run.delta_coint * feedback
        starts = starts._replace(short_run=starts.short_run._replace(delta_coint=delta))
        both = maximise(rows(model, which), starts, which, feedback=feedback)
        score = np.nan_to_num(both.log_likelihood - FEEDBACK_COST * feedback, nan=-np.inf)
        best = 2 * np.arange(len(pairs)) + score.reshape(-1, 2).argmax(1)
        fit = rows(both, best)
        prior = -np.log1p(((fit.params.beta - slopes[pairs]) / scales[pairs]) ** 2)  # Cauchy's
        return fit, feedback[best], score[best] + prior

    fit, feedback, score = best_from(start, everyone)
    unguided = np.flatnonzero([guide.p_value > _GUIDING or not guide.spells for guide in guides])
    if len(unguided):
        levels = [np.median(y - b * x) for (y, x), b in zip(stack.pairs, slopes, strict=True)]
        lines = np.column_stack([levels, slopes, 0 * slopes])
        *other, other_score = best_from(_robust_start(stack, lines)[1], unguided)
        better = other_score > score[unguided]
        assign((fit, feedback), unguided[better], rows(other, better))
    if spec.learn_lengths:
        fit = maximise(model, fit.params, everyone, feedback=feedback, learn_lengths=True)
    for n, guide in enumerate(guides):
        estimate = _estimate(stack, n, spec, rows(fit, n), rows(model, n), guide.p_value)
        yield estimate._replace(statistic=guide.statistic, guide=guide)


def _robust_start(stack: "Stack", lines: np.ndarray) -> tuple[RobustModel, Parameters]:
    """Each pair's robust model, and a start on its row of (α, β, γ)."""
    return stack.map(_models_and_starts, np.resize(lines, (len(stack.y), 3)))


def _models_and_starts(y: Any, x: Any, length: Any, lines: Any) -> tuple[RobustModel, Parameters]:
    model = jax.vmap(robust_model)(y, x, length=length)
    return model, jax.vmap(start_on_line)(model, lines, length)


def _with_chain(start: Parameters, spec: Spec) -> Parameters:
    """``start`` with the lengths that were given, and ``p_start``."""
    given = {name: getattr(spec, name) for name in ("coint_length", "walk_length", "p_start")}
    shape = np.shape(start.alpha)
    filled: dict[str, Any] = {k: np.full(shape, v, float) for k, v in given.items() if v}
    return start._replace(**filled)


def _paper(stack: "Stack", spec: Spec) -> Iterator[Estimate]:
    start = _with_chain(stack.map(_ols_starts, spec.has_trend), spec)
    fit, coarse = _refine(stack, spec, start, learn=False)
    if spec.learn_lengths:
        fit, coarse = _refine(stack, spec, fit.params, learn=True)
    statistic, settled = _paper_statistic(stack, fit.params)
    for n in range(stack.count):
        p_value = regime_null.regime_p_value(statistic[n], stack.length[n], spec.trend)
        estimate = _estimate(stack, n, spec, rows(fit, n), None, p_value, coarse[n], settled[n])
        yield estimate._replace(statistic=statistic[n])


def _ols_starts(y: jax.Array, x: jax.Array, length: jax.Array, trend: bool) -> Parameters:
    return jax.vmap(partial(ols_start, trend=trend))(y, x, length=length)


def _refine(stack: "Stack", spec: Spec, start: Parameters, learn: bool) -> tuple[Fit, np.ndarray]:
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
            model = repeated(_grid_model(*method), len(which))
            assign(fit, which, maximise(model, rows(start, which), which))


def _needs(stack: "Stack", n: int, fit: Fit, fresh: bool) -> tuple[int, bool]:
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


def _grid_model(nodes: int, logarithms: int) -> Model:
    if nodes == _EXACT:
        return exact_model()
    model = paper_model(int(nodes))
    return model if logarithms else ScaledModel(*model)


def _paper_statistic(stack: "Stack", fitted: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """The log-likelihood ratio of the fitted spread, reverting in spells against never, and
    whether the second fit has converged.

    The paper's own likelihood would reward fat tails. So both sides have the robust model's
    noise, lags and two short-run slopes, at the default lengths. The walk may also drift.
    """
    model, start = _robust_start(stack, np.column_stack([fitted.alpha, fitted.beta, fitted.gamma]))
    maximise = partial(
        stack.maximise,
        which=np.arange(stack.count),
        per_pair=1,
        tolerance=regime_null.TOLERANCE,
        limit=regime_null.MOST_ITERATIONS,
        line=False,
    )
    tied: Any = maximise(model, start)
    walk: Any = maximise(model._replace(kappa=0 * model.kappa), tied.params, trend=True, pull=False)
    return tied.log_likelihood - walk.log_likelihood, walk.converged


# From a fit to an estimate


def _estimate(
    stack: "Stack",
    n: int,
    spec: Spec,
    fit: Any,
    robust: RobustModel | None,
    p_value: float,
    coarse: bool = False,
    settled: bool = True,
) -> Estimate:
    """Row ``n``'s fit, cut into spells by the point estimates of §5.4."""
    params, length = fit.params, stack.length[n]
    arguments = robust or exact_model(), params, stack.y[n], stack.x[n], fit.smoothed
    point = compiled(point_estimates, "low")(*arguments, length=length)
    tied, phi = (np.append(0, np.asarray(values)[: length - 1]) for values in point)
    eps = spread(params, *stack.pairs[n], np.arange(length))
    usual = eps[tied > 0] if p_value <= spec.level and tied.any() else eps
    scale = float(np.sqrt(np.mean(usual**2)))
    figures = {name: float(getattr(params, name)) for name in ("alpha", "beta", "gamma", "sigma")}
    fitted = FittedSpread(**figures, spread_sd=scale)
    edges = np.flatnonzero(np.diff(tied, prepend=0, append=0)).reshape(-1, 2).tolist()
    converged = bool(fit.converged and settled and not coarse)
    return Estimate(
        p_value=p_value,
        fitted=fitted,
        lengths=(float(params.coint_length), float(params.walk_length)),
        log_likelihood=float(fit.log_likelihood),
        converged=converged,
        filter=partial(np.asarray, fit.filtered[: length - 1]),
        smoothed=fit.smoothed[: length - 1],
        spells=tuple(Spell(at, end - 1, fitted._replace(phi=phi[at])) for at, end in edges),
        monitor=partial(
            shared_monitor, params=params, robust=robust, spread_scale=scale, converged=converged
        ),
        notes=tuple(_fit_notes(fit, spec, length, coarse, settled)),
    )


def _fit_notes(fit: Any, spec: Spec, length: int, coarse: bool, settled: bool) -> Iterator[Note]:
    """On the search for the maximum."""
    if coarse:
        yield Note(
            "The spread is too large beside its steps for the finest grid, so the fit has not "
            f"converged and its probabilities are approximate. Use {option('model', 'robust')}.",
            "grid_too_coarse",
        )
    elif not fit.converged:
        yield Note(
            f"The fit has not converged after {fit.iterations} iterations, so its figures "
            f"are provisional. Compare it with the other choice of {either('fit=', '--fit')}.",
            "not_converged",
        )
    if not settled:
        yield Note(
            "The random walk that the fit is compared with has not converged, so the p-value may "
            "be too small.",
            "null_not_converged",
        )
    for name in ("coint_length", "walk_length") if spec.learn_lengths else ():
        learned = getattr(fit.params, name)
        if not 1.01 * SHORTEST_LENGTH < learned < 0.99 * LONGEST_LENGTH * length:
            yield Note(
                f"The learned {option(name)} is at its bound, {learned:,.0f}: the data do not "
                "fix it.",
                "length_at_bound",
            )


# Stacks of pairs, and their fits on the devices


@dataclass(frozen=True)
class Stack:
    """Pairs as rows of one width. The first ``count`` are real, and the rest repeat the first."""

    y: np.ndarray
    x: np.ndarray
    length: np.ndarray
    pairs: Pairs

    @property
    def count(self) -> int:
        return len(self.pairs)

    def map(self, function: Callable[..., Any], *extra: Any) -> Any:
        """``function(y, x, length, *extra)``, compiled, and the real pairs' rows of its result."""
        program = compiled(function, "low" if self.y.size <= _LIGHT else "high")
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


def _by_stack(
    fit: Callable[[Stack, Spec], Iterator[Estimate]], pairs: Pairs, spec: Spec
) -> list[Estimate]:
    """``fit`` on stacks in which pairs of like length go together."""
    groups = defaultdict(list)
    found: dict[int, Estimate] = {}
    for n, (y, _) in enumerate(pairs):
        groups[_width(len(y))].append(n)
    for members in groups.values():
        width = _width(max(len(pairs[n][0]) for n in members), len(members))
        size = _stack_size(len(members), width)
        for first in range(0, len(members), size):
            chunk = members[first : first + size]
            with float64(), np.errstate(all="ignore"):
                stack = _stack_of([pairs[n] for n in chunk], size, width)
                found.update(zip(chunk, fit(stack, spec), strict=True))
    return [found[n] for n in range(len(pairs))]


def _stack_of(pairs: Pairs, size: int, width: int) -> Stack:
    """Pad the pairs to ``size`` rows and ``width`` dates."""
    filled = [*pairs, *[pairs[0]] * (size - len(pairs))]
    y, x = (
        np.stack([np.pad(p[n], (0, width - len(p[n])), "edge") for p in filled]) for n in (0, 1)
    )
    return Stack(y, x, np.array([len(p[0]) for p in filled]), pairs)


def _width(length: int, pairs: int = 1) -> int:
    """A padded length for ``pairs`` pairs that keeps the robust grid which ``length`` has."""
    width = padded(length)
    if pairs >= MANY:
        width = min(width, -(-length // 64) * 64)
    assert robust_nodes(width) == robust_nodes(length)
    return width


def _stack_size(pairs: int, width: int) -> int:
    """One of a few sizes, since each compiles anew, and no more than memory allows."""
    most = min(max(_DATES_PER_DEVICE // width, 1), _PAIRS_PER_DEVICE) * len(devices())
    return min(most, 1 if pairs == 1 else MANY if pairs <= MANY else most)


def _masks(model: Model, flags: dict[str, np.ndarray]) -> np.ndarray:
    kinds, kind = np.unique(np.stack(list(flags.values()), 1), axis=0, return_inverse=True)
    masks = [free_entries(model, **dict(zip(flags, row, strict=True))) for row in kinds]
    return np.stack(masks)[kind.ravel()]


def by_em(jobs: Jobs, capacity: int, shared: bool) -> Fit:
    """Fit the jobs by EM, as one computation."""
    jobs, lanes, mesh, places = layout(jobs, capacity, shared)
    return rows(compiled(fit_jobs, "high", lanes=lanes, mesh=mesh)(jobs), places)


def by_gradient(jobs: Jobs, **flags: np.ndarray) -> Fit:
    """Fit the jobs by the gradient, one after another. Each flag has an entry for each job."""
    fits = [
        fit_gradient(*rows(jobs[:4], n), length=jobs.length[n], **rows(flags, n))
        for n in range(len(jobs.y))
    ]
    return jax.tree.map(lambda *parts: np.stack(parts), *fits)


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


def rows(tree: Any, which: Any) -> Any:
    """Index the first axis of every array."""
    return jax.tree.map(lambda a: np.asarray(a)[which], tree)


def repeated(tree: Any, count: int) -> Any:
    """``count`` copies of every array, on a new first axis."""
    return jax.tree.map(lambda a: np.broadcast_to(a, (count, *np.shape(a))), tree)


def assign(target: Any, which: np.ndarray, source: Any) -> None:
    """Overwrite the rows ``which`` of every array."""
    for whole, part in zip(jax.tree.leaves(target), jax.tree.leaves(source), strict=True):
        whole[which] = part
