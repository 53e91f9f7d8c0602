"""``Monitor``: does the tie hold today, and what is the position?"""

import math
import os
import threading
import warnings
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import InputError, Note, codes
from jaxcoint._base.options import real_number
from jaxcoint._base.text import counted, place, quoted, shown, when
from jaxcoint._data.inputs import Pair
from jaxcoint._data.spread import hedge_ratio
from jaxcoint._data.tables import join, tables_of
from jaxcoint._monitor.clock import clock_at, times_of
from jaxcoint._monitor.feed import feed_of
from jaxcoint._monitor.shared import OUTGROWN, shared_filter
from jaxcoint._monitor.spells import spell_filter
from jaxcoint._monitor.store import MonitorState, read_state, write_state
from jaxcoint._monitor.track import COLUMNS, LARGEST, NONPOSITIVE, Filter, Track
from jaxcoint.kernels.spells import Prior
from jaxcoint.kernels.switching._model import Parameters, RobustModel

_SKIPPED = Note("The observation has a missing value and was skipped.", "skipped")


@dataclass(frozen=True, kw_only=True)
class MonitorReading:
    """What a ``Monitor`` says after one observation.

    Attributes
    ----------
    p_cointegrated : float
        P(cointegrated) given the observations so far.
    spread : float
        y − alpha − beta·x, in logarithms if the monitor's ``log`` is set. NaN if skipped.
    z_score : float
        The spread over its standard deviation while the tie holds. NaN if skipped.
    alpha, beta : float
        Today's relation. ``alpha`` includes any trend up to today.
    hedge_ratio : float
        Units of x against one of y at the last prices: β on levels, and β·y/x on logarithms.
    half_life : float
        Of the spread while the tie holds, in observations.
    time : Timestamp, number or None
        The time that was passed.
    skipped : bool
        Whether a price was missing. The other figures are then the last ones.
    outgrown : bool
        Whether the data have ever outgrown the grid of a shared relation's filter.
    notes : tuple of Note
        Doubts about this reading.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> steps, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> x = 100 + steps.cumsum()
    >>> reading = jaxcoint.regimes(2 * x + noise, x).monitor().update(2 * x[-1] + 3, x[-1])
    >>> round(reading.beta, 1), round(reading.z_score), reading.skipped
    (2.0, 3, False)
    """

    __module__ = "jaxcoint"

    p_cointegrated: float
    spread: float
    z_score: float
    alpha: float = math.nan
    beta: float = math.nan
    hedge_ratio: float = math.nan
    half_life: float = math.nan
    time: Any
    skipped: bool
    outgrown: bool
    notes: tuple[Note, ...]

    def to_dict(self) -> dict[str, Any]:
        """The reading as plain data for strict JSON.

        Returns
        -------
        dict
            Every attribute, and ``note_codes``. NaN becomes ``None``.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> steps, noise = np.random.default_rng(0).normal(size=(2, 300))
        >>> monitor = jaxcoint.regimes(steps.cumsum() + noise, steps.cumsum()).monitor()
        >>> plain = monitor.update(None, 1.0).to_dict()
        >>> plain["spread"], plain["note_codes"]
        (None, ['skipped'])
        """
        return jsonable(self) | {"note_codes": codes(self.notes)}


class _Rows(NamedTuple):
    """A monitor's answer to some observations, and its state after them."""

    state: MonitorState
    figures: np.ndarray
    """A row for each of ``COLUMNS``."""
    events: list[tuple[int, Note]]
    """Notes on single observations, with their places."""


