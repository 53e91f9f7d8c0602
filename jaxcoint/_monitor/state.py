"""All that a ``Monitor`` holds, and how a fit becomes one."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcoint._base.runtime import float64, padded
from jaxcoint._monitor.clock import last_time
from jaxcoint._regimes.jobs import compiled
from jaxcoint._regimes.paper import MAX_NODES
from jaxcoint._regimes.result import RegimesResult
from jaxcoint._regimes.stack import stack_of, width_for
from jaxcoint.kernels.switching import Parameters, grid_size, paper_model
from jaxcoint.kernels.switching._inference import NODES_PER_SIGMA
from jaxcoint.kernels.switching._models import PaperModel, RobustModel
from jaxcoint.kernels.switching._online import Online, Reading, catch_up

HEADROOM = 2
_FEWEST_NODES = 256


class MonitorState(NamedTuple):
    """Immutable, so that a failed update has nothing to undo."""

    model: PaperModel | RobustModel
    params: Parameters
    online: Online
    y_name: str
    x_name: str
    spread_scale: float
    max_reach: float
    significant: bool
    converged: bool
    outgrown: bool
    time: Any

    def exceeded_by(self, reading: Reading) -> bool:
        """Whether the nodes are too far apart for this spread, or for φ's posterior.

        The robust model's nodes are its prior, so they may well hold all of the posterior.
        """
        narrow = isinstance(self.model, PaperModel) and reading.peak > 0.5
        return bool(narrow or reading.reach > self.max_reach)


def first_state(result: RegimesResult) -> MonitorState:
    """Filter the fit's own dates. The paper's model gets twice the nodes that they need."""
    pair, params, length = result._pair, result._params, result.n_obs
    stack = stack_of([(pair.y, pair.x[:, 0])], 1, width_for(length))
    model: PaperModel | RobustModel = result._robust
    with float64():
        if result.model == "paper":
            nodes = padded(HEADROOM * grid_size(params, pair.y, pair.x[:, 0]), _FEWEST_NODES)
            model = jax.device_get(paper_model(min(nodes, MAX_NODES)))
        online, reach = jax.device_get(
            compiled(catch_up, light=True)(model, params, stack.y[0], stack.x[0], length)
        )
    count = len(model.gap)
    limit = count / NODES_PER_SIGMA if result.model == "paper" else HEADROOM * max(count, reach)
    return MonitorState(
        model=model,
        params=params,
        online=online,
        y_name=pair.y_name,
        x_name=pair.x_names[0],
        spread_scale=_spread_scale(result),
        max_reach=float(limit),
        significant=result.cointegrated,
        converged=result.converged,
        outgrown=bool(reach > limit),
        time=last_time(pair),
    )


def _spread_scale(result: RegimesResult) -> float:
    """The spread's root mean square in the cointegrated spells, or on all dates if none."""
    spread, tied = np.asarray(result.spread), np.asarray(result.smoothed) > 0.5
    used = spread[tied] if result.spells["cointegrated"].any() else spread
    return float(np.sqrt(np.mean(used**2)))
