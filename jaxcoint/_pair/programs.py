"""Moved."""
# ruff: noqa: F401

from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcoint._pair.model import Model
from jaxcoint._pair.scoring import (
    CPU,
    GPU,
    SMALL,
    Figures,
    Sizes,
    batched,
    compiled,
    legs,
    once,
    score,
    sizes_for,
)
from jaxcoint.kernels._core.lags import leg_unit_roots, unit_root
from jaxcoint.kernels._core.small import diagonal
from jaxcoint.kernels._core.sums import Sums, combine, fit_line, less_line
from jaxcoint.kernels._core.tiles import tile_products, tile_sums
from jaxcoint.kernels._core.xla import materialise


def follow(sums: Sums, line: Array, *, model: Model) -> Figures:
    """How a fixed spread behaves in new data. ``line`` is (α, β, γ), with t = 0 at its start."""
    alpha, beta, gamma = line
    spread = materialise(combine(sums, jnp.stack([-beta, jnp.ones_like(beta)])))
    middle = (sums.count + sums.lead) / 2
    mean = fit_line(spread, trend=False)[0] - alpha + (spread.offset[1, 0] - gamma) * middle
    # Digits are lost where the spread's steps are far smaller than its working series'.
    loads = sums.mixing[:, 1] - beta * sums.mixing[:, 0]
    share = spread.auto[0, 0, 0] / (loads**2 * diagonal(sums.auto[0])).sum(0)
    if model.trend:
        spread = less_line(spread, 0 * spread.level, gamma - spread.offset[1])
    found = unit_root(materialise(spread), trend=False, auto=True)
    return {
        "statistic": found.statistic,
        "phi": found.phi,
        "mean": mean,
        "condition": found.condition * jnp.minimum(share, 1),
    }


@once
def products(sizes: Sizes, **settings: Any) -> Any:
    return compiled(partial(tile_products, **settings), sizes.effort)


@once
def gather(sizes: Sizes) -> Any:
    return compiled(tile_sums, sizes.effort)