class Monitor:
    """A pair's filter, carried forward as prices come in.

    Get one from ``regimes(...).monitor()`` or ``Monitor.load``. It never looks ahead, an update
    costs the same however long it has run, and threads may share it. With the default model it
    follows a new spell at a new level. With a shared relation, that stays as it was fitted.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> steps, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> x = 100 + steps.cumsum()
    >>> monitor = jaxcoint.regimes(2 * x + noise, x).monitor()
    >>> monitor.y_name, monitor.log, round(monitor.hedge_ratio, 1), monitor.p_cointegrated > 0.5
    ('y', False, 2.0, True)
    """

    __module__ = "jaxcoint"

    _state: MonitorState
    _lock: threading.Lock

    def __init__(self) -> None:
        raise TypeError("Get a Monitor from regimes(y, x).monitor() or Monitor.load(path).")

    @property
    def y_name(self) -> str:
        """The name of the first series."""
        return self._state.y_name

    @property
    def x_name(self) -> str:
        """The name of the series that hedges it."""
        return self._state.x_name

    @property
    def log(self) -> bool:
        """Whether the monitor takes the logarithms of the prices that it is given."""
        return self._state.log

    @property
    def time(self) -> Any:
        """The last time that came with prices, or ``None`` if none has."""
        return self._state.clock.time

    @property
    def p_cointegrated(self) -> float:
        """P(cointegrated) at the last prices."""
        return _today(self._state)["p_cointegrated"]

    @property
    def alpha(self) -> float:
        """The current relation's intercept, with any trend up to the last prices."""
        return _today(self._state)["alpha"]

    @property
    def beta(self) -> float:
        """The current relation's slope."""
        return _today(self._state)["beta"]

    @property
    def hedge_ratio(self) -> float:
        """Units of x against one of y at the last prices."""
        return _today(self._state)["hedge_ratio"]

    @property
    def half_life(self) -> float:
        """The current relation's half-life, in observations."""
        return _today(self._state)["half_life"]

    def update(self, y: Any, x: Any, time: Any = None) -> MonitorReading:
        """Take in the next pair of prices.

        Parameters
        ----------
        y, x : float or None
            As they were passed to ``regimes``: with ``log=True``, raw prices. If either is
            ``None`` or NaN the observation is skipped, as if the date were not there.
        time : date, timestamp, ISO 8601 text or number, optional
            Later than the last one, and of the same kind.

        Returns
        -------
        MonitorReading

        Raises
        ------
        InputError
            For a bad price or time. The monitor is then as it was.

        Warns
        -----
        RuntimeWarning
            Once, when the data outgrow the grid of a shared relation's filter.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> steps, noise = np.random.default_rng(0).normal(size=(2, 300))
        >>> x = 100 + steps.cumsum()
        >>> monitor = jaxcoint.regimes(2 * x + noise, x).monitor()
        >>> reading = monitor.update(2 * x[-1] - 2, x[-1], time="2024-01-31")
        >>> round(reading.z_score), monitor.time
        (-2, Timestamp('2024-01-31 00:00:00'))
        """
        prices = np.array([[_price("y", y)], [_price("x", x)]])
        with self._lock:
            old = self._state
            time = None if time is None else old.clock.checked(time)
            state, figures, events = _rows(old, prices, None if time is None else [time])
            self._state = state
        _warn_if_outgrown(old.filter, state.filter)
        named = dict(zip(COLUMNS, figures[:, 0].tolist(), strict=True))
        return MonitorReading(
            **named,
            time=time,
            skipped=any(note is _SKIPPED for _, note in events),
            outgrown=state.filter.outgrown,
            notes=(*state.filter.doubts, *(note for _, note in events)),
        )

    def run(self, y: Any, x: Any) -> pd.DataFrame:
        """Take in many dates at once, as ``update`` would one by one.

        No row depends on a later price, so the table is safe to backtest on. The monitor moves
        on to the last date: run a ``copy.copy`` of it to leave it where it is.

        Parameters
        ----------
        y, x : Series, array or list
            The prices after the monitor's last, as they were passed to ``regimes``. Series are
            aligned on their dates, which serve as the times.

        Returns
        -------
        DataFrame
            A row a date: ``p_cointegrated``, ``spread``, ``z_score``, ``alpha``, ``beta``,
            ``hedge_ratio`` and ``half_life``, as in ``MonitorReading``. ``attrs`` has ``notes``
            and ``note_codes``.

        Raises
        ------
        InputError
            For a bad price, or a date that is not later than the monitor's last. The monitor is
            then as it was.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> steps, noise = np.random.default_rng(0).normal(size=(2, 400))
        >>> x = 100 + steps.cumsum()
        >>> y = 2 * x + np.r_[noise[:350], noise[350:].cumsum()]  # the tie breaks at 350
        >>> table = jaxcoint.regimes(y[:300], x[:300]).monitor().run(y[300:], x[300:])
        >>> (table.p_cointegrated[[40, 99]] > 0.5).tolist()
        [True, False]
        """
        with self._lock:
            old = self._state
            prices, index, times, notes = _aligned(y, x, old)
            if times is not None and len(times):
                old.clock.checked(times[0])
            state, figures, events = _rows(old, prices, times)
            self._state = state
        _warn_if_outgrown(old.filter, state.filter)
        table = pd.DataFrame(figures.T, index=index, columns=list(COLUMNS), copy=False)
        notes = [*state.filter.doubts, *notes, *_gathered(events, index)]
        table.attrs = {"notes": notes, "note_codes": codes(notes)}
        return table

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the monitor as versioned JSON, whole or not at all.

        Parameters
        ----------
        path : str or path
            The file to write or replace.

        Raises
        ------
        InputError
            If it cannot be written.

        Examples
        --------
        >>> import jaxcoint, json, numpy as np, pathlib
        >>> steps, noise = np.random.default_rng(0).normal(size=(2, 300))
        >>> jaxcoint.regimes(steps.cumsum() + noise, steps.cumsum()).monitor().save("pair.json")
        >>> json.loads(pathlib.Path("pair.json").read_text())["version"]
        3
        """
        with self._lock:  # or an older state could be the last to be written
            write_state(self._state, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Monitor":
        """Continue exactly where a saved monitor stopped.

        Parameters
        ----------
        path : str or path
            A file that ``save`` wrote, in this release or an earlier one.

        Returns
        -------
        Monitor

        Raises
        ------
        InputError
            If the file cannot be read, is damaged, or is from a newer version.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> steps, noise = np.random.default_rng(0).normal(size=(2, 300))
        >>> monitor = jaxcoint.regimes(steps.cumsum() + noise, steps.cumsum()).monitor()
        >>> monitor.save("pair.json")
        >>> jaxcoint.Monitor.load("pair.json").update(-9, -10) == monitor.update(-9, -10)
        True
        """
        return cls._of(read_state(path))

    @classmethod
    def _of(cls, state: MonitorState) -> "Monitor":
        monitor = cls.__new__(cls)
        monitor._state, monitor._lock = state, threading.Lock()
        return monitor

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._state,)  # a copy gets a lock of its own

    def __repr__(self) -> str:
        state = self._state
        today, time = _today(state), state.clock.time
        return (
            f"<Monitor {quoted(state.y_name)} on {quoted(state.x_name)}: "
            f"p_cointegrated={today['p_cointegrated']:.3f}, n_obs={state.filter.n_obs}, "
            f"time={None if time is None else when(time)}, log={state.log}, "
            f"alpha={today['alpha']:.6g}, beta={today['beta']:.6g}, "
            f"hedge_ratio={today['hedge_ratio']:.6g}>"
        )


def spell_monitor(pair: Pair, prior: Prior, *, trend: bool, significant: bool) -> Monitor:
    """A monitor of the spell model that has seen all of the pair's dates."""
    return _monitor(pair, spell_filter(pair.y, pair.x[:, 0], prior, trend, significant)[0])


