"""The switching models: their parameters, moving variances and priors on φ, and draws from them.

Throughout this package κ = 1 − φ is the share of the spread that one step closes.
"""

import math
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxcoint.kernels._core.xla import f64

MEMORY = 0.94
"""λ, the weight of yesterday's variance."""

_FIRST = 20
_FLOOR = 1e-3
_CAP = 200.0
SLOWEST = 0.1
"""The robust prior's longest half-life, as a share of the series' length."""


CONSTANTS = {"memory": MEMORY, "first": _FIRST, "floor": _FLOOR, "cap": _CAP, "slowest": SLOWEST}
"""What a null table depends on."""


class Volatility(NamedTuple):
    """The constants of vₜ = (mₜ + floor)/unit, one for each of Δy − slope·Δx and Δx.

    mₜ is a moving mean of their past squares around ``centre``, and starts at ``first``.
    """

    slope: Array
    centre: Array
    first: Array
    floor: Array
    unit: Array


def moved(dy: Array, dx: Array) -> Array:
    """Whether a step counts. A date that repeats both prices is a holiday, not a calm day."""
    return (dy != 0) | (dx != 0)


def _squares(slope: Array, centre: Array, dy: Array, dx: Array) -> Array:
    return (jnp.stack([dy - slope * dx, dx]) - centre[:, None]) ** 2


def moving_means(volatility: Volatility, dy: Array, dx: Array) -> tuple[Array, Array]:
    """The m in force at each step, mₜ₊₁ = λmₜ + (1 − λ)·square, without and with its excess.

    What a square has above 200 variances counts for the next step alone. So one false price
    does not inflate v for months, and the return from it does not pass for reversion.
    """

    def step(means: tuple[Array, Array], inputs: tuple[Array, Array]) -> tuple[Any, Any]:
        (mean, _), (live, square) = means, inputs
        capped = jnp.minimum(square, _CAP * (mean + volatility.floor))
        after = (jnp.where(live, MEMORY * mean + (1 - MEMORY) * s, mean) for s in (capped, square))
        return tuple(after), means

    inputs = moved(dy, dx), _squares(volatility.slope, volatility.centre, dy, dx).T
    lasting, whole = jax.lax.scan(step, (volatility.first, volatility.first), inputs)[1]
    return lasting.T, whole.T


def variances(volatility: Volatility, dy: Array, dx: Array) -> Array:
    """The v in force at each step, as two rows."""
    return (moving_means(volatility, dy, dx)[1] + volatility.floor[:, None]) / volatility.unit


def is_jump(volatility: Volatility, dy: Array, dx: Array, v: Array) -> Array:
    """Whether a square is above 200 variances. A split or a false price is no evidence: some
    line always "predicts" one such step, and that alone could outweigh the rest of the series.
    """
    return (_squares(volatility.slope, volatility.centre, dy, dx) > _CAP * volatility.unit * v).any(
        0
    )


def fit_volatility(y: Array, x: Array, length: Array) -> Volatility:
    """Take the slope as the median of Δ²y/Δ²x, which no drift affects, the centres as medians,
    and the first m as the mean of 20 squares.

    The floor, a thousandth of the median square that is not 0, is part of the model: stale
    prices would drive m to 0. The unit gives the first v a median of 1, so σ is in y's units.
    """
    dy, dx = jnp.diff(y), jnp.diff(x)
    live = moved(dy, dx) & (jnp.arange(len(dy)) < length - 1)
    # Steps that are equal in decimals can differ by rounding, which must not count as a move.
    y_error, x_error = 16 * jnp.finfo(float).eps * jnp.abs(jnp.stack([y, x]))[:, 1:]
    turns = live[1:] & (jnp.abs(jnp.diff(dx)) > x_error[1:])
    slope = _median(jnp.diff(dy) / jnp.where(turns, jnp.diff(dx), 1), turns)
    centre = _median(jnp.stack([dy - slope * dx, dx]), live)
    squares = _squares(slope, centre, dy, dx)
    counted = live & (squares > jnp.stack([y_error + jnp.abs(slope) * x_error, x_error]) ** 2)
    typical = _median(squares, counted)
    early = jnp.minimum(squares, _CAP * typical[:, None])
    first = jnp.mean(early, 1, where=live & (jnp.cumsum(live) <= _FIRST))
    unscaled = Volatility(slope, centre, first, _FLOOR * typical, jnp.ones(()))
    return unscaled._replace(unit=_median(variances(unscaled, dy, dx)[0], live))


