"""``Monitor``: does the tie hold today?"""

import math
import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import InputError, Note, codes
from jaxcoint._base.options import real_number
from jaxcoint._base.runtime import float64, padded
from jaxcoint._base.text import quoted, shown, when
from jaxcoint._data.inputs import Pair
from jaxcoint._monitor.store import MonitorState, as_time, read_state, write_state
from jaxcoint.kernels._core.options import compiler_options
from jaxcoint.kernels.switching import Parameters, grid_size, paper_model
from jaxcoint.kernels.switching._inference import NODES_PER_SIGMA, advance, catch_up
from jaxcoint.kernels.switching._model import PaperModel, RobustModel

LARGEST = 1e100
HEADROOM = 2
_FEWEST_NODES, _MOST_NODES = 256, 8192

_OUTGROWN = Note(
    "The data have outgrown the monitor's grid, so p_cointegrated may be inaccurate. Fit regimes "
    "again with the new data, and start a new monitor.",
    "outgrown",
)
_NOT_SIGNIFICANT = Note(
    "The fit behind this monitor was not significant, so a high p_cointegrated is no evidence.",
    "not_significant",
)
_NOT_CONVERGED = Note("The fit behind this monitor had not converged.", "not_converged")
_JUMP = Note(
    "This step is over 14 times the recent ones, so it was not weighed: p_cointegrated does not "
    "reflect it yet. Check the price, and watch z_score.",
    "jump",
)
_SKIPPED = Note("The observation has a missing value and was skipped.", "skipped")


@dataclass(frozen=True, kw_only=True)
class MonitorReading:
    """What a ``Monitor`` says after one observation."""

    __module__ = "jaxcoint"

    p_cointegrated: float
    """P(cointegrated) given the observations so far."""
    spread: float
    """y − alpha − beta·x − gamma·t; NaN if skipped."""
    z_score: float
    """The spread over its root mean square in the fit's cointegrated spells; NaN if skipped."""
    time: Any
    skipped: bool
    outgrown: bool
    """Whether the data have ever outgrown the grid."""
    notes: tuple[Note, ...]

    def to_dict(self) -> dict[str, Any]:
        """The reading as plain data for strict JSON."""
        return jsonable(self) | {"note_codes": codes(self.notes)}