def shared_monitor(
    pair: Pair,
    params: Parameters,
    robust: RobustModel | None,
    *,
    spread_scale: float,
    significant: bool,
    converged: bool,
) -> Monitor:
    """A monitor of one shared relation, in the paper's model if ``robust`` is ``None``."""
    fitted = shared_filter(
        pair.y,
        pair.x[:, 0],
        params,
        robust,
        spread_scale=spread_scale,
        significant=significant,
        converged=converged,
    )
    return _monitor(pair, fitted)


def _monitor(pair: Pair, fitted: Filter) -> Monitor:
    clock = clock_at(pair.index, pair.labelled)
    feed = feed_of(times_of(pair.index, pair.labelled), pair.y, pair.x[:, 0])
    return Monitor._of(MonitorState(fitted, pair.y_name, pair.x_names[0], pair.log, clock, feed))


def _rows(state: MonitorState, prices: np.ndarray, times: Any) -> _Rows:
    """Filter the rows of ``prices`` (2, T) that have both. The others repeat the last figures."""
    nonpositive = (prices <= 0).any(axis=0) & state.log
    present = ~np.isnan(prices).any(axis=0) & ~nonpositive
    rows, fitted = np.flatnonzero(present), state.filter
    figures, jumps = np.empty((len(COLUMNS), 0)), rows
    feed, doubts = state.feed, list[tuple[int, Note]]()
    if len(rows):
        y, x = prices[:, rows]
        values = np.column_stack([fitted.last_prices(), np.log([y, x]) if state.log else [y, x]])
        feed, doubts = feed.after(state.clock, times, rows, values, (state.y_name, state.x_name))
        try:
            fitted, track = fitted.after(*values[:, 1:])
        except OverflowError:
            what = f"y = {y[0]:g} and x = {x[0]:g} are" if len(y) == 1 else "Some prices are"
            raise InputError(f"{what} too far from the fit's prices to use.") from None
        figures, jumps = np.array(_figures(track, y, x, state.log)), rows[track.jump]
    if not present.all():
        figures = np.column_stack([list(_today(state).values()), figures])[:, present.cumsum()]
        figures[1:3, ~present] = np.nan
    clock, gaps = state.clock.after(times, present)
    events: list[tuple[Any, Note]] = [
        *doubts,
        *((row, fitted.jump_note) for row in jumps),
        *((row, _gap_note(gaps[row])) for row in np.flatnonzero(gaps)),
        *((row, NONPOSITIVE) for row in np.flatnonzero(nonpositive)),
        *((row, _SKIPPED) for row in np.flatnonzero(~present)),
    ]
    return _Rows(state._replace(filter=fitted, clock=clock, feed=feed), figures, events)


