"""EM against the gradient fit from OLS, in both of the paper's models: agreement, steps, time."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

from experiments.harness import hardware, start
from jaxcoint.kernels import static, switching

_SPELL, _NODES = 100.0, 192

Outcome = tuple[jax.Array, jax.Array, jax.Array, jax.Array]
"""The log-likelihood, β, the iterations, and whether the fit converged."""


def static_pair(key: jax.Array, length: int) -> tuple[jax.Array, jax.Array]:
    phi_key, key = jax.random.split(key)
    phi = jax.random.uniform(phi_key, minval=0.5)
    return static.simulate(key, static.Parameters(1.0, 2.0, 1.0), phi, length)


def static_fit(method: Any, y: jax.Array, x: jax.Array) -> Outcome:
    found = static.fit(static.moments(y, x), method=method)
    return found.posterior.log_likelihood, found.params.beta, found.iterations, found.converged


def switching_pair(key: jax.Array, length: int) -> tuple[jax.Array, jax.Array]:
    params = switching.Parameters(1.0, 2.0, 1.0, _SPELL, _SPELL)
    return switching.simulate(key, params, length, phi_range=(0.5, 0.9))[:2]


def switching_fit(method: str, y: jax.Array, x: jax.Array) -> Outcome:
    begin = switching.ols_start(y, x)._replace(coint_length=_SPELL, walk_length=_SPELL)
    fit = switching.fit_em if method == "em" else switching.fit_gradient
    found = fit(switching.paper_model(_NODES), begin, y, x)
    return found.log_likelihood, found.params.beta, found.iterations, found.converged


def timed(fit: Callable[..., Outcome], pairs: tuple[jax.Array, jax.Array]) -> tuple[Any, float]:
    """The fits of all pairs, one after another, and the warm seconds that each takes."""
    program = jax.jit(lambda pairs: jax.lax.map(lambda pair: fit(*pair), pairs))
    program = program.lower(pairs).compile()
    began = time.perf_counter()
    found = jax.device_get(program(pairs))
    return found, (time.perf_counter() - began) / len(pairs[0])


MODELS = {"static": (static_pair, static_fit), "switching": (switching_pair, switching_fit)}


def main() -> None:
    run = start("paper.em_vs_gradient", __doc__)
    figure = Figure(figsize=(9, 4), layout="constrained")
    panels = figure.subplots(1, len(run.config["pairs"]), squeeze=False)[0]
    numbers: dict[str, Any] = {"hardware": hardware()}
    for axes, (name, count) in zip(panels, run.config["pairs"].items(), strict=True):
        pair, fit = MODELS[name]
        keys = jax.random.split(jax.random.key(run.config["seed"]), count)
        pairs = jax.vmap(partial(pair, length=run.config["length"]))(keys)
        fits = {method: timed(partial(fit, method), pairs) for method in ("em", "gradient")}
        (em, _), (gradient, _) = fits.values()
        numbers[name] = {
            "share within 1e-4 in log-likelihood": jnp.mean(abs(em[0] - gradient[0]) < 1e-4),
            "median difference in beta": np.median(abs(em[1] - gradient[1])),
        }
        for method, ((*_, iterations, converged), seconds) in fits.items():
            numbers[name][method] = {
                "median iterations": np.median(iterations),
                "most iterations": iterations.max(),
                "converged": converged.mean(),
                "milliseconds a fit": 1e3 * seconds,
            }
            axes.ecdf(iterations, label=method)
        axes.set(title=f"The {name} model", xlabel="iterations", ylabel="share of fits finished")
        axes.legend(loc="lower right")
    run.figure(figure, "em_vs_gradient")
    run.report(numbers)


if __name__ == "__main__":
    main()
