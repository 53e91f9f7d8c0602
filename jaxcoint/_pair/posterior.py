"""Intervals and densities, read off the mixtures that the kernels return."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq
from scipy.special import stdtr

from jaxcoint._pair.spread import half_lives
from jaxcoint.kernels._core.sums import Sums

_TAILS = (0.025, 0.975)


@dataclass(frozen=True, eq=False)
class Relation:
    """A Student-t mixture for b = (−β, 1), up to scale, each entry times its series' ``unit``."""

    weight: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    freedom: float
    unit: np.ndarray

    def interval(self, j: int, estimate: float) -> tuple[float, float]:
        """The central 95% of βⱼ, taken as an angle so that a swap of y and x inverts it.

        An interval that passes through the vertical holds both infinities.
        """
        unit = self.unit[-1] / self.unit[j]
        centre = np.arctan(estimate / unit)
        mean, covariance = self.mean[:, [j, -1]], self.covariance[:, [j, -1]][:, :, [j, -1]]
        mean = mean * np.where(mean @ [-np.sin(centre), np.cos(centre)] < 0, -1, 1)[:, None]

        def excess(angle: float, tail: float) -> float:
            normal = np.array([np.cos(angle), np.sin(angle)])
            with np.errstate(divide="ignore"):
                ratio = mean @ normal / np.sqrt(np.abs(covariance @ normal @ normal))
            return self.weight @ stdtr(self.freedom, ratio) - tail

        low, high = max(centre, 0) - np.pi / 2, min(centre, 0) + np.pi / 2
        if not excess(low, _TAILS[0]) < 0 < excess(high, _TAILS[1]):
            return -np.inf, np.inf
        lower, upper = (brentq(excess, low, high, (tail,), xtol=1e-15) for tail in _TAILS)
        return float(np.tan(lower) * unit), float(np.tan(upper) * unit)


@dataclass(frozen=True, eq=False)
class Posterior:
    """One sample's kernel result, as NumPy arrays. Nothing is derived until it is asked for."""

    found: Any
    sums: Sums
    robust: bool
    trend: bool

    @cached_property
    def relation(self) -> Relation:
        return self._robust_relation() if self.robust else self._paper_relation()

    def _robust_relation(self) -> Relation:
        evidence, k = self.found.evidence, len(self.sums.basis)
        rows, scale = evidence.regression.stages(evidence.gap[:, None], self.trend)[1 + self.trend]
        moments = np.array(
            [[rows[min(i, j)][abs(i - j)] / scale for j in range(k)] for i in range(k)]
        )
        loadings = np.broadcast_to(self.found.loadings[:, :, None, None], moments.shape)
        weight = evidence.weight / evidence.weight.sum()
        used = weight > 1e-12
        moments, loadings = (np.moveaxis(a[:, :, used], -1, 0) for a in (moments, loadings))
        inverse = np.linalg.inv(moments[:, :-1, :-1])
        beta = inverse @ moments[:, :-1, -1:]
        variance = (moments[:, -1:, -1:] - moments[:, -1:, :-1] @ beta) / evidence.freedom
        free = loadings[:, :, :-1]
        mean = loadings[:, :, -1] - (free @ beta)[:, :, 0]
        covariance = variance * free @ inverse @ free.mT
        return Relation(weight[used], mean, covariance, float(evidence.freedom), self.found.step_sd)

    def _paper_relation(self) -> Relation:
        """The normal approximation at the maximum, from the observed information."""
        k, unit = len(self.sums.basis), np.linalg.norm(self.sums.mixing, axis=0)
        loadings = self.sums.basis * unit[:, None]
        covariance = loadings @ np.linalg.inv(self.found.information)[-k:, -k:] @ loadings.T
        mean = loadings @ self.found.weights[-k:]
        return Relation(np.ones(1), mean[None], covariance[None], np.inf, unit)

    @cached_property
    def _rate_curves(self) -> list[PchipInterpolator]:
        """The distribution function of the long-run rate 1 − φ, as a sum of monotone cubics."""
        if self.robust:
            parts = zip(self.found.edges.T, self.found.evidence.share.T, strict=True)
            return [PchipInterpolator(edges, np.append(0, np.cumsum(m))) for edges, m in parts]
        gap, weight, _ = self.found.nodes
        below = (np.cumsum(weight) - weight / 2) / weight.sum()
        return [PchipInterpolator(gap, below)]

    def half_life_cdf(self, life: Any) -> Any:
        """P(half-life ≤ ``life``), which is P(|φ| ≤ ½^(1/life))."""
        size = 0.5 ** (1 / np.asarray(life, dtype=float))
        return self._rate_cdf(1 + size) - self._rate_cdf(1 - size)

    def _rate_cdf(self, rate: Any) -> Any:
        return sum(curve(np.clip(rate, curve.x[0], curve.x[-1])) for curve in self._rate_curves)

    def half_life_interval(self) -> tuple[float, float]:
        """The half-lives of the central 95% of φ."""
        top = max(curve.x[-1] for curve in self._rate_curves)
        slow, fast = (
            1 - brentq(lambda rate, tail=tail: self._rate_cdf(rate) - tail, 0, top, xtol=1e-15)
            for tail in _TAILS
        )
        lives = np.nan_to_num(half_lives(np.array([slow, fast])), nan=np.inf, posinf=np.inf)
        return 0.0 if fast < 0 < slow else float(lives.min()), float(lives.max())
