"""Bootstrap p-values: batches of draws through one compiled program, on all the cores."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcoint._base.runtime import map_in_threads
from jaxcoint.kernels._core.xla import compiled
from jaxcoint.kernels.system._bootstrap import Sample, draw_factors, lag_products, null_recursion

BATCH = 200
"""Draws in one call. Their sums stay in a CPU's cache."""
_FEWEST_ROWS = 2048
"""Every shorter sample shares one program, which runs only as many dates as it is told."""
_MODELS_AT_ONCE = 8
"""Each holds two copies of the sample."""


class Hypothesis(NamedTuple):
    """A null model as fitted to the data, and the statistic that tests it."""

    loadings: np.ndarray
    vectors: np.ndarray
    statistic: Callable[[np.ndarray], np.ndarray]
    """From a batch of concentrated triangles, in the sample's coordinates."""


def random_signs(seed: int, batch: int, count: int, rows: int) -> np.ndarray:
    """(rows, draws) of ±1, and 0 after ``count`` rows. Every hypothesis gets the same."""
    bits = np.random.default_rng([seed, batch]).bytes(count * BATCH // 8)
    signs = np.zeros((rows, BATCH), np.int8)
    signs[:count] = np.unpackbits(np.frombuffer(bits, np.uint8)).reshape(count, BATCH)
    signs[:count] += signs[:count] - 1
    return signs


class Bootstrap(NamedTuple):
    """How to draw from a sample."""

    sample: Sample
    draws: int
    seed: int

    def run(self, nulls: Sequence[Hypothesis]) -> list[np.ndarray | None]:
        """Each null's statistics, with the draws first. None if its paths explode."""
        if len(nulls) > _MODELS_AT_ONCE:
            return self.run(nulls[:_MODELS_AT_ONCE]) + self.run(nulls[_MODELS_AT_ONCE:])
        count = len(self.sample.columns.steps)
        rows = max(_FEWEST_ROWS, 1 << (count - 1).bit_length())
        batches, short = range(-(-self.draws // BATCH)), self.sample.columns.short_run_size

        def statistics(job: tuple[int, int]) -> np.ndarray | None:
            null, batch = job
            signs = random_signs(self.seed, batch, count, rows)
            products = compiled(lag_products, "high")(models[null], signs, count)
            try:
                with np.errstate(all="ignore"):
                    roots = draw_factors(jax.device_get(products), self.sample)[:, short:, short:]
                    found = nulls[null].statistic(roots)
            except np.linalg.LinAlgError:
                return None
            return found if np.isfinite(found).all() else None

        models = [null_recursion(self.sample, *null[:2], rows) for null in nulls]
        jobs = list(product(range(len(nulls)), batches))
        # The first goes alone, or each thread would compile.
        found: list[Any] = map_in_threads(statistics, jobs[:1]) + map_in_threads(
            statistics, jobs[1:]
        )
        groups = (found[at : at + len(batches)] for at in range(0, len(found), len(batches)))
        return [
            None if any(part is None for part in group) else np.concatenate(group)[: self.draws]
            for group in groups
        ]


def bootstrap_p_value(draws: np.ndarray, observed: Any) -> Any:
    """The bootstrap's p-value, which counts the data as one of the draws."""
    return (1 + (draws >= observed).sum(0)) / (1 + len(draws))
