"""Many EM fits as one computation, on every device, in which no fit waits for a slower one."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array

from jaxcoint.kernels.switching._climb import Climb, Rule, climb_round, first_climb
from jaxcoint.kernels.switching._fit import Fit, fit_of
from jaxcoint.kernels.switching._frame import frame_of
from jaxcoint.kernels.switching._models import Model, Parameters

AXIS = "jobs"


class Jobs(NamedTuple):
    """One fit for each entry of the first axis. A job whose limit is 0 is skipped."""

    model: Model
    start: Parameters
    y: Array
    x: Array
    length: Array
    rule: Rule


def fit_jobs(jobs: Jobs, lanes: int, mesh: Mesh) -> Fit:
    """``fit_em`` for each job. Each device takes an equal share, ``lanes`` at a time."""
    split = PartitionSpec(AXIS)
    work = partial(_work_through, lanes=lanes)
    return jax.shard_map(work, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)(jobs)


def _work_through(jobs: Jobs, lanes: int) -> Fit:
    frames = jax.vmap(frame_of)(jobs.model, jobs.start, jobs.y, jobs.x, jobs.length)
    fixed = jobs.model, frames, jobs.rule
    count = len(jobs.y)

    def advance(climbs: Climb) -> Climb:
        # A lane with no job repeats the last one, and its result is dropped.
        chosen = jnp.flatnonzero(~climbs.stopped, size=lanes, fill_value=count)
        taken = jax.tree.map(lambda a: a.at[chosen].get(mode="clip"), (*fixed, climbs))
        moved = jax.vmap(climb_round)(*taken)
        return jax.tree.map(lambda a, b: a.at[chosen].set(b, mode="drop"), climbs, moved)

    first = jax.vmap(first_climb)(frames)._replace(stopped=jnp.equal(jobs.rule.limit, 0))
    climbs = jax.lax.while_loop(lambda climbs: ~climbs.stopped.all(), advance, first)
    return jax.vmap(fit_of)(frames, climbs)