def _median(values: Array, where: Array) -> Array:
    """The median along the last axis of the values that count."""
    return jnp.nanmedian(jnp.where(where, values, jnp.nan), axis=-1)


Scalar = Any
"""A number: Python's, NumPy's or JAX's, or a batch of them under ``vmap``."""


class ShortRun(NamedTuple):
    """The robust model's short-run terms. With κ = 1 − φ, and μ the ``drift``:

    Δxₜ − μ = κₜ·pull·εₜ₋₁ + x_on_spread·Δεₜ₋₁ + x_on_x·(Δxₜ₋₁ − μ) + uₜ,
    Δεₜ = −κₜεₜ₋₁ + spread_on_spread·Δεₜ₋₁ + spread_on_x·(Δxₜ₋₁ − μ) + δuₜ + σ√vₜ·ηₜ,

    where uₜ = σ√v′ₜ·η′ₜ is the shock to x, and δ has one value for each regime.

    Attributes
    ----------
    delta_coint, delta_walk : float
        δ in each regime.
    pull : float
        The part of the correction that x makes.
    drift : float
        μ.
    spread_on_spread, spread_on_x, x_on_spread, x_on_x : float
        The weights of the step before.

    Examples
    --------
    >>> from jaxcoint.kernels import switching
    >>> switching.ShortRun(delta_coint=-0.5, delta_walk=-0.5).pull
    0.0
    """

    delta_coint: Scalar = 0.0
    delta_walk: Scalar = 0.0
    pull: Scalar = 0.0
    drift: Scalar = 0.0
    spread_on_spread: Scalar = 0.0
    spread_on_x: Scalar = 0.0
    x_on_spread: Scalar = 0.0
    x_on_x: Scalar = 0.0


class Parameters(NamedTuple):
    """θ in εₜ = φₜεₜ₋₁ + σηₜ, where εₜ = yₜ − α − βxₜ − γt and t starts at 0.

    Attributes
    ----------
    alpha, beta : float
        The relation.
    sigma : float
        The scale of a step's noise.
    coint_length, walk_length : float
        The expected lengths L₀ and L₁, above 1. The chance of leaving a spell is one over its own.
    p_start : float
        P(cointegrated) at the second observation.
    gamma : float
        The trend for each observation.
    short_run : ShortRun
        The robust model's terms. The paper's model has none.

    Examples
    --------
    >>> from jaxcoint.kernels import switching
    >>> switching.Parameters(1.0, 2.0, 0.5, coint_length=230, walk_length=15).p_start
    0.5
    """

    alpha: Scalar
    beta: Scalar
    sigma: Scalar
    coint_length: Scalar
    walk_length: Scalar
    p_start: Scalar = 0.5
    gamma: Scalar = 0.0
    short_run: ShortRun = ShortRun()


def spread(params: Parameters, y: ArrayLike, x: ArrayLike, t: ArrayLike) -> Any:
    """εₜ = yₜ − α − βxₜ − γt."""
    return y - params.beta * x - params.alpha - params.gamma * t


class ExactModel(NamedTuple):
    """The paper's model, with one truncated Gaussian for each start of a spell."""


class PaperModel(NamedTuple):
    """The paper's model, with κ = 1 − φ on the nodes ``kappa``, of prior mass ``weight``."""

    kappa: Array
    weight: Array


class ScaledModel(NamedTuple):
    """``PaperModel`` without logarithms: twice as fast, but only for moderate steps of ε."""

    kappa: Array
    weight: Array