def _figures(track: Track, y: Any, x: Any, log: bool) -> list[Any]:
    hedge = hedge_ratio(track.beta, y, x, log)
    return [hedge if name == "hedge_ratio" else getattr(track, name) for name in COLUMNS]


def _today(state: MonitorState) -> dict[str, float]:
    y, x = np.exp(state.filter.last_prices()) if state.log else state.filter.last_prices()
    figures = _figures(state.filter.today(), y, x, state.log)
    return dict(zip(COLUMNS, map(float, figures), strict=True))


def _gap_note(steps: float) -> Note:
    return Note(
        f"About {steps:,.0f} usual steps have passed since the last prices, and they count as one. "
        "The tie may have broken unseen: pass the dates between, if you have them.",
        "gap",
    )


def _gathered(events: list[tuple[int, Note]], index: pd.Index) -> list[Note]:
    """One note for each kind of event, with where it first came and how often."""
    kinds: dict[str, list[tuple[int, Note]]] = {}
    for event in events:
        kinds.setdefault(event[1].code, []).append(event)
    notes = []
    for code, ((row, note), *others) in kinds.items():
        where = place(index[row]) + f" and {counted(len(others), 'more time')}" * bool(others)
        notes.append(Note(f"{where[0].upper()}{where[1:]}: {note}", code))
    return notes


def _warn_if_outgrown(before: Filter, after: Filter) -> None:
    if after.outgrown and not before.outgrown:
        warnings.warn(str(OUTGROWN), RuntimeWarning, stacklevel=3)


def _aligned(y: Any, x: Any, state: MonitorState) -> tuple[np.ndarray, pd.Index, Any, list[Note]]:
    """The prices as (2, T) with their gaps, their index, their times if any, and notes."""
    tables, names = [*tables_of(y, "y"), *tables_of(x, "x")], [state.y_name, state.x_name]
    given = [str(name) for table in tables for name in table.names]
    if len(given) != 2:
        raise InputError(f"y and x must be one series each, and have {len(given):,} columns.")
    if given == names[::-1]:
        raise InputError(
            f"The monitor has {quoted(names[0])} as y and {quoted(names[1])} as x. Swap the two."
        )
    joined = join(tables, names)
    for reason, cure in joined.problems.values():
        raise InputError(f"Found {reason}. {cure}")
    for row, column in np.argwhere(np.abs(joined.values) > LARGEST)[:1]:
        raise InputError(
            f"{quoted(names[column])} is {joined.values[row, column]:g} "
            f"{place(joined.index[row])}. Correct it, or mark it as missing with NaN."
        )
    return joined.values.T, joined.index, times_of(joined.index, joined.labelled), joined.notes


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
