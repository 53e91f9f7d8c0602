"""Run many switching fits, in a few fixed shapes, on every local device."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from jaxcoint.kernels._core.options import compiler_options
from jaxcoint.kernels.switching import Fit, fit_gradient
from jaxcoint.kernels.switching._models import ExactModel
from jaxcoint.kernels.switching._queue import AXIS, Jobs, fit_jobs

_CPU_TILE = 1024
"""Lanes times nodes: enough to hide a scan step's overhead, and no more, as idle lanes cost."""
_CPU_DATES = 2**18
_DEVICE_STATES = 2**26
"""Bounds on lanes times dates, and times nodes too, which bound the memory."""


@cache
def compiled(function: Callable[..., Any], *static: int, light: bool = False) -> Any:
    """``function`` under ``jit``; if its work is ``light``, set to compile fast, not run fast."""
    return jax.jit(
        function,
        static_argnums=static,
        compiler_options=compiler_options("low" if light else "high"),
    )


def rows(tree: Any, which: Any) -> Any:
    """Index the first axis of every array."""
    return jax.tree.map(lambda a: np.asarray(a)[which], tree)


def repeated(tree: Any, count: int) -> Any:
    """``count`` copies of every array, on a new first axis."""
    return jax.tree.map(lambda a: np.broadcast_to(a, (count, *np.shape(a))), tree)


def layout(jobs: Jobs, capacity: int, shared: bool) -> tuple[Jobs, int, Mesh, np.ndarray]:
    """``fit_jobs``'s arguments, padded to ``capacity``, and the place of each job among them.

    If ``shared``, the jobs are dealt out in turn to all devices.
    """
    devices = jax.local_devices()[: None if shared else 1]
    each = -(-capacity // len(devices))
    order = np.arange(len(jobs.y))
    places = order % len(devices) * each + order // len(devices)
    source, limit = np.zeros((2, each * len(devices)), int)
    source[places], limit[places] = order, jobs.rule.limit
    spread = rows(jobs, source)
    lanes = _lanes(jobs, each, on_cpu=devices[0].platform == "cpu")
    mesh = Mesh(np.array(devices), (AXIS,))
    return spread._replace(rule=spread.rule._replace(limit=limit)), lanes, mesh, places


def _lanes(jobs: Jobs, each: int, on_cpu: bool) -> int:
    """How many of a device's jobs run side by side."""
    if isinstance(jobs.model, ExactModel):
        return 1
    nodes, dates = jobs.model.gap.shape[1], jobs.y.shape[1]
    if not on_cpu:
        return min(each, max(_DEVICE_STATES // (nodes * dates), 1))
    return max(min(each, max(each // 4, 16), _CPU_TILE // nodes, _CPU_DATES // dates), 1)


def by_em(jobs: Jobs, capacity: int, shared: bool) -> Fit:
    """Fit the jobs by EM, as one computation."""
    *arguments, places = layout(jobs, capacity, shared)
    return rows(compiled(fit_jobs, 1, 2)(*arguments), places)


def by_gradient(jobs: Jobs, **flags: np.ndarray) -> Fit:
    """Fit the jobs by the gradient, one after another. Each flag has an entry for each job."""
    fits = [
        fit_gradient(*rows(jobs[:4], n), length=jobs.length[n], **rows(flags, n))
        for n in range(len(jobs.y))
    ]
    return jax.tree.map(lambda *parts: np.stack(parts), *fits)
