"""Expectation maximisation (§5.3): one step, and the quasi-Newton steps that speed it up.

The acceleration is Jamshidian and Jennrich's: the step is EM's own plus S·gradient, where S
collects BFGS corrections. It is taken only if it gains, and each iteration costs one E-step.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxcoint.kernels.switching._design import (
    LENGTHS,
    MEAN,
    Design,
    Steps,
    chain_at,
    design_of,
    equations,
    free_entries,
    is_robust,
    log_constant,
    noise_terms,
    noise_weight,
    origin_theta,
    parameters_at,
    precision,
    steps_at,
)
from jaxcoint.kernels.switching._filter import Marginals, forward_backward
from jaxcoint.kernels.switching._model import (
    Model,
    Parameters,
)

SHORTEST_LENGTH = 2
LONGEST_LENGTH = 10
"""A learned length lies between 2 observations and 10 times the series."""

_STEP_SIZES = np.append(0.25 ** np.arange(7), 0)
TOLERANCE = 1e-11
MAX_ITERATIONS = 500
_ROUNDING = 1e-14
"""The rounding error of one date's log-likelihood."""


class Expectation(NamedTuple):
    """The result of one E-step at θ."""

    log_likelihood: Array
    gradient: Array
    """Of the log-likelihood, which is that of EM's bound; 0 for what may not move."""
    move: Array
    """The M-step's change of θ."""
    information: Array
    """The curvature of EM's bound, with a unit diagonal for what may not move."""
    filtered: Array
    smoothed: Array


def length_bounds(design: Design) -> tuple[Array, Array]:
    """The range of log(L − 1) for a learned length."""
    return jnp.log(SHORTEST_LENGTH - 1.0), jnp.log(LONGEST_LENGTH * (design.real.sum() + 1.0) - 1)


def expect(model: Model, design: Design, free: Array, theta: Array) -> Expectation:
    """Run the E-step at ``theta``, and solve the M-step."""
    steps = steps_at(design, theta)
    marginals = forward_backward(model, chain_at(design, theta), steps)
    weights = Steps(*marginals.weighted, (1 - marginals.smoothed) * noise_weight(model, steps.walk))
    total = jnp.sum(
        weights.coint * steps.coint
        + 2 * weights.cross * steps.cross
        + weights.lag * steps.lag
        + weights.walk * steps.walk
    )
    moments = _moments(design, theta, weights)
    slope, curvature = _normal_equations(moments, theta[MEAN])
    moving = free[MEAN] & (jnp.diag(curvature) > 0)
    curvature = jnp.where(moving & moving[:, None], curvature, jnp.eye(len(slope)))
    slope = jnp.where(moving, slope, 0)
    unit = 1 / jnp.sqrt(jnp.diag(curvature))
    shift = unit * jnp.linalg.solve(curvature * unit * unit[:, None], slope * unit)
    saved = slope @ shift
    if is_robust(design):
        shift, saved = _shortened(moments, theta[MEAN], shift, saved)
    count = equations(design)
    push, stretch, spells = _length_step(design, free[LENGTHS], theta[LENGTHS], marginals)
    return Expectation(
        marginals.log_z.sum() + log_constant(design, theta),
        jnp.hstack([slope, total - count, push]),
        jnp.hstack([shift, jnp.log((total - saved) / count) / 2, stretch]),
        jax.scipy.linalg.block_diag(curvature, jnp.diag(jnp.hstack([2.0 * count, spells]))),
        marginals.filtered,
        marginals.smoothed,
    )


def _moments(design: Design, theta: Array, weights: Steps) -> Array:
    """For each equation, the matrix G with Σₜ⟨ωη²⟩ = zᵀGz, where z is ``_coefficients``."""
    size = len(design.basis)
    upper = np.triu_indices(size)
    place = np.zeros((size, size), int)
    place[upper] = place[upper[::-1]] = np.arange(len(upper[0]))
    products = jnp.concatenate([design.basis[n] * design.basis[n:] for n in range(size)])
    scaled = jnp.stack(weights)[:, None] * precision(design, theta)
    coint, cross, lag, walk = (scaled @ products.T)[..., place]
    zero = jnp.zeros_like(coint)
    return jnp.block([[coint, zero, cross], [zero, walk, zero], [cross, zero, lag]])


