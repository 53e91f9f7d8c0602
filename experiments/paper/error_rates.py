"""The paper's Figure 3 (error rates against T) and Figure 4 (ROC curves), by Algorithm 1."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure
from scipy.stats import rankdata
from statsmodels.tsa.adfvalues import mackinnoncrit

from experiments.harness import Run, start
from jaxcoint.kernels import robust, static


@partial(jax.jit, static_argnums=(1, 2))
def draw(key: jax.Array, count: int, length: int) -> tuple[jax.Array, jax.Array, jax.Array]:
    """y, x and the truth: half the pairs have φ ~ U(−1, 1) and half φ = 1."""
    normal_key, phi_key, path_key = jax.random.split(key, 3)
    alpha, beta, log_sigma, log_x_sigma = jax.random.normal(normal_key, (4, count))
    tied = jnp.arange(count) % 2 == 0
    phi = jnp.where(tied, jax.random.uniform(phi_key, (count,), minval=-1), 1)
    params = static.Parameters(5 * alpha, 1 + 5 * beta, jnp.exp(log_sigma), jnp.zeros(count))

    def one(key: jax.Array, params: static.Parameters, phi: jax.Array, x_sigma: jax.Array) -> Any:
        return static.simulate(key, params, phi, length, x_sigma=x_sigma, first="flat")

    return *jax.vmap(one)(
        jax.random.split(path_key, count), params, phi, jnp.exp(log_x_sigma)
    ), tied


def dickey_fuller(residuals: np.ndarray, constant: bool = False) -> np.ndarray:
    """The t ratio of Δε on ε₋."""
    level, step = residuals[:, :-1], np.diff(residuals)
    if constant:
        level, step = (a - a.mean(1, keepdims=True) for a in (level, step))
    size = (level**2).sum(1)
    slope = (level * step).sum(1) / size
    squares = (step**2).sum(1) - slope**2 * size
    return slope * np.sqrt(size * (step.shape[1] - 1 - constant) / squares)


_compare = jax.jit(
    lambda samples, estimates: jax.vmap(partial(static.compare, estimates=estimates))(samples),
    static_argnums=1,
)


def algorithm_1(y: jax.Array, x: jax.Array, estimates: str) -> tuple[np.ndarray, np.ndarray]:
    """log l_C − log l_RW, and the residuals."""
    found = _compare(jax.vmap(static.moments)(y, x), estimates)
    residuals = jax.vmap(static.residuals)(found.fit.params, y, x)
    return np.asarray(found.log_cointegrated - found.log_walk), np.asarray(residuals)


def area(score: np.ndarray, tied: np.ndarray) -> float:
    """The area under the ROC curve, from the rank sum."""
    return (rankdata(score)[tied].mean() - (tied.sum() + 1) / 2) / (~tied).sum()


def error_rates(run: Run, length: int) -> dict[str, dict[str, float]]:
    key = jax.random.fold_in(jax.random.key(run.config["seed"]), length)
    y, x, tied = draw(key, run.config["series"], length)
    ratio, residuals = algorithm_1(y, x, "shared")[0], algorithm_1(y, x, "ols")[1]
    plain, tied, margin = dickey_fuller(residuals), np.asarray(tied), run.config["log_threshold"]

    def point(series: int, terms: str) -> float:
        return mackinnoncrit(series, terms, length - 1)[1]

    tests = {
        "Bayes, l_RW/l_C < e²": (ratio, -margin),
        "Bayes, l_C/l_RW > e²": (ratio, margin),
        "OLS, Dickey–Fuller table": (-plain, -point(1, "n")),
        "OLS, Dickey–Fuller table with a constant": (
            -dickey_fuller(residuals, True),
            -point(1, "c"),
        ),
        "OLS, Engle–Granger table": (-plain, -point(2, "c")),
    }
    return {
        name: {
            "false positives": np.mean(score[~tied] > bar),
            "false negatives": np.mean(score[tied] <= bar),
            "area": area(score, tied),
        }
        for name, (score, bar) in tests.items()
    }


def figure_3(run: Run) -> dict[int, Any]:
    rates = {length: error_rates(run, length) for length in run.config["lengths"]}
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    kinds = ("false positives", "false negatives")
    for axes, kind in zip(figure.subplots(1, 2, sharey=True), kinds, strict=True):
        for name in next(iter(rates.values())):
            axes.semilogx(list(rates), [r[name][kind] for r in rates.values()], "o-", label=name)
        axes.set(title=kind.capitalize(), xlabel="T")
    axes.legend()
    run.figure(figure, "figure_3")
    return rates


def figure_4(run: Run) -> dict[str, float]:
    config = run.config
    y, x, tied = draw(jax.random.key(config["seed"]), config["roc_series"], config["roc_length"])
    scores, tied = {}, np.asarray(tied)
    for name, estimates in (("OLS", "ols"), ("EM", "shared")):
        ratio, residuals = algorithm_1(y, x, estimates)
        scores |= {f"{name}/DF": -dickey_fuller(residuals), f"{name}/Likelihood": ratio}
    scores["robust model"] = np.asarray(jax.vmap(robust.log_bayes_factor)(y, x))
    figure = Figure(figsize=(6.5, 5), layout="constrained")
    axes, areas = figure.subplots(), {name: area(score, tied) for name, score in scores.items()}
    for name, score in scores.items():
        hits = tied[np.argsort(-score)]
        rates = np.cumsum(~hits) / (~tied).sum(), np.cumsum(hits) / tied.sum()
        axes.plot(*rates, label=f"{name} (area {areas[name]:.3f})")
    axes.set(xlabel="false positive rate", ylabel="true positive rate", ylim=(0.8, 1.002))
    axes.set_title(f"T = {config['roc_length']}")
    axes.legend(loc="lower right")
    run.figure(figure, "figure_4")
    return areas


def main() -> None:
    run = start("paper.error_rates", __doc__)
    run.report({"figure 3": figure_3(run), "figure 4, areas": figure_4(run)})


if __name__ == "__main__":
    main()
