"""The wild bootstrap's driver: batches of draws through one compiled program, on all the cores.

Models come in, and draws go out, in the series' own coordinates. In between they are whitened.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.linalg import block_diag

from jaxcoint._base.blas import one_blas_thread
from jaxcoint._base.runtime import map_in_threads
from jaxcoint.kernels._core.xla import compiled
from jaxcoint.kernels.system._bootstrap import (
    Products,
    Recursion,
    Sample,
    draw_factors,
    lag_products,
    null_recursion,
    recursion,
)
from jaxcoint.kernels.system._estimate import Fit, stacked_lags
from jaxcoint.kernels.system._regression import Design

BATCH = 200
"""Draws in one call. Their sums stay in a CPU's cache."""
_FEWEST_ROWS = 2048
"""Every shorter sample shares one program, which runs only as many dates as it is told."""
_MODELS_AT_ONCE = 8
"""Each holds two copies of the sample."""
WEIGHT_UNIT = 32
"""The program's multipliers are bytes, so ``random_weights`` counts in 32nds."""


class Hypothesis(NamedTuple):
    """A null model as fitted to the data, and the statistic that tests it."""

    loadings: np.ndarray
    vectors: np.ndarray
    statistic: Callable[[np.ndarray], np.ndarray]
    """From a batch of concentrated QR factors, whitened."""


def random_signs(seed: int, batch: int, count: int) -> np.ndarray:
    """(count, draws) of ±1. Every hypothesis gets the same."""
    bits = np.random.default_rng([seed, batch]).bytes(count * BATCH // 8)
    return np.unpackbits(np.frombuffer(bits, np.uint8)).reshape(count, BATCH).view(np.int8) * 2 - 1


def random_weights(seed: int, batch: int, count: int) -> np.ndarray:
    """Random signs times the roots of Dirichlet weights with a mean of 1.

    Signs alone leave every εₜεₜ′ as it is, so that Ω would not vary from draw to draw. With these
    weights it varies as in Rubin's Bayesian bootstrap.
    """
    squares = np.random.default_rng([seed, batch, 1]).standard_exponential((count, BATCH), "f")
    sizes = np.rint(np.sqrt(squares * (WEIGHT_UNIT**2 / squares.mean(0))).clip(max=127))
    return sizes.astype(np.int8) * random_signs(seed, batch, count)


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """How to draw from a sample."""

    sample: Sample
    draws: int
    seed: int

    @property
    def count(self) -> int:
        return len(self.sample.columns.steps)

    @property
    def _rows(self) -> int:
        return max(_FEWEST_ROWS, 1 << (self.count - 1).bit_length())

    @cached_property
    def unwhitening(self) -> np.ndarray:
        """What takes the columns of ``draw_factors`` to those of the series' own design."""
        columns, mixing = self.sample.columns, self.sample.mixing
        series, fixed, size = len(mixing), columns.fixed.shape[1], sum(c.shape[1] for c in columns)
        lags = np.kron(np.eye(len(self.sample.start) - 1)[::-1], mixing)
        terms = np.hstack([columns.fixed, columns.levels[:, series:]])
        first_level = columns.short_run_size + series
        at = np.r_[:fixed, first_level + series : size]
        change = np.zeros((size, size))
        change[fixed : first_level + series, fixed : first_level + series] = block_diag(
            lags, mixing, mixing
        )
        change[at[:, None], at] = np.triu(self.sample.basis.T @ terms)
        change[at, first_level : first_level + series] = np.outer(
            self.sample.basis.sum(0), self.sample.centre
        )
        return change

    def whitened(self, loadings: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """α and β in the sample's coordinates."""
        mixing = self.sample.mixing
        weights, terms = vectors[: len(mixing)], vectors[len(mixing) :].copy()
        if self.sample.trend == "rc":
            terms[0] += self.sample.centre @ weights
        return np.linalg.solve(mixing.T, loadings), np.vstack([mixing @ weights, terms])

    @one_blas_thread()
    def _each_batch(
        self,
        models: Sequence[Recursion],
        multipliers: Callable[[int, int, int], np.ndarray],
        summaries: Sequence[Callable[[np.ndarray, np.ndarray], Any]],
    ) -> list[Any]:
        """Each model's summary of its draws' factors and last levels. None if its paths explode."""
        batches = range(-(-self.draws // BATCH))

        def summarised(job: tuple[int, int]) -> Any:
            model, batch = job
            padded = np.zeros((self._rows, BATCH), np.int8)
            padded[: self.count] = multipliers(self.seed, batch, self.count)
            products = compiled(lag_products, "high serial")(models[model], padded, self.count)
            products = Products(*map(np.asarray, products))
            try:
                with np.errstate(all="ignore"):
                    found = summaries[model](draw_factors(products, self.sample), products.end)
            except np.linalg.LinAlgError:
                return None
            return found if all(np.isfinite(a).all() for a in jax.tree.leaves(found)) else None

        def joined(parts: list[Any]) -> Any:
            if any(part is None for part in parts):
                return None
            return jax.tree.map(lambda *arrays: np.concatenate(arrays)[: self.draws], *parts)

        found = map_in_threads(summarised, list(product(range(len(models)), batches)))
        return [joined(found[at : at + len(batches)]) for at in range(0, len(found), len(batches))]

    def statistics(self, nulls: Sequence[Hypothesis]) -> list[np.ndarray | None]:
        """Each null's statistics, with the draws first. None if its paths explode."""
        short, found = self.sample.columns.short_run_size, []

        def of_factors(null: Hypothesis, factors: np.ndarray, _: np.ndarray) -> np.ndarray:
            return null.statistic(factors[:, short:, short:])

        for at in range(0, len(nulls), _MODELS_AT_ONCE):
            some = nulls[at : at + _MODELS_AT_ONCE]
            models = [null_recursion(self.sample, *self.whitened(*n[:2]), self._rows) for n in some]
            found += self._each_batch(models, random_signs, [partial(of_factors, n) for n in some])
        return found

    def estimates(self, model: Fit, estimator: Callable[[Design, np.ndarray], Any]) -> Any:
        """``estimator`` of the designs and last k + 1 levels of paths drawn from ``model``.

        The designs are batches of QR factors. The result is None if the paths explode.
        """
        sample, mixing = self.sample, self.sample.mixing
        lagged = np.kron(np.eye(len(sample.start) - 1), mixing) @ stacked_lags(model)
        lagged = np.linalg.solve(mixing.T, lagged.T).T
        drawn = recursion(sample, *self.whitened(model.loadings, model.vectors), lagged, self._rows)
        drawn = drawn._replace(shocks=drawn.shocks / WEIGHT_UNIT)
        edges, change = np.cumsum([c.shape[1] for c in sample.columns[:-1]]), self.unwhitening

        def of_factors(factors: np.ndarray, end: np.ndarray) -> Any:
            columns = Design(*np.split(factors @ change, edges, axis=-1))
            return estimator(columns, end.transpose(2, 0, 1) @ mixing + sample.centre)

        return self._each_batch([drawn], random_weights, [of_factors])[0]


def bootstrap_p_value(draws: np.ndarray, observed: Any) -> Any:
    """The share of the draws at or above the data's statistic, which counts as one of them."""
    return (1 + (draws >= observed).sum(0)) / (1 + len(draws))