def _coefficients(mean: Array) -> Array:
    return jnp.hstack(noise_terms(mean))


def _normal_equations(moments: Array, mean: Array) -> tuple[Array, Array]:
    """Σₜ⟨ωJᵀη⟩ and Σₜ⟨ωJᵀJ⟩, where J is η's rate of fall in each parameter."""
    falls = -jax.jacfwd(_coefficients)(mean)
    weighted = (moments @ falls).reshape(-1, len(mean))
    return _coefficients(mean).ravel() @ weighted, falls.reshape(-1, len(mean)).T @ weighted


def _shortened(moments: Array, mean: Array, shift: Array, promise: Array) -> tuple[Array, Array]:
    """The longest fraction of the step that lowers Σ⟨ω|η|²⟩ well, and by how much.

    The robust model's η has products of parameters, so the whole step may overshoot. One too
    small to overshoot is taken whole, as rounding would hide its gain.
    """
    old = _coefficients(mean)
    new = jax.vmap(_coefficients)(mean + _STEP_SIZES[:, None] * shift)
    saved = jnp.einsum("sea,eab,seb->s", old - new, moments, old + new)
    best = jnp.argmax((saved >= _STEP_SIZES * promise / 4) | (_STEP_SIZES == 0))
    tiny = promise < 1e-8
    size = jnp.where(tiny, 1, jnp.asarray(_STEP_SIZES)[best])
    return size * shift, jnp.where(tiny, promise, saved[best])


def _length_step(
    design: Design, free: Array, theta: Array, marginals: Marginals
) -> tuple[Array, Array, Array]:
    """The gradient, the move and the curvature in log(L − 1), where L − 1 = ⟨stays⟩/⟨exits⟩."""
    has_next, coint = design.real[1:], marginals.smoothed
    ends = jnp.sum(marginals.ending[:-1], where=has_next)
    starts = ends + jnp.sum(jnp.diff(coint), where=has_next)
    visits = jnp.stack([coint[:-1], 1 - coint[:-1]]).sum(1, where=has_next)
    exits = jnp.clip(jnp.stack([ends, starts]), 0, visits)
    low, high = length_bounds(design)
    leave = jax.nn.sigmoid(-theta)
    gradient = visits * leave - exits
    held = jnp.where(gradient > 0, theta >= high, theta <= low)
    moving = free & (visits > 0) & ~held
    best = jnp.log(visits - exits) - jnp.log(exits)
    move = jnp.clip(best, low, high) - theta
    curvature = jnp.where(moving, visits * leave * (1 - leave), 1)
    return jnp.where(moving, gradient, 0), jnp.where(moving, move, 0), curvature


@jax.jit
def em_step(
    model: Model,
    params: Parameters,
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    trend: ArrayLike = False,
    feedback: ArrayLike = True,
    learn_lengths: ArrayLike = False,
    length: ArrayLike | None = None,
) -> Parameters:
    """One EM step: minimise Σₜ ⟨(εₜ − φₜεₜ₋₁)²⟩ over α and β, and set σ² to the terms' mean.

    The robust model lowers Σₜ ⟨ωₜ|ηₜ|²⟩, with ω = (ν + 2)/(ν + |η|²), by one Gauss–Newton step
    that moves the ``ShortRun`` terms too, but δ₀ and the pull only if ``feedback``. γ moves only
    if ``trend``. With ``learn_lengths``, each length becomes the expected time in its regime over
    the expected exits, within [2, 10T].

    Parameters
    ----------
    model : model
        From ``exact_model``, ``paper_model`` or ``robust_model``.
    params : Parameters
        θ.
    y, x : array of shape (T,)
        The two series.
    trend : bool
        Whether γ is fitted.
    feedback : bool
        Whether the robust model's δ₀ and pull are fitted.
    learn_lengths : bool
        Whether the two expected lengths are fitted.
    length : int, optional
        Dates after the first ``length`` are padding.

    Returns
    -------
    Parameters
        The next θ, whose likelihood is no lower.

    References
    ----------
    Bracegirdle and Barber (2012), Bayesian Conditional Cointegration, ICML, §5.3.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> model = switching.paper_model(128)
    >>> start = switching.ols_start(y, x)
    >>> both = start, switching.em_step(model, start, y, x)
    >>> [round(float(switching.log_likelihood(model, p, y, x))) for p in both]
    [-623, -286]
    """
    design = design_of(model, params, y, x, length)
    theta = origin_theta(design)
    move = expect(
        model,
        design,
        free_entries(model, trend=trend, feedback=feedback, learn_lengths=learn_lengths),
        theta,
    ).move
    return parameters_at(design, theta + move)


