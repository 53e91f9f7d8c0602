"""The filter behind a monitor of one shared relation: the paper's model, or the robust one."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxcoint._base.messages import Note
from jaxcoint._base.runtime import float64, padded
from jaxcoint._data.spread import FittedSpread
from jaxcoint._monitor.track import NOT_SIGNIFICANT, Track, checked_arrays, checked_values
from jaxcoint.kernels._core.xla import compiled
from jaxcoint.kernels.switching._design import Steps, chain_at, design_of, origin_theta, steps_at
from jaxcoint.kernels.switching._filter import (
    AnyBelief,
    Belief,
    LogBelief,
    filter_step,
    first_belief,
)
from jaxcoint.kernels.switching._inference import NODES_PER_SIGMA, grid_size
from jaxcoint.kernels.switching._model import (
    PaperModel,
    Parameters,
    RobustModel,
    ShortRun,
    Volatility,
    moved,
    moving_means,
    paper_model,
    spread,
)

HEADROOM = 2
_FEWEST_NODES, _MOST_NODES = 256, 8192
_CHUNK = 512

OUTGROWN = Note(
    "The data have outgrown the monitor's grid, so p_cointegrated may be inaccurate. Fit regimes "
    "again with the new data, and start a new monitor.",
    "outgrown",
)
_NOT_CONVERGED = Note("The fit behind this monitor had not converged.", "not_converged")
_JUMP = Note(
    "This step is over 14 times the recent ones, so it was not weighed: p_cointegrated does not "
    "reflect it yet. Check the price, and watch z_score.",
    "jump",
)


class Memory(NamedTuple):
    """All that the filter remembers."""

    belief: AnyBelief
    y: Any
    """The last three values."""
    x: Any
    means: Any
    """The robust model's moving mean squares at the first of their steps."""
    seen: Any
    p_cointegrated: Any


@dataclass(frozen=True)
class SharedFilter:
    """The grid filter with its parameters fixed: a ``track.Filter``."""

    model: PaperModel | RobustModel
    params: Parameters
    memory: Memory
    spread_scale: float
    max_reach: float
    """The largest |ε|/(σ√v) for which the nodes are close enough."""
    significant: bool
    converged: bool
    outgrown: bool
    phi: float = math.nan
    """Today's posterior mean, given a tie. Files of version 1 lack it."""

    jump_note = _JUMP

    @property
    def n_obs(self) -> int:
        return int(self.memory.seen)

    @property
    def doubts(self) -> tuple[Note, ...]:
        holds = {
            NOT_SIGNIFICANT: not self.significant,
            _NOT_CONVERGED: not self.converged,
            OUTGROWN: self.outgrown,
        }
        return tuple(note for note in holds if holds[note])

    def last_prices(self) -> tuple[Any, Any]:
        return self.memory.y[-1], self.memory.x[-1]

    def today(self) -> Track:
        y, x = self.last_prices()
        return self._track(y, x, self.n_obs - 1, self.memory.p_cointegrated, self.phi, False)

    def after(self, y: np.ndarray, x: np.ndarray) -> tuple[Self, Track]:
        memory, (p, kappa, reach, peak, jump) = _filtered(
            self.model, self.params, self.memory, y, x
        )
        if not all(np.isfinite(part).all() for part in jax.tree.leaves((memory, p, reach))):
            raise OverflowError
        # The robust model's nodes are its prior, so one of them may well hold all the posterior.
        narrow = isinstance(self.model, PaperModel) and peak.max() > 0.5
        outgrown = bool(self.outgrown or narrow or reach.max() > self.max_reach)
        moved_on = replace(self, memory=memory, outgrown=outgrown, phi=float(1 - kappa[-1]))
        return moved_on, self._track(y, x, self.n_obs + np.arange(len(y)), p, 1 - kappa, jump > 0)

    def _track(self, y: Any, x: Any, t: Any, p: Any, phi: Any, jump: Any) -> Track:
        own, beta = self.params, np.full(np.shape(t), self.params.beta)
        fitted = FittedSpread(own.alpha, beta, own.gamma, phi, own.sigma, self.spread_scale)
        return Track.of(p, fitted, y, x, t, jump)

    def stored(self) -> dict[str, Any]:
        model, params, memory = self.model, self.params, self.memory
        grid: dict[str, Any] = {"gap": model.kappa, "weight": model.weight}
        belief = {"walk": memory.belief.walk, "mass": memory.belief.mass}
        if isinstance(model, RobustModel):
            grid["volatility"] = {key: getattr(model.volatility, key) for key in _VOLATILITY}
        if isinstance(memory.belief, Belief):
            belief |= {"keep": memory.belief.keep, "fresh": memory.belief.fresh}
        else:
            belief["exponent"] = memory.belief.exponent
        short_run = {key: getattr(params.short_run, key) for key in _SHORT_RUN}
        return {key: getattr(self, key) for key in _PLAIN} | {
            "model": "robust" if isinstance(model, RobustModel) else "paper",
            "phi": None if math.isnan(self.phi) else self.phi,
            "grid": grid,
            "parameters": {key: getattr(params, key) for key in _PARAMETERS}
            | {"short_run": short_run},
            "filter": {"belief": belief} | {key: getattr(memory, key) for key in _MEMORY},
        }


