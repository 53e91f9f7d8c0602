"""Maximum likelihood: where a fit starts, EM, its cross-check by the gradient, and many at once."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.sharding import Mesh, PartitionSpec
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from jaxcoint.kernels._core.iterate import ascend
from jaxcoint.kernels._core.xla import f64
from jaxcoint.kernels.switching._design import (
    LENGTHS,
    Design,
    design_of,
    free_entries,
    origin_theta,
    parameters_at,
    real_dates,
)
from jaxcoint.kernels.switching._em import (
    MAX_ITERATIONS,
    Control,
    Iterate,
    accelerated_step,
    expect,
    first_iterate,
    length_bounds,
)
from jaxcoint.kernels.switching._inference import log_likelihood_at
from jaxcoint.kernels.switching._model import (
    Model,
    Parameters,
    RobustModel,
    ShortRun,
    as_float64,
    spread,
)

DEFAULT_LENGTH = 0.25
"""A share of the series: long enough to show reversion, short enough to expect a break."""

_PARTS = ((0, 1), (0, 0.5), (0.5, 1), (0, 0.25), (0.25, 0.5), (0.5, 0.75), (0.75, 1))
AXIS = "jobs"


def default_length(length: ArrayLike) -> Array:
    """The expected length of either kind of spell, where none is given."""
    return f64(length) * DEFAULT_LENGTH


def _line(y: Array, x: Array, where: Array, trend: ArrayLike) -> tuple[Array, Array, Array]:
    """Least-squares α, β and γ on the dates ``where``."""
    columns = jnp.where(where, jnp.stack([y, x, f64(jnp.arange(len(y)))]), 0)
    means = columns.mean(1, where=where)
    dy, dx, dt = jnp.where(where, columns - means[:, None], 0)
    y_drift, x_drift = jnp.where(trend, jnp.stack([dy @ dt, dx @ dt]) / (dt @ dt), 0)
    dy, dx = dy - y_drift * dt, dx - x_drift * dt
    beta = dx @ dy / (dx @ dx)
    gamma = jnp.where(trend, y_drift - beta * x_drift, 0)
    return means[0] - beta * means[1] - gamma * means[2], beta, gamma


@jax.jit
def ols_start(
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    trend: ArrayLike = False,
    length: ArrayLike | None = None,
) -> Parameters:
    """The paper's start: least-squares α, β and, if ``trend``, γ, with σ² = Σε²/(T − 1).

    Both lengths are T/4, and ``p_start`` is ½. Use ``_replace`` for others.

    Parameters
    ----------
    y, x : array of shape (T,)
        The two series.
    trend : bool
        Whether γ is fitted.
    length : int, optional
        Dates after the first ``length`` are padding.

    Returns
    -------
    Parameters
        A start for ``fit_em`` or ``fit_gradient``.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> round(float(switching.ols_start(y, x).beta), 1)
    1.8
    """
    y, x = f64(y), f64(x)
    dates = real_dates(y, length)
    alpha, beta, gamma = _line(y, x, dates, trend)
    spell = default_length(dates.sum())
    line = Parameters(alpha, beta, 1.0, spell, spell, gamma=gamma)
    squares = jnp.sum(spread(line, y, x, jnp.arange(len(y))) ** 2, where=dates)
    return as_float64(line._replace(sigma=jnp.sqrt(squares / (dates.sum() - 1))))


@jax.jit
def robust_starts(
    model: RobustModel,
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    trend: ArrayLike = False,
    length: ArrayLike | None = None,
) -> Parameters:
    """Seven starts, stacked: least squares on the whole series, on each half and on each quarter.

    Where x is constant on a part, that start is not finite.

    Parameters
    ----------
    model : model
        From ``robust_model``.
    y, x : array of shape (T,)
        The two series.
    trend : bool
        Whether γ is fitted.
    length : int, optional
        Dates after the first ``length`` are padding.

    Returns
    -------
    Parameters
        With seven values in each field, for ``vmap``.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> switching.robust_starts(switching.robust_model(y, x), y, x).beta.shape
    (7,)
    """
    y, x = f64(y), f64(x)
    t = jnp.arange(len(y))
    dates = real_dates(y, length)
    bounds = jnp.array(_PARTS) * dates.sum()
    parts = (t >= bounds[:, :1]) & (t < bounds[:, 1:])
    lines = jnp.stack(jax.vmap(_line, (None, None, 0, None))(y, x, parts, trend), 1)
    return jax.vmap(start_on_line, (None, 0, None))(model, lines, dates.sum())


def start_on_line(model: RobustModel, line: Array, length: ArrayLike) -> Parameters:
    """The robust model's start at (α, β, γ), with the short-run slope that the steps show."""
    alpha, beta, gamma = line
    delta, sigma = model.volatility.slope - beta, jnp.sqrt(model.volatility.unit / 2)
    short_run = ShortRun(delta, delta, drift=model.volatility.centre[1])
    spell = default_length(length)
    return as_float64(Parameters(alpha, beta, sigma, spell, spell, 0.5, gamma, short_run))


