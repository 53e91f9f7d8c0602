"""What ``regimes`` returns."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import Note, codes
from jaxcoint._base.text import quoted
from jaxcoint._display.regimes_text import RegimesView, summary
from jaxcoint._monitor.monitor import Monitor, shared_monitor
from jaxcoint._pair.model import half_lives

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxcoint._data.inputs import Pair
    from jaxcoint.kernels.switching import Parameters
    from jaxcoint.kernels.switching._model import RobustModel

_DATED = ("filtered", "smoothed", "phi", "spread")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegimesResult:
    """When a pair was cointegrated. Made by ``regimes``.

    ``filtered``, ``smoothed``, ``phi`` and ``spread`` have a value for each shared date: a Series
    for labelled input, else an array. All use parameters fitted on the whole sample, so a backtest
    on them looks ahead; ``monitor`` does not.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise, steps = np.random.default_rng(0).normal(size=(2, 400))
    >>> noise[200:] = noise[200:].cumsum()  # the tie breaks halfway
    >>> x = 50 + steps.cumsum()
    >>> result = jaxcoint.regimes(2 * x + noise, x)
    >>> result.cointegrated, round(result.beta, 1)
    (True, 2.0)
    """

    __module__ = "jaxcoint"

    model: str
    trend: str
    level: float
    n_obs: int
    cointegrated: bool
    """Whether the whole fit is significant: ``p_value <= level``."""
    p_value: float
    """Against a spread that is a random walk throughout."""
    alpha: float
    beta: float
    gamma: float
    """The trend per observation, from the first shared one; 0 unless ``trend="ct"``."""
    sigma: float
    """The scale of one step's noise, in the units of y."""
    coint_length: float
    walk_length: float
    log_likelihood: float
    converged: bool
    filtered: Any
    """P(cointegrated) given the prices up to each date; NaN at the first."""
    smoothed: Any
    """P(cointegrated) given all the prices; NaN at the first date."""
    phi: Any
    """The most probable φ of each date's spell, and 1 where ``smoothed`` is at most ½."""
    spread: Any
    """y − alpha − beta·x − gamma·t."""
    notes: tuple[Note, ...]
    _spells: pd.DataFrame
    _pair: Pair
    _params: Parameters
    _robust: RobustModel | None

    @property
    def spells(self) -> pd.DataFrame:
        """A row a spell: ``start``, ``end``, ``cointegrated``, ``phi`` and ``half_life``.

        A fit that is not significant has one row: a random walk throughout.
        """
        return self._spells.copy()

    def summary(self) -> str:
        """The verdict in a sentence, then the figures, today's state, the spells and the notes.

        Returns
        -------
        str
            Plain text.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> noise, steps = np.random.default_rng(0).normal(size=(2, 400))
        >>> noise[200:] = noise[200:].cumsum()  # the tie breaks halfway
        >>> x = 50 + steps.cumsum()
        >>> result = jaxcoint.regimes(2 * x + noise, x)
        >>> "a random walk since" in result.summary()
        True
        """
        return summary(self._view())

    def plot(self) -> Figure:
        """The four panels of the paper's Figure 6, with the spells shaded.

        Returns
        -------
        matplotlib.figure.Figure
            Not held by pyplot. Use its ``savefig`` or ``show``.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> noise, steps = np.random.default_rng(0).normal(size=(2, 400))
        >>> noise[200:] = noise[200:].cumsum()  # the tie breaks halfway
        >>> x = 50 + steps.cumsum()
        >>> result = jaxcoint.regimes(2 * x + noise, x)
        >>> result.plot().savefig("regimes.png")
        """
        from jaxcoint._display.regimes_plot import plot_regimes

        return plot_regimes(self._view())

    def monitor(self) -> Monitor:
        """A filter that carries on from the last date, with these parameters fixed.

        Returns
        -------
        Monitor
            It has seen every date of this result.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> noise, steps = np.random.default_rng(0).normal(size=(2, 400))
        >>> noise[200:] = noise[200:].cumsum()  # the tie breaks halfway
        >>> x = 50 + steps.cumsum()
        >>> result = jaxcoint.regimes(2 * x + noise, x)
        >>> result.monitor().update(2 * x[-1] + noise[-1] + 1, x[-1]).p_cointegrated < 0.5
        True
        """
        spread, tied = np.asarray(self.spread), np.asarray(self.smoothed) > 0.5
        used = spread[tied] if self._spells["cointegrated"].any() else spread
        return shared_monitor(
            self._pair,
            self._params,
            self._robust,
            spread_scale=float(np.sqrt(np.mean(used**2))),
            significant=self.cointegrated,
            converged=self.converged,
        )

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain data for strict JSON. The dated values are lists along ``index``.

        Returns
        -------
        dict
            The fields, the two names, ``spells`` as a list of rows, and ``note_codes``.

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> noise, steps = np.random.default_rng(0).normal(size=(2, 400))
        >>> noise[200:] = noise[200:].cumsum()  # the tie breaks halfway
        >>> x = 50 + steps.cumsum()
        >>> result = jaxcoint.regimes(2 * x + noise, x)
        >>> [spell["cointegrated"] for spell in result.to_dict()["spells"]]
        [True, False]
        """
        public = {f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"}
        dated = {name: pd.Series(public.pop(name)).to_numpy() for name in _DATED}
        names = {"y": self._pair.y_name, "x": self._pair.x_names[0]}
        rest = {"note_codes": codes(self.notes), "spells": self._spells, "index": self._pair.index}
        return jsonable(names | public | rest | dated)

    def _view(self) -> RegimesView:
        shown = {f.name: getattr(self, f.name) for f in fields(RegimesView) if f.name != "pair"}
        return RegimesView(self._pair, **shown | {name: np.asarray(shown[name]) for name in _DATED})

    def __repr__(self) -> str:
        return (
            f"<RegimesResult {quoted(self._pair.y_name)} on {quoted(self._pair.x_names[0])}: "
            f"model={self.model!r}, cointegrated={self.cointegrated}, p_value={self.p_value:.3g}, "
            f"beta={self.beta:.6g}, spells={len(self._spells)}, n_obs={self.n_obs}>"
        )


def spell_starts(cointegrated: np.ndarray, significant: bool) -> np.ndarray:
    """The step at which each spell begins. A fit that is not significant is one long walk."""
    labels = cointegrated & significant
    return np.flatnonzero(np.diff(labels, prepend=~labels[:1]))


def spell_table(
    index: pd.Index, cointegrated: np.ndarray, phi: np.ndarray, significant: bool
) -> pd.DataFrame:
    """A row a spell, with its first and last date. The arrays begin at the second date."""
    first = spell_starts(cointegrated, significant)
    last = np.append(first[1:], len(phi)) - 1
    tied = cointegrated[first] & significant
    rates = np.where(tied, phi[first], 1.0)
    columns = index[first + 1], index[last + 1], tied, rates, half_lives(np.abs(rates))
    names = "start", "end", "cointegrated", "phi", "half_life"
    return pd.DataFrame(dict(zip(names, columns, strict=True)))