def shared_filter(
    y: np.ndarray,
    x: np.ndarray,
    params: Parameters,
    robust: RobustModel | None,
    *,
    spread_scale: float,
    significant: bool,
    converged: bool,
) -> SharedFilter:
    """The filter after the fit's own dates. The paper's model gets twice the nodes they need."""
    params = jax.tree.map(lambda value: np.asarray(value, float), params)
    model: PaperModel | RobustModel
    with float64():
        if robust is None:
            nodes = padded(HEADROOM * grid_size(params, y, x), _FEWEST_NODES)
            model, means = jax.device_get(paper_model(min(nodes, _MOST_NODES))), np.zeros(2)
        else:
            model, means = jax.device_get((robust, robust.volatility.first))
        belief = jax.device_get(compiled(_prior_belief)(model, params))
    # Repeating the first date makes the steps before it holidays, which leave no trace.
    first = Memory(belief, y[:1].repeat(3), x[:1].repeat(3), means, np.array(1.0), params.p_start)
    memory, (_, kappa, reach, _, _) = _filtered(model, params, first, y[1:], x[1:])
    count = len(model.weight)
    limit = float(count / NODES_PER_SIGMA if robust is None else HEADROOM * max(count, reach.max()))
    outgrown, phi = bool(reach.max() > limit), float(1 - kappa[-1])
    return SharedFilter(
        model, params, memory, spread_scale, limit, significant, converged, outgrown, phi
    )


