"""Bootstrap p-values: batches of draws through one compiled program, on all the cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcoint._base.runtime import float64, for_another_thread
from jaxcoint.kernels._core.xla import compiler_options
from jaxcoint.kernels.system._bootstrap import (
    Sample,
    concentrated_draws,
    lag_products,
    recursion,
)

BATCH = 200
"""Draws in one call. Their sums stay in a CPU's cache."""
_FEWEST_ROWS = 2048
"""Every shorter sample shares one program, which runs only as many dates as it is told."""
_MOST_THREADS = 8


class Hypothesis(NamedTuple):
    """A null model as fitted to the data, and the statistic that tests it."""

    loadings: np.ndarray
    vectors: np.ndarray
    statistic: Callable[[np.ndarray], np.ndarray]
    """From a batch of concentrated triangles, in the sample's coordinates."""


@cache
def _program() -> Any:
    return jax.jit(lag_products, compiler_options=compiler_options("high"))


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
        if len(nulls) > _MOST_THREADS:  # each model holds two copies of the sample
            return self.run(nulls[:_MOST_THREADS]) + self.run(nulls[_MOST_THREADS:])
        count = len(self.sample.columns.steps)
        rows = max(_FEWEST_ROWS, 1 << (count - 1).bit_length())
        batches = range(-(-self.draws // BATCH))

        def statistics(job: tuple[int, int]) -> np.ndarray | None:
            null, batch = job
            products = _program()(models[null], random_signs(self.seed, batch, count, rows), count)
            try:
                with np.errstate(all="ignore"):
                    roots = concentrated_draws(jax.device_get(products), self.sample)
                    found = nulls[null].statistic(roots)
            except np.linalg.LinAlgError:
                return None
            return found if np.isfinite(found).all() else None

        with float64():
            models = [jax.device_put(recursion(self.sample, *null[:2], rows)) for null in nulls]
            first, *jobs = product(range(len(nulls)), batches)
            found: list[Any] = [statistics(first)]  # alone, or each thread would compile
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
            found += pool.map(for_another_thread(statistics), jobs)
        groups = (found[at : at + len(batches)] for at in range(0, len(found), len(batches)))
        return [
            None if any(part is None for part in group) else np.concatenate(group)[: self.draws]
            for group in groups
        ]


def share_above(draws: np.ndarray, observed: Any) -> Any:
    """The bootstrap's p-value, which counts the data as one of the draws."""
    return (1 + (draws >= observed).sum(0)) / (1 + len(draws))