class Control(NamedTuple):
    """Move the ``free`` entries until a step promises less than ``tolerance``, or ``limit``."""

    free: Any
    tolerance: ArrayLike = TOLERANCE
    limit: ArrayLike = MAX_ITERATIONS


class Iterate(NamedTuple):
    """The best θ so far, with the state of the quasi-Newton method."""

    theta: Array
    at: Expectation
    correction: Array
    radius: Array
    """How far beyond EM's step to trust the correction, in the bound's standard errors."""
    iterations: Array
    converged: Array
    stopped: Array


def first_iterate(design: Design) -> Iterate:
    """The iterate from which the first step evaluates the origin."""
    theta = origin_theta(design)
    zero, square = jnp.zeros_like(theta), jnp.zeros((len(theta),) * 2)
    unknown = jnp.full_like(design.basis[0], jnp.nan)
    at = Expectation(jnp.array(-jnp.inf, float), zero, zero, square, unknown, unknown)
    no = jnp.array(False)
    return Iterate(theta, at, square, jnp.zeros(()), jnp.zeros((), int), no, no)


def accelerated_step(model: Model, design: Design, control: Control, old: Iterate) -> Iterate:
    """Try one step. If the likelihood falls, reject it and shorten the next. EM's cannot fail."""
    extra = jnp.where(old.at.gradient != 0, old.correction @ old.at.gradient, 0)
    size = jnp.sqrt(jnp.abs(extra @ old.at.information @ extra))
    taken = jnp.minimum(size, old.radius)
    plain = ~(taken > 0)
    theta = old.theta + old.at.move + jnp.where(plain, 0, extra * taken / size)
    bounded = jnp.clip(theta[LENGTHS], *length_bounds(design))
    theta = theta.at[LENGTHS].set(jnp.where(control.free[LENGTHS], bounded, theta[LENGTHS]))
    at = expect(model, design, control.free, theta)

    slack = _ROUNDING * (design.live.sum() + jnp.abs(at.log_likelihood))
    sound = jnp.isfinite(at.log_likelihood) & jnp.isfinite(at.move).all()
    gained = sound & (at.log_likelihood >= old.at.log_likelihood - slack)
    correction = _corrected(old, theta - old.theta, at)
    promise = at.gradient @ at.move + jnp.abs(at.gradient @ correction @ at.gradient)
    stride = jnp.sqrt(jnp.abs(at.gradient @ at.move))
    converged = promise / 2 < control.tolerance
    radius = jnp.maximum(jnp.maximum(3 * taken, old.radius), stride) * (old.iterations > 0)
    ahead = Iterate(theta, at, correction, radius, old.iterations, converged, converged)

    hopeless = taken / 4 < jnp.sqrt(jnp.abs(old.at.gradient @ old.at.move)) / 2
    back = old._replace(
        correction=jnp.where(hopeless, 0, old.correction), radius=taken / 4, stopped=plain
    )
    new = jax.tree.map(lambda a, b: jnp.where(gained, a, b), ahead, back)
    return new._replace(
        iterations=old.iterations + 1, stopped=new.stopped | (old.iterations + 1 >= control.limit)
    )


def _corrected(old: Iterate, step: Array, at: Expectation) -> Array:
    """The BFGS update of S. Where the likelihood is not concave, go on along the step instead."""
    fall = old.at.gradient - at.gradient
    bend = step @ fall
    image = old.at.move - at.move + old.correction @ fall
    cross = jnp.outer(image, step)
    along = jnp.outer(step, step)
    updated = old.correction + ((1 + fall @ image / bend) * along - cross - cross.T) / bend
    rise = step @ at.gradient
    usable = (bend > 0) & (at.gradient @ (at.move + updated @ at.gradient) > 0)
    return jnp.where(usable, updated, jnp.where(rise > 0, 2 * along / rise, 0))