class Fit(NamedTuple):
    """A local maximum, if ``converged``, and P(cointegrated) there for t = 2, …, T.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> model = switching.paper_model(128)
    >>> fit = switching.fit_em(model, switching.ols_start(y, x), y, x)
    >>> bool(fit.converged), fit.smoothed.shape
    (True, (299,))
    """

    params: Parameters
    log_likelihood: Float[Array, "*batch"]
    filtered: Float[Array, "*batch steps"]
    smoothed: Float[Array, "*batch steps"]
    iterations: Int[Array, "*batch"]
    converged: Bool[Array, "*batch"]


def fit_of(design: Design, iterate: Iterate) -> Fit:
    """The fit at the last iterate."""
    at, params = iterate.at, parameters_at(design, iterate.theta)
    return Fit(
        params, at.log_likelihood, at.filtered, at.smoothed, iterate.iterations, iterate.converged
    )


@jax.custom_jvp
def _maximum(model: Model, design: Design, free: Array, theta: Array) -> Array:
    """``theta``, with the derivative in the data that the implicit function theorem gives."""
    return theta


@_maximum.defjvp
def _maximum_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    model, design, free, theta = primals
    low, high = length_bounds(design)
    free = free.at[LENGTHS].set(free[LENGTHS] & (theta[LENGTHS] > low) & (theta[LENGTHS] < high))
    slope = jax.grad(log_likelihood_at, argnums=2)
    moves = jax.jvp(lambda *data: slope(*data, theta), (model, design), tangents[:2])[1]
    curvature = jax.jacfwd(slope, argnums=2)(model, design, theta)
    curvature = jnp.where(free & free[:, None], curvature, jnp.eye(len(free)))
    return theta, -jnp.linalg.inv(curvature) @ jnp.where(free, moves, 0)


def _fit_at(model: Model, design: Design, free: Array, end: Array, *outcome: Array) -> Fit:
    end = _maximum(model, design, free, end)
    at = expect(model, design, free, end)
    return Fit(parameters_at(design, end), at.log_likelihood, at.filtered, at.smoothed, *outcome)


@jax.jit
def fit_em(
    model: Model,
    start: Parameters,
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    trend: ArrayLike = False,
    feedback: ArrayLike = True,
    learn_lengths: ArrayLike = False,
    length: ArrayLike | None = None,
    max_iterations: ArrayLike = MAX_ITERATIONS,
) -> Fit:
    """Repeat ``em_step`` from ``start`` until the next step promises less than 10⁻¹¹.

    Quasi-Newton steps speed it up, and are kept only if they raise the likelihood. An iteration
    is one E-step. A maximum has first derivatives in the data and in the fixed parameters.

    Parameters
    ----------
    model : model
        From ``exact_model``, ``paper_model`` or ``robust_model``.
    start : Parameters
        Such as ``ols_start``'s. What may not move keeps its value.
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
    max_iterations : int
        The fit stops after so many, and has then not converged.

    Returns
    -------
    Fit
        The local maximum that ``start`` leads to.

    References
    ----------
    Bracegirdle and Barber (2012), Bayesian Conditional Cointegration, ICML, §5.3.

    Jamshidian and Jennrich (1997), Acceleration of the EM algorithm by using quasi-Newton methods,
    Journal of the Royal Statistical Society B 59(3).

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> model = switching.paper_model(128)
    >>> fit = switching.fit_em(model, switching.ols_start(y, x), y, x)
    >>> round(float(fit.params.beta), 2)
    2.0
    """
    design = design_of(model, start, y, x, length)
    control = Control(
        free_entries(model, trend=trend, feedback=feedback, learn_lengths=learn_lengths),
        limit=max_iterations,
    )
    fixed = jax.lax.stop_gradient((model, design))
    iterate = jax.lax.while_loop(
        lambda iterate: ~iterate.stopped,
        lambda iterate: accelerated_step(*fixed, control, iterate),
        first_iterate(fixed[1]),
    )
    return _fit_at(
        model, design, control.free, iterate.theta, iterate.iterations, iterate.converged
    )


