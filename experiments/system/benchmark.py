"""Time a system's bootstraps against loops over statsmodels' ``coint_johansen`` and ``VECM``.

The loops simulate their paths in NumPy all at once, and that of the responses is also timed with
one path at a time. That of the rank has the same signs, so it finds the same p-values.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from statsmodels.tsa.vector_ar.vecm import VECM
from threadpoolctl import threadpool_limits

import jaxcoint
from experiments.harness import hardware, start
from experiments.pair.peers import johansen_fit
from jaxcoint._system.bootstrap import BATCH, Bootstrap, bootstrap_p_value, random_signs
from jaxcoint._system.ranks import null_of_rank
from jaxcoint.kernels.system._bootstrap import null_recursion, whitened
from jaxcoint.kernels.system._regression import concentrated, design


def looped_p_value(levels: np.ndarray, lags: int, rank: int, draws: int) -> float:
    sample = whitened(levels, lags, "c")
    count, series = sample.columns.steps.shape
    null = null_of_rank(concentrated(sample.columns), series, rank)
    model = null_recursion(sample, null.loadings, null.vectors, count)
    signs = np.hstack([random_signs(0, batch, count) for batch in range(-(-draws // BATCH))])
    paths = np.empty((*levels.shape, draws))
    paths[: lags + 1] = sample.start[..., None]
    for t in range(count):
        pushes = model.forcing[t, :, None] + np.outer(model.shocks[t], signs[t, :draws])
        past = paths[t : t + lags + 1].reshape(-1, draws)
        paths[t + lags + 1] = model.transition[0] @ past + pushes
    found = [johansen_fit(path, lags).lr1[rank] for path in paths.transpose(2, 0, 1).copy()]
    return bootstrap_p_value(np.array(found), johansen_fit(levels, lags).lr1[rank])


def looped_responses(
    levels: np.ndarray, lags: int, rank: int, steps: int, draws: int, at_once: int
) -> Any:
    """The 90% percentile intervals of the orthogonal responses, by the residual bootstrap."""

    def fit(path: np.ndarray) -> Any:
        return VECM(path, k_ar_diff=lags, coint_rank=rank, deterministic="co").fit()

    fitted, rng, found = fit(levels), np.random.default_rng(0), []
    slopes = np.hstack(fitted.var_rep[::-1]).T
    for _ in range(draws // at_once):
        paths = np.repeat(levels[None], at_once, axis=0)
        pushes = rng.choice(fitted.resid, (len(levels), at_once)) + fitted.det_coef[:, 0]
        for t in range(lags + 1, len(levels)):
            paths[:, t] = paths[:, t - lags - 1 : t].reshape(at_once, -1) @ slopes + pushes[t]
        found += [fit(path).orth_ma_rep(steps) for path in paths]
    return np.quantile(found, [0.05, 0.95], axis=0)


def response_figures(walks: np.ndarray, config: dict[str, Any]) -> dict[str, float]:
    """Ours starts from a result whose ranks have been tested, as the loop tests none."""
    lags, rank, steps, draws = (config[name] for name in ("lags", "rank", "steps", "draws"))
    levels = walks.copy()
    levels[1:, :rank] = walks[1:, -rank:] + np.diff(walks[:, :rank], axis=0)
    levels, repeats = levels[1:], config["repeats"]
    results = [
        jaxcoint.johansen(levels, lags=lags, rank=rank, bootstrap=draws) for _ in range(repeats)
    ]
    ours, own = timed(lambda: results.pop().impulse_responses(steps), repeats)
    looped = partial(looped_responses, levels, lags, rank, steps, draws)
    with threadpool_limits(1):
        (lower, upper), loop = timed(partial(looped, at_once=draws), 1)
        plain = timed(partial(looped, at_once=1), 1)[1]
    return {
        "seconds": own[0],
        "the loop's seconds": loop[0],
        "times faster": loop[0] / own[0],
        "times faster, in processor time": loop[1] / own[1],
        "times faster than a loop that simulates one path at a time": plain[0] / own[0],
        "our width over the loop's": (ours.upper - ours.lower).mean() / (upper - lower).mean(),
    }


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
        null = null_of_rank(concentrated(design(levels, lags, "c")), series, 0)
        return Bootstrap(sample, draws, 0).statistics([null])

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
        "responses": response_figures(levels, run.config),
    }
    if large := run.config["large"]:
        walks = rng.standard_normal(large).cumsum(0)
        numbers["seconds"][f"{large[1]} series, T={large[0]}"] = timed(lambda: whole(walks), 1)[1][
            0
        ]
    run.report(numbers)


if __name__ == "__main__":
    main()