class RobustModel(NamedTuple):
    """The robust model: Student-t noise, moving variances, and a prior on the nodes ``kappa``."""

    kappa: Array
    weight: Array
    volatility: Volatility


GridModel = PaperModel | ScaledModel | RobustModel
Model = ExactModel | GridModel


def exact_model() -> ExactModel:
    """The paper's model, φ ~ U(−1, 1), by the exact recursions of §5.1: O(T²) time and memory.

    Returns
    -------
    model
        For the other kernels' first argument.

    References
    ----------
    Bracegirdle and Barber (2012), Bayesian Conditional Cointegration, ICML, §5.1.

    Examples
    --------
    >>> from jaxcoint.kernels import switching
    >>> params = switching.Parameters(0.0, 1.0, 1.0, coint_length=10, walk_length=10)
    >>> import numpy as np
    >>> y, x = np.array([[1.0, 0.0, 2.5, 3.0], [0.0, 1.0, 2.0, 3.0]])
    >>> round(float(switching.log_likelihood(switching.exact_model(), params, y, x)), 3)
    -4.116
    """
    return ExactModel()


def paper_model(nodes: int) -> PaperModel:
    """The paper's model, with φ ~ U(−1, 1) on K = ``nodes`` Gauss–Legendre nodes: O(TK) time.

    ``grid_size`` gives the K at which it agrees with ``exact_model``.

    Parameters
    ----------
    nodes : int
        K.

    Returns
    -------
    model
        For the other kernels' first argument.

    Examples
    --------
    >>> from jaxcoint.kernels import switching
    >>> params = switching.Parameters(0.0, 1.0, 1.0, coint_length=10, walk_length=10)
    >>> import numpy as np
    >>> y, x = np.array([[1.0, 0.0, 2.5, 3.0], [0.0, 1.0, 2.0, 3.0]])
    >>> round(float(switching.log_likelihood(switching.paper_model(16), params, y, x)), 3)
    -4.116
    """
    points, weights = _legendre(nodes)
    return PaperModel(f64(1 + points), f64(weights / 2))