class Monitor:
    """A switching fit's filter, carried forward one observation at a time.

    Get one from ``regimes(...).monitor()`` or ``Monitor.load``. Its parameters stay fixed, it
    never looks ahead, and an update costs the same however long it has run.
    """

    __module__ = "jaxcoint"

    _state: MonitorState

    def __init__(self) -> None:
        raise TypeError("Get a Monitor from regimes(y, x).monitor() or Monitor.load(path).")

    def update(self, y: Any, x: Any, time: Any = None) -> MonitorReading:
        """Take in the next pair of prices, on the scale of the fit's (logged, if those were).

        If either is missing (``None`` or NaN), nothing changes, as if the date were not there.
        A ``time`` must be later than the last one given, or than the fit's last date. The first
        reading that outgrows the grid also gives a ``RuntimeWarning``.

        Raises:
            InputError: For a bad price or time. The monitor is then as it was.
        """
        old = self._state
        y, x = _price("y", y), _price("x", x)
        time = None if time is None else _later_time(time, old.time)
        if math.isnan(y) or math.isnan(x):
            return self._reading(math.nan, time)
        with float64():
            online, now = jax.device_get(
                _compiled(advance)(old.model, old.params, old.online, y, x)
            )
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((online, now))):
            raise InputError(f"y = {y:g} and x = {x:g} are too far from the fit's prices to use.")
        outgrown = old.outgrown or old.exceeded_by(now)
        last = old.time if time is None else time
        self._state = old._replace(online=online, time=last, outgrown=outgrown)
        if outgrown and not old.outgrown:
            warnings.warn(_OUTGROWN, RuntimeWarning, stacklevel=2)
        return self._reading(float(now.spread), time, bool(now.jump))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the monitor as versioned JSON, whole or not at all."""
        write_state(self._state, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Monitor":
        """Continue exactly where a saved monitor stopped.

        Raises:
            InputError: If the file cannot be read, is damaged, or is from a newer version.
        """
        return cls._of(read_state(path))

    @classmethod
    def _of(cls, state: MonitorState) -> "Monitor":
        monitor = cls.__new__(cls)
        monitor._state = state
        return monitor

    def _reading(self, spread: float, time: Any, jump: bool = False) -> MonitorReading:
        state, skipped = self._state, math.isnan(spread)
        doubts = {
            _NOT_SIGNIFICANT: not state.significant,
            _NOT_CONVERGED: not state.converged,
            _OUTGROWN: state.outgrown,
            _JUMP: jump,
            _SKIPPED: skipped,
        }
        return MonitorReading(
            p_cointegrated=float(state.online.p_cointegrated),
            spread=spread,
            z_score=spread / state.spread_scale,
            time=time,
            skipped=skipped,
            outgrown=state.outgrown,
            notes=tuple(note for note, holds in doubts.items() if holds),
        )

    def __repr__(self) -> str:
        state = self._state
        return (
            f"<Monitor {quoted(state.y_name)} on {quoted(state.x_name)}: "
            f"p_cointegrated={float(state.online.p_cointegrated):.3f}, "
            f"n_obs={int(state.online.seen)}>"
        )


def shared_monitor(
    pair: Pair,
    params: Parameters,
    robust: RobustModel | None,
    *,
    spread_scale: float,
    significant: bool,
    converged: bool,
) -> Monitor:
    """A monitor of one shared relation that has seen all of the pair's dates.

    Without ``robust`` it has the paper's model, on twice the nodes that those dates need. Row
    numbers are no times: a monitor may count anew.
    """
    length = len(pair.y)
    y, x = (np.pad(v, (0, padded(length) - length), "edge") for v in (pair.y, pair.x[:, 0]))
    model: PaperModel | RobustModel
    with float64():
        if robust is None:
            nodes = padded(HEADROOM * grid_size(params, pair.y, pair.x[:, 0]), _FEWEST_NODES)
            model = jax.device_get(paper_model(min(nodes, _MOST_NODES)))
        else:
            model = robust
        online, reach = jax.device_get(_compiled(catch_up)(model, params, y, x, length))
    count = len(model.weight)
    limit = count / NODES_PER_SIGMA if robust is None else HEADROOM * max(count, reach)
    state = MonitorState(
        model=model,
        params=params,
        online=online,
        y_name=pair.y_name,
        x_name=pair.x_names[0],
        spread_scale=spread_scale,
        max_reach=float(limit),
        significant=significant,
        converged=converged,
        outgrown=bool(reach > limit),
        time=as_time(pair.index[-1]) if pair.labelled else None,
    )
    return Monitor._of(state)


@cache
def _compiled(function: Callable[..., Any]) -> Any:
    return jax.jit(function, compiler_options=compiler_options("low"))


def _price(name: str, value: Any) -> float:
    """A finite number, or NaN for a missing one."""
    if value is None or value is pd.NA or value is np.ma.masked:
        return math.nan
    number = value if isinstance(value, Decimal) else real_number(value)
    with suppress(OverflowError, ValueError):
        if number is not None and not abs(float(number)) > LARGEST:
            return float(number)
    raise InputError(
        f"{name} must be one finite number, below {LARGEST:g} in size, not "
        f"{shown(value)}. Pass None or NaN for a missing price."
    )


def _later_time(value: Any, last: Any) -> Any:
    """``value`` as a time, which must be of the same kind as ``last``, and later."""
    time = as_time(value)
    if time is None:
        raise InputError(
            "time must be a date, a timestamp, text such as '2024-01-31', or a number, not "
            f"{shown(value)}."
        )
    if last is None:
        return time
    if _kind(time) != _kind(last):
        raise InputError(
            f"time {when(time)} is {_kind(time)}, and the last one, {when(last)}, was "
            f"{_kind(last)}. Keep to one kind."
        )
    if time <= last:
        raise InputError(
            f"time {when(time)} is not later than the last one, {when(last)}. Pass each "
            "observation once, in order."
        )
    return time


def _kind(time: Any) -> str:
    if not isinstance(time, pd.Timestamp):
        return "a number"
    return f"a timestamp with{'out' if time.tz is None else ''} a time zone"
