"""Learn the weights of a mean-reverting basket with optax, and check them on held-out data.

Many assets share a few random-walk factors, and each has a slow deviation of its own, so any
basket free of the factors reverts slowly. A few assets revert fast. The weights climb the paper's
log l_C − log l_RW of the basket's value, less a penalty on their absolute sizes, which asks for a
basket of few legs. No regression gives that, and no asset has to be singled out as y.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from matplotlib.figure import Figure
from scipy.signal import lfilter

from experiments.harness import start
from experiments.pair.peers import johansen_fit
from jaxcoint.kernels import static


def market(config: dict[str, Any], rng: np.random.Generator) -> np.ndarray:
    """Prices (time, assets). The first ``fast_assets`` hold the planted basket."""
    length, assets = config["train"] + config["test"], config["assets"]
    factors = rng.standard_normal((length, config["factors"])).cumsum(0)
    shocks = rng.standard_normal((assets, length))
    phis = np.where(np.arange(assets) < config["fast_assets"], config["fast"], config["slow"])
    own = np.array([lfilter([1], [1, -phi], s) for phi, s in zip(phis, shocks, strict=True)])
    return factors @ rng.normal(0, 1, (config["factors"], assets)) + own.T


def evidence(weights: jax.Array, prices: jax.Array) -> jax.Array:
    """log l_C − log l_RW of the basket, at the σ of its own AR(1) fit. It is free of scale."""
    value = prices @ weights
    value = value - value.mean()
    phi = value[1:] @ value[:-1] / (value[:-1] @ value[:-1])
    sigma = jnp.sqrt(jnp.mean((value[1:] - phi * value[:-1]) ** 2))
    tied = static.filter_phi(value, sigma, first="flat").log_likelihood[-1]
    return tied - static.walk_log_likelihood(value)


def learn(prices: jax.Array, starts: jax.Array, config: dict[str, Any]) -> jax.Array:
    """The best of Adam's climbs from several starts, as a unit vector."""
    optimiser = optax.adam(optax.cosine_decay_schedule(config["rate"], config["steps"]))

    def loss(weights: jax.Array) -> jax.Array:
        legs = jnp.abs(weights).sum() / jnp.linalg.norm(weights)
        return config["penalty"] * legs - evidence(weights, prices)

    def step(state: tuple[Any, Any], _: None) -> tuple[tuple[Any, Any], None]:
        weights, memory = state
        updates, memory = optimiser.update(jax.grad(loss)(weights), memory)
        return ((weights + updates) / jnp.linalg.norm(weights + updates), memory), None

    def climb(weights: jax.Array) -> jax.Array:
        return jax.lax.scan(step, (weights, optimiser.init(weights)), length=config["steps"])[0][0]

    ends = jax.vmap(climb)(starts)
    return ends[jnp.argmin(jax.vmap(loss)(ends))]


def least_squares(prices: np.ndarray) -> np.ndarray:
    centred = prices - prices.mean(0)
    return np.append(1, -np.linalg.lstsq(centred[:, 1:], centred[:, 0])[0])


def held_out(weights: np.ndarray, prices: np.ndarray, config: dict[str, Any]) -> dict[str, float]:
    value, train = prices @ weights, config["train"]
    early, late = value[:train], value[train:]
    sizes = np.abs(weights) / np.abs(weights).sum()
    return {
        "held-out half-life": np.log(0.5) / np.log(np.corrcoef(late[1:], late[:-1])[0, 1]),
        "held-out rms z-score": np.sqrt(np.mean((late - early.mean()) ** 2)) / early.std(),
        "weight on the fast assets": sizes[: config["fast_assets"]].sum(),
        "legs above 1%": np.sum(sizes > 0.01),
    }


def main() -> None:
    run = start("pair.learn_basket", __doc__)
    config = run.config
    rng, train = np.random.default_rng(config["seed"]), config["train"]
    markets = np.array([market(config, rng) for _ in range(config["markets"])])
    starts = rng.standard_normal((len(markets), config["starts"], config["assets"]))
    starts /= np.linalg.norm(starts, axis=-1, keepdims=True)
    weights = {
        "optax": np.asarray(
            jax.jit(jax.vmap(partial(learn, config=config)))(markets[:, :train], starts)
        ),
        "least squares": [least_squares(prices[:train]) for prices in markets],
        "Johansen": [johansen_fit(prices[:train], 0).evec[:, 0].real for prices in markets],
    }
    figure = Figure(figsize=(9, 6), layout="constrained")
    medians = {}
    for axes, (name, found) in zip(
        figure.subplots(3, sharex=True, sharey=True), weights.items(), strict=True
    ):
        scores = [held_out(w, prices, config) for w, prices in zip(found, markets, strict=True)]
        medians[name] = {key: np.median([s[key] for s in scores]) for key in scores[0]}
        value = markets[0] @ found[0]
        axes.plot((value - value[:train].mean()) / value[:train].std(), linewidth=0.7)
        axes.axvspan(train, len(value), color="0.93")
        axes.set(title=name, ylabel="z-score")
    axes.set_xlabel("time, in the first market (the shaded part is held out)")
    run.figure(figure, "learn_basket")
    run.report({"medians over the markets": medians})


if __name__ == "__main__":
    main()