@cache
def _legendre(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights by Newton's method: NumPy's ``leggauss`` takes O(K³) time."""
    top, below = (np.polynomial.Legendre.basis(degree) for degree in (nodes, nodes - 1))
    points = -np.cos(np.pi * (np.arange(nodes) + 0.75) / (nodes + 0.5))
    for _ in range(5):
        value = top(points)
        slope = nodes * (below(points) - points * value) / (1 - points**2)
        points = points - value / slope
    return points, 2 / ((1 - points**2) * slope**2)


def robust_nodes(length: int) -> int:
    """The robust grid's size: 32 up to 2,048 observations, then doubled for each 8-fold length."""
    return 32 << max(0, math.ceil(math.log2(length / 2048) / 3))


@jax.jit
def robust_model(
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    length: ArrayLike | None = None,
) -> RobustModel:
    """The robust model for this pair: ``ShortRun``'s equations, with (η, η′) bivariate t(4).

    v and v′ are moving means of past squared steps, whose constants come from this pair.
    κ = 1 − φ is uniform from κ₀ to 2, where κ₀ is the rate whose half-life is a tenth of
    the series: slower reversion cannot be told from a walk. The prior is discrete,
    with the mass of each of K cells at its middle; the cells are even in κ^¼.

    Parameters
    ----------
    y, x : array of shape (T,)
        The two series.
    length : int, optional
        Dates after the first ``length`` are padding.

    Returns
    -------
    model
        For the other kernels' first argument, with this pair.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> switching.robust_model(y, x).kappa.shape
    (32,)
    """
    y, x = f64(y), f64(x)
    count = f64(len(y) if length is None else length)
    slowest = -jnp.expm1(-math.log(2) / (SLOWEST * count))
    edges = jnp.linspace(slowest**0.25, 2**0.25, robust_nodes(len(y)) + 1)
    mass = jnp.diff(edges**4)
    kappa = ((edges[1:] + edges[:-1]) / 2) ** 4
    return RobustModel(kappa, mass / mass.sum(), fit_volatility(y, x, count))


def as_float64(params: Parameters) -> Parameters:
    """The parameters as float64 arrays."""
    return jax.tree.map(f64, params)


class Simulation(NamedTuple):
    """A pair, and its true regime and φ at each date after the first.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> y.shape, tied.shape
    ((300,), (299,))
    """

    y: Float[Array, "*batch time"]
    x: Float[Array, "*batch time"]
    cointegrated: Bool[Array, "*batch steps"]
    phi: Float[Array, "*batch steps"]


@partial(jax.jit, static_argnames="length")
def simulate(
    key: Array,
    params: Parameters,
    length: int,
    *,
    phi_range: tuple[ArrayLike, ArrayLike] = (-1.0, 1.0),
    shocks: Float[ArrayLike, " time"] | None = None,
) -> Simulation:
    """Draw yₜ = α + βxₜ + γt + εₜ, with εₜ = φₜεₜ₋₁ + σηₜ, ε₁ = ση₁ and x a random walk.

    Each cointegrated spell draws its φ uniformly from ``phi_range``. The shocks to x are standard
    normal, and so is η unless given as ``shocks``. Any terms in ``params.short_run`` are added.
    For many pairs, ``vmap`` over keys or parameters.

    Parameters
    ----------
    key : array
        A JAX random key.
    params : Parameters
        θ.
    length : int
        T. Each new value compiles anew.
    phi_range : pair of float
        The bounds of a spell's φ.
    shocks : array of shape (T,), optional
        η.

    Returns
    -------
    Simulation
        The pair, and its true regimes and φ.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> bool((phi[~tied] == 1).all())
    True
    """
    p = as_float64(params)
    s = p.short_run
    x_key, noise_key, *spell_keys = jax.random.split(key, 4)
    u = jax.random.normal(x_key, (length,))
    noise = p.sigma * (jax.random.normal(noise_key, (length,)) if shocks is None else f64(shocks))
    tied, phi = _spells(spell_keys, p, length - 1, phi_range)
    delta = jnp.where(tied, s.delta_coint, s.delta_walk)

    def step(state: tuple[Array, ...], inputs: tuple[Array, ...]) -> tuple[Any, Any]:
        (eps, last, x_last), (kappa, shock, u) = state, inputs
        change = s.spread_on_spread * last + s.spread_on_x * x_last - kappa * eps + shock
        x_change = s.x_on_spread * last + s.x_on_x * x_last + kappa * s.pull * eps + u
        return (eps + change, change, x_change), (eps + change, x_change + s.drift)

    inputs = 1 - phi, delta * u[1:] + noise[1:], u[1:]
    eps, dx = jax.lax.scan(step, (noise[0], f64(0), f64(0)), inputs)[1]
    x = jnp.cumsum(jnp.hstack([u[0], dx]))
    y = p.alpha + p.beta * x + p.gamma * jnp.arange(length) + jnp.hstack([noise[0], eps])
    return Simulation(y, x, tied, phi)


def _spells(
    keys: list[Array], p: Parameters, steps: int, phi_range: tuple[ArrayLike, ArrayLike]
) -> tuple[Array, Array]:
    """Whether each step is cointegrated, and its φ."""

    def step(state: tuple[Array, ...], inputs: tuple[Array, Array]) -> tuple:
        (chance, was, phi), (draw, fresh) = state, inputs
        tied = draw < chance
        phi = jnp.where(tied, jnp.where(was, phi, fresh), 1)
        chance = jnp.where(tied, 1 - 1 / p.coint_length, 1 / p.walk_length)
        return (chance, tied, phi), (tied, phi)

    draws = jax.random.uniform(keys[0], (steps,))
    fresh = jax.random.uniform(keys[1], (steps,), float, *phi_range)
    return jax.lax.scan(step, (f64(p.p_start), jnp.array(False), f64(1)), (draws, fresh))[1]
