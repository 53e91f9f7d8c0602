"""EM, the gradient, and the kernels under JAX's transformations."""

from functools import partial

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

from jaxcoint.kernels import switching
from jaxcoint.kernels.switching import Parameters, ShortRun
from jaxcoint.kernels.switching._model import as_float64

pytestmark = pytest.mark.usefixtures("quick_compile")

LENGTH = 390  # that of the gas data, so that both share their compilations
TRUTH = Parameters(1.0, 2.0, 0.5, 150.0, 40.0, gamma=0.01)
ALL = {"trend": True, "learn_lengths": True}


def pair(seed, truth=TRUTH):
    drawn = switching.simulate(jax.random.key(seed), truth, LENGTH, phi_range=(0.2, 0.7))
    return np.asarray(drawn.y), np.asarray(drawn.x)


def plain(tree):
    """As NumPy, since JAX compiles again for its own weakly typed numbers."""
    return jax.tree.map(lambda a: np.asarray(a, float), tree)


def set_up(name, y, x, trend=True):
    if name == "robust":
        model = switching.robust_model(y, x)
        starts = switching.robust_starts(model, y, x, trend=trend)
        return model, jax.tree.map(lambda a: a[0], plain(starts))
    model = switching.paper_model(128) if name == "paper" else switching.exact_model()
    return model, plain(switching.ols_start(y, x, trend=trend))


def gas_start(load):
    gas = load("pairs/zee_sap_gas.csv")
    y, x = gas.sap.to_numpy(), gas.zee.to_numpy()
    model, start = set_up("paper", y, x, trend=False)
    return model, plain(start._replace(coint_length=230, walk_length=15, p_start=0.95)), y, x


def test_seven_steps_from_ols_give_the_published_parameters(load):
    model, params, y, x = gas_start(load)
    for _ in range(7):
        params = plain(switching.em_step(model, params, y, x, trend=False, learn_lengths=False))
    np.testing.assert_allclose(
        params[:3], [0.0632855162392, 0.952118070187, 0.0730737446967], rtol=0, atol=1e-11
    )
    assert params[3:7] == (230, 15, 0.95, 0)


@pytest.mark.parametrize("name", ["paper", "robust"])
def test_em_never_lowers_the_likelihood(name):
    for seed in range(3):
        y, x = pair(seed, TRUTH._replace(short_run=ShortRun(-0.3, 0.2, 0.5, 0.0, -0.2)))
        model, params = set_up(name, y, x)
        heights = []
        for _ in range(30):
            heights.append(float(switching.log_likelihood(model, params, y, x)))
            params = plain(switching.em_step(model, params, y, x, **ALL))
        assert np.diff(heights).min() > -1e-9
        assert heights[-1] > heights[0] + 1


@pytest.mark.parametrize("name", ["paper", "robust"])
@pytest.mark.slow
def test_em_and_the_gradient_agree_and_stay_at_each_others_solution(name):
    for seed in range(3):
        y, x = pair(seed)
        model, start = set_up(name, y, x)
        by_em = partial(switching.fit_em, model, y=y, x=x, max_iterations=500, **ALL)
        by_gradient = partial(switching.fit_gradient, model, y=y, x=x, **ALL)
        em, gradient = by_em(start), by_gradient(start)
        for fit in (em, gradient, by_em(plain(gradient.params)), by_gradient(plain(em.params))):
            assert fit.converged
            assert fit.log_likelihood == pytest.approx(float(em.log_likelihood), abs=1e-7)
            np.testing.assert_allclose(fit.params[:7], em.params[:7], rtol=1e-3, atol=1e-4)
            np.testing.assert_allclose(fit.smoothed, em.smoothed, atol=1e-4)
        assert em.params.beta == pytest.approx(2, abs=0.1)
        assert em.params.gamma == pytest.approx(0.01, abs=0.01)

        cut_short = [by_em(start, max_iterations=n) for n in range(1, 12)]
        assert np.diff([fit.log_likelihood for fit in cut_short]).min() > -1e-9
        assert not cut_short[2].converged


@jax.jit
def height_and_slope(model, flat, y, x):
    unravel = ravel_pytree(as_float64(TRUTH))[1]
    return jax.value_and_grad(lambda v: switching.log_likelihood(model, unravel(v), y, x))(flat)


SIZE = 40
NOISE = np.random.default_rng(0).standard_normal((2, SIZE))
T = np.arange(SIZE)
SPREADS = {
    "ordinary": NOISE[0] + np.where(T > 20, NOISE[0].cumsum(), 0),
    "starts at zero": np.where(T < 3, 0, NOISE[0]),
    "piled against 1": 100 + NOISE[0],
    "piled against -1": 50 * (-1.0) ** T + NOISE[0],
    "explosive": 1.15**T + NOISE[0],
}


@pytest.mark.parametrize("name", ["exact", "paper", "robust"])
def test_gradients_match_finite_differences(name):
    x = np.append(0, NOISE[1, 1:]).cumsum()
    params = Parameters(0.0, 0.0, 1.1, 20.0, 8.0, 0.6, 0.0, ShortRun(0.1, -0.1, 0.02, 0.1, 0.1))
    flat = np.asarray(ravel_pytree(as_float64(params))[0])
    for y in SPREADS.values():
        models = {"exact": switching.exact_model(), "paper": switching.paper_model(1536)}
        model = models[name] if name in models else switching.robust_model(y, x)
        slope = height_and_slope(model, flat, y, x)[1]
        up, down = (
            np.array([height_and_slope(model, flat + h, y, x)[0] for h in step * np.eye(len(flat))])
            for step in (1e-6, -1e-6)
        )
        assert np.isfinite(slope).all()
        np.testing.assert_allclose(slope, (up - down) / 2e-6, rtol=1e-5, atol=1e-4)


def test_vmap_gives_each_pair_its_own_fit():
    ys, xs = np.swapaxes([pair(seed) for seed in range(2)], 0, 1)
    model = switching.paper_model(128)
    fit = partial(switching.fit_em, model, max_iterations=500, **ALL)
    together = jax.vmap(lambda y, x: fit(switching.ols_start(y, x, trend=True), y, x))(ys, xs)
    for n, (y, x) in enumerate(zip(ys, xs, strict=True)):
        alone = fit(set_up("paper", y, x)[1], y=y, x=x)
        np.testing.assert_allclose(together.smoothed[n], alone.smoothed, atol=1e-8)


def test_every_kernel_lowers_for_cuda():
    y, x = pair(0)
    robust, params = set_up("robust", y, x)
    fits = switching.log_likelihood, switching.infer, switching.em_step, switching.fit_em
    calls = [
        (partial(switching.simulate, length=LENGTH), jax.random.key(0), params),
        (switching.ols_start, y, x),
        (switching.robust_model, y, x),
        (switching.robust_starts, robust, y, x),
        (switching.fit_gradient, robust, params, y, x),
        (switching.point_estimates, robust, params, y, x, np.ones(LENGTH - 1)),
        *((kernel, robust, params, y, x) for kernel in fits),
        (switching.fit_em, switching.exact_model(), params, y, x),
        (switching.fit_em, switching.paper_model(128), params, y, x),
    ]
    for kernel, *arguments in calls:
        exported = jax.export.export(jax.jit(kernel), platforms=["cuda"])(*arguments)
        assert exported.platforms == ("cuda",)
        assert "lapack" not in exported.mlir_module()


def test_the_kernels_refuse_32_bit_mode():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="64-bit"):
        switching.log_likelihood(switching.exact_model(), TRUTH, np.ones(5), np.ones(5))
