"""Time ``johansen`` against the same bootstrap as a loop over statsmodels' ``coint_johansen``.

The loop gets its paths from NumPy all at once, with the same signs, so it finds the same p-values.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import jaxcoint
from experiments.harness import hardware, start
from experiments.pair.peers import johansen_fit
from jaxcoint._system.bootstrap import BATCH, Bootstrap, random_signs, bootstrap_p_value
from jaxcoint._system.ranks import null_of_rank
from jaxcoint.kernels.system._bootstrap import null_recursion, whitened
from jaxcoint.kernels.system._regression import concentrated


def looped_p_value(levels: np.ndarray, lags: int, rank: int, draws: int) -> float:
    sample = whitened(levels, lags, "c")
    count, series = sample.columns.steps.shape
    null = null_of_rank(concentrated(sample.columns), series, rank)
    model = null_recursion(sample, null.loadings, null.vectors, count)
    signs = np.hstack([random_signs(0, batch, count, count) for batch in range(-(-draws // BATCH))])
    paths = np.empty((*levels.shape, draws))
    paths[: lags + 1] = sample.start[..., None]
    for t in range(count):
        pushes = model.forcing[t, :, None] + np.outer(model.shocks[t], signs[t, :draws])
        past = paths[t : t + lags + 1].reshape(-1, draws)
        paths[t + lags + 1] = model.transition[0] @ past + pushes
    found = [johansen_fit(path, lags).lr1[rank] for path in paths.transpose(2, 0, 1).copy()]
    return bootstrap_p_value(np.array(found), johansen_fit(levels, lags).lr1[rank])


def timed(work: Callable[[], Any], repeats: int) -> tuple[Any, np.ndarray]:
    """The result, and the median seconds on the wall and on the processor."""
    times = []
    for _ in range(repeats):
        wall, processor = time.perf_counter(), time.process_time()
        found = work()
        times.append([time.perf_counter() - wall, time.process_time() - processor])
    return found, np.median(times, axis=0)


def main() -> None:
    run = start("system.benchmark", __doc__)
    series, length, lags, draws = (run.config[n] for n in ("series", "length", "lags", "draws"))
    rng, repeats = np.random.default_rng(run.config["seed"]), run.config["repeats"]
    levels = rng.standard_normal((length, series)).cumsum(0)

    def whole(prices: np.ndarray = levels) -> np.ndarray:
        return jaxcoint.johansen(prices, lags=lags, bootstrap=draws).p_values

    def one_rank() -> Any:
        sample = whitened(levels, lags, "c")
        null = null_of_rank(concentrated(sample.columns), series, 0)
        return Bootstrap(sample, draws, 0).run([null])

    first, new_length = timed(whole, 1)[1], timed(lambda: whole(levels[7:]), 1)[1]
    (ours, warm), alone = timed(whole, repeats), timed(one_rank, repeats)[1]
    with threadpool_limits(1):  # more threads only slow statsmodels' small matrices
        looped = [
            timed(lambda r=r: looped_p_value(levels, lags, r, draws), 1) for r in range(series)
        ]
    loops = np.array([seconds for _, seconds in looped])
    numbers = {
        "hardware": hardware(),
        "seconds": {"first call": first[0], "a new length": new_length[0], "warm": warm[0]}
        | {"one rank": alone[0], "loop": loops[:, 0].sum(), "loop, one rank": loops[:, 0].min()},
        "times faster": {
            "whole call": loops[:, 0].sum() / warm[0],
            "one rank": loops[:, 0].min() / alone[0],
            "whole call, in processor time": loops[:, 1].sum() / warm[1],
        },
        "p-values": {"jaxcoint": ours, "loop": [p for p, _ in looped]},
    }
    if large := run.config["large"]:
        walks = rng.standard_normal(large).cumsum(0)
        numbers["seconds"][f"{large[1]} series, T={large[0]}"] = timed(lambda: whole(walks), 1)[1][
            0
        ]
    run.report(numbers)


if __name__ == "__main__":
    main()
