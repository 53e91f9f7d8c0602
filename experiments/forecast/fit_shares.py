"""Fit the shares of a spread by optax, on the exact likelihood of ``kernels.components``.

It fits simulated spreads whose shares are known, and real pairs, and puts ``forecast``'s beside.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd

import jaxcoint
from experiments.harness import start
from jaxcoint.kernels import components

NAMES = ["reverting_share", "noise_share", "half_life"]


def shares_of(free: jax.Array) -> jax.Array:
    return jnp.append(jax.nn.softmax(jnp.append(free[:2], 0.0))[:2], jnp.exp(free[2]))


def fit(y: jax.Array, x: jax.Array, steps: int) -> jax.Array:
    """Maximum likelihood by Adam, for series scaled so that the hedged steps are of size 1."""

    def loss(free: jax.Array) -> jax.Array:
        params = components.from_shares(jnp.exp(free[3]), *shares_of(free))._replace(beta=free[4])
        return -components.log_likelihood(params, y, x) / len(y)

    optimiser = optax.adam(optax.cosine_decay_schedule(0.2, steps))

    def step(carry: Any, _: None) -> tuple[Any, None]:
        updates, state = optimiser.update(jax.grad(loss)(carry[0]), carry[1])
        return (optax.apply_updates(carry[0], updates), state), None

    first = jnp.array([0.0, 0.0, 2.0, 0.0, 0.0])
    return shares_of(jax.lax.scan(step, (first, optimiser.init(first)), length=steps)[0][0])


def compared(y: np.ndarray, x: np.ndarray, steps: int) -> dict[str, pd.DataFrame]:
    """Both estimates for pairs in rows."""
    dy, dx = np.diff(y), np.diff(x)
    hedged = y - (np.vecdot(dy, dx) / np.vecdot(dx, dx))[:, None] * x
    scaled = (series / np.diff(series).std(1, keepdims=True) for series in (hedged, x))
    fitted = jax.jit(jax.vmap(lambda y, x: fit(y, x, steps)))(*scaled)
    averaged = [[getattr(f, name) for name in NAMES] for f in map(jaxcoint.forecast, y, x)]
    return {
        name: pd.DataFrame(np.asarray(rows), columns=NAMES)
        for name, rows in (("optax", fitted), ("forecast", averaged))
    }


def main() -> None:
    run = start("forecast.fit_shares", __doc__)
    config, length = run.config, run.config["length"]
    truth = components.from_shares(1.0, *config["truth"])._replace(beta=2.0)
    keys = jax.random.split(jax.random.key(0), config["simulated"])
    y, x = map(np.asarray, jax.vmap(lambda key: components.simulate(key, truth, length))(keys))
    real = [pair for pair in config["real"] if (run.data / pair[0]).exists()]
    for file, *names in real:
        logs = np.log(pd.read_csv(run.data / file)[names].dropna().to_numpy()[-length:])
        y, x = np.vstack([y, logs[:, 0]]), np.vstack([x, logs[:, 1]])
    found, count = compared(y, x, config["steps"]), len(keys)
    numbers = {"truth": dict(zip(NAMES, config["truth"], strict=True))}
    numbers["simulated, median"] = {name: own[:count].median() for name, own in found.items()}
    for at, (_, *names) in enumerate(real, count):
        numbers[" on ".join(names)] = {name: own.iloc[at] for name, own in found.items()}
    run.report(numbers)


if __name__ == "__main__":
    main()