def _filtered(
    model: PaperModel | RobustModel, params: Parameters, memory: Memory, y: Any, x: Any
) -> tuple[Memory, np.ndarray]:
    """``_advance`` over any number of dates, in two shapes: one date, and a chunk."""
    size, parts = 1 if len(y) == 1 else _CHUNK, []
    prices = np.zeros((2, -(-len(y) // size) * size))
    prices[:, : len(y)] = y, x
    with float64():
        for start in range(0, len(y), size):
            chunk, count = prices[:, start : start + size], min(size, len(y) - start)
            memory, figures = compiled(_advance)(model, params, memory, chunk, count)
            parts.append(figures)
        return jax.device_get(memory), np.concatenate(parts, axis=1)[:, : len(y)]


def _prior_belief(model: PaperModel | RobustModel, params: Parameters) -> AnyBelief:
    design = design_of(model, params, jnp.zeros(2), jnp.zeros(2), None)
    return first_belief(model, chain_at(design, origin_theta(design)))


def _advance(
    model: PaperModel | RobustModel, params: Parameters, memory: Memory, prices: Any, count: Any
) -> tuple[Memory, jax.Array]:
    """The batch filter on the last three dates and the first ``count`` new ones.

    The rows of figures are P(cointegrated), the mean of κ given that, |ε|/(σ√v), the largest
    probability on one node, and whether the step was a jump.
    """
    y, x, means = jnp.append(memory.y, prices[0]), jnp.append(memory.x, prices[1]), memory.means
    dy, dx = jnp.diff(y), jnp.diff(x)
    if isinstance(model, RobustModel):
        model = model._replace(volatility=model.volatility._replace(first=means))
        means = moving_means(model.volatility, dy, dx)[0][:, count]
    shifted = params._replace(alpha=params.alpha + params.gamma * (memory.seen - 3))
    design = design_of(model, shifted, y, x, None)
    theta = origin_theta(design)
    steps, chain = jnp.stack(steps_at(design, theta), 1), chain_at(design, theta)

    def step(n: Any, carry: tuple[AnyBelief, jax.Array]) -> tuple[AnyBelief, jax.Array]:
        belief, now = filter_step(model, chain, carry[0], Steps(*steps[n + 2]))
        nodes = now.nodes / now.total
        kappa = jnp.where(now.coint > 0, (nodes * model.kappa).sum() / now.coint, 0)
        return belief, carry[1].at[n].set(jnp.stack([now.coint, kappa, nodes.max()]))

    blank = jnp.zeros((prices.shape[1], 3))
    belief, found = jax.lax.fori_loop(0, count, step, (memory.belief, blank))
    p, kappa, peak = found.T
    eps = spread(shifted, y, x, jnp.arange(len(y)))[3:]
    reach = jnp.abs(eps) / (params.sigma * jnp.sqrt(design.variance[0, 2:]))
    jump = (~design.live & moved(dy, dx))[2:]
    y, x = (jax.lax.dynamic_slice_in_dim(series, count, 3) for series in (y, x))
    memory = Memory(belief, y, x, means, memory.seen + count, p[count - 1])
    return memory, jnp.stack([p, kappa, reach, peak, jump])


# The stored keys are a promise. If a kernel renames a field, map it here and keep the key.
_PLAIN: dict[str, type] = {
    "spread_scale": float,
    "max_reach": float,
    "significant": bool,
    "converged": bool,
    "outgrown": bool,
}
_PARAMETERS = ("alpha", "beta", "sigma", "coint_length", "walk_length", "p_start", "gamma")
_SHORT_RUN = (
    *("delta_coint", "delta_walk", "pull", "drift"),
    *("spread_on_spread", "spread_on_x", "x_on_spread", "x_on_x"),
)
_VOLATILITY = {"slope": (), "centre": (2,), "first": (2,), "floor": (2,), "unit": ()}
_MEMORY = {"y": (3,), "x": (3,), "means": (2,), "seen": (), "p_cointegrated": ()}


def restored_shared(body: dict[str, Any]) -> SharedFilter:
    """The filter in a monitor's file of any version."""
    nodes, robust = (len(body["grid"]["gap"]),), body["model"] == "robust"
    schema = {
        "grid": {"gap": nodes, "weight": nodes} | ({"volatility": _VOLATILITY} if robust else {}),
        "parameters": dict.fromkeys(_PARAMETERS, ()) | {"short_run": dict.fromkeys(_SHORT_RUN, ())},
        "filter": _MEMORY
        | {
            "belief": {"walk": (), "mass": nodes}
            | ({"keep": (), "fresh": ()} if robust else {"exponent": nodes})
        },
    }
    grid, theta, memory = checked_arrays(schema, body).values()
    model: PaperModel | RobustModel = PaperModel(grid["gap"], grid["weight"])
    if robust:
        model = RobustModel(grid["gap"], grid["weight"], Volatility(**grid["volatility"]))
    belief = (Belief if robust else LogBelief)(**memory["belief"])
    params = Parameters(**theta | {"short_run": ShortRun(**theta["short_run"])})
    plain, phi = checked_values(_PLAIN, body), body.get("phi")
    if (
        min(params.sigma, params.coint_length - 1, params.walk_length - 1, plain["spread_scale"])
        <= 0
    ):
        raise ValueError("a value that must be positive")
    memory = Memory(**memory | {"belief": belief})
    return SharedFilter(model, params, memory, **plain, phi=math.nan if phi is None else float(phi))