@jax.jit
def fit_gradient(
    model: Model,
    start: Parameters,
    y: Float[ArrayLike, " time"],
    x: Float[ArrayLike, " time"],
    *,
    trend: ArrayLike = False,
    feedback: ArrayLike = True,
    learn_lengths: ArrayLike = False,
    length: ArrayLike | None = None,
    max_iterations: ArrayLike = MAX_ITERATIONS,
) -> Fit:
    """Maximise ``log_likelihood`` from ``start`` by optax's L-BFGS and automatic derivatives.

    It moves the parameters that ``em_step`` moves. An E-step at the start only sets the units.

    Parameters
    ----------
    model : model
        From ``exact_model``, ``paper_model`` or ``robust_model``.
    start : Parameters
        Such as ``ols_start``'s. What may not move keeps its value.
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
    max_iterations : int
        The fit stops after so many, and has then not converged.

    Returns
    -------
    Fit
        A local maximum. Where there are several, it need not be EM's.

    Examples
    --------
    >>> import jax
    >>> from jaxcoint.kernels import switching
    >>> truth = switching.Parameters(1.0, 2.0, 0.5, coint_length=100, walk_length=50)
    >>> y, x, tied, phi = switching.simulate(jax.random.key(0), truth, 300)
    >>> model = switching.paper_model(128)
    >>> fit = switching.fit_gradient(model, switching.ols_start(y, x), y, x)
    >>> round(float(fit.params.beta), 2)
    2.0
    """
    given = model, design_of(model, start, y, x, length)
    model, design = jax.lax.stop_gradient(given)
    free = free_entries(model, trend=trend, feedback=feedback, learn_lengths=learn_lengths)
    origin = origin_theta(design)
    information = expect(model, design, free, origin).information
    # A length is known to about a factor of e at best, however little its regime is visited.
    information += jnp.diag(jnp.zeros_like(origin).at[LENGTHS].set(1))
    axes = jnp.linalg.inv(jnp.linalg.cholesky(information)).T
    low, high = length_bounds(design)

    def theta(point: Array) -> Array:
        moved = origin + jnp.where(free, axes @ point, 0)
        lengths = jnp.where(free[LENGTHS], jnp.clip(moved[LENGTHS], low, high), moved[LENGTHS])
        return moved.at[LENGTHS].set(lengths)

    ascent = ascend(
        lambda point: log_likelihood_at(model, design, theta(point)),
        jnp.zeros_like(origin),
        max_iterations=jnp.asarray(max_iterations),
    )
    return _fit_at(*given, free, theta(ascent.position), ascent.iterations, ascent.converged)


class Jobs(NamedTuple):
    """One fit for each entry of the first axis. A job whose limit is 0 is skipped."""

    model: Model
    start: Parameters
    y: Array
    x: Array
    length: Array
    control: Control


def fit_jobs(jobs: Jobs, lanes: int, mesh: Mesh) -> Fit:
    """``fit_em`` for each job. Each device takes an equal share, ``lanes`` at a time."""
    split = PartitionSpec(AXIS)
    work = partial(_fit_in_lanes, lanes=lanes)
    return jax.shard_map(work, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)(jobs)


def _fit_in_lanes(jobs: Jobs, lanes: int) -> Fit:
    designs = jax.vmap(design_of)(jobs.model, jobs.start, jobs.y, jobs.x, jobs.length)
    fixed = jobs.model, designs, jobs.control
    count = len(jobs.y)

    def advance(iterates: Iterate) -> Iterate:
        # A lane with no job repeats the last one, and its result is dropped.
        chosen = jnp.flatnonzero(~iterates.stopped, size=lanes, fill_value=count)
        taken = jax.tree.map(lambda a: a.at[chosen].get(mode="clip"), (*fixed, iterates))
        moved = jax.vmap(accelerated_step)(*taken)
        return jax.tree.map(lambda a, b: a.at[chosen].set(b, mode="drop"), iterates, moved)

    first = jax.vmap(first_iterate)(designs)._replace(stopped=jnp.equal(jobs.control.limit, 0))
    iterates = jax.lax.while_loop(lambda iterates: ~iterates.stopped.all(), advance, first)
    return jax.vmap(fit_of)(designs, iterates)
