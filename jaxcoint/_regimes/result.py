"""``RegimesResult``, and how a model's estimate becomes one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import Note, codes
from jaxcoint._base.text import quoted
from jaxcoint._data.inputs import Pair
from jaxcoint._data.spread import FittedSpread, hedge_ratio
from jaxcoint._display.regimes_text import RegimesView, summary
from jaxcoint._forecast.forecast import outlook_of
from jaxcoint._monitor.monitor import Monitor
from jaxcoint._regimes.estimate import Estimate, Spec, Spell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DATED = ("filtered", "smoothed", "phi", "spread", "spell_spread", "z_score")
_RELATION = ("alpha", "beta", "beta_low", "beta_high", "gamma", "sigma", "spread_sd")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegimesResult:
    """When a pair was cointegrated, and by what relation. Made by ``regimes``.

    ``filtered``, ``smoothed``, ``phi``, ``spread``, ``spell_spread`` and ``z_score`` have a value
    for each shared date: a Series for labelled input, else an array. They use the whole sample, so
    a backtest on them looks ahead, and ``monitor`` is the way to avoid that. The one exception is
    ``filtered`` with a relation for each spell.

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
    """``"robust"`` or ``"paper"``."""
    relation: str
    """``"each"`` if every spell has its own relation, else ``"shared"``."""
    trend: str
    """``"c"`` or ``"ct"``."""
    log: bool
    """Whether the relations and spreads are in logarithms of the prices that were passed."""
    level: float
    """The largest p-value that counts as significant."""
    n_obs: int
    """The number of shared dates."""
    cointegrated: bool
    """Whether the pair was ever cointegrated: ``p_value <= level``. It says nothing of today."""
    p_value: float
    """Against a spread that is a random walk throughout."""
    alpha: float
    """The constant of the strongest spell's relation, or of the shared one."""
    beta: float
    """The slope of that relation. Today's spell may have another: see ``hedge_ratio``."""
    gamma: float
    """Its trend per observation, from the first shared one; 0 unless ``trend="ct"``."""
    sigma: float
    """The scale of one step's noise in its spread, in the units of y."""
    hedge_ratio: float
    """Units of x against one of y at the last prices: β, or β·y/x if ``log``.

    This β is that of today's spell, or ``beta`` if today is in a random walk.
    """
    coint_length: float
    """The expected length of a cointegrated spell: as given, by default, or as learned."""
    walk_length: float
    """The same for a random walk."""
    log_likelihood: float
    """The maximum that a shared relation reached.

    With a relation for each spell nothing is maximised, and this is the log of the marginal
    likelihood over that of a random walk throughout.
    """
    converged: bool
    """Whether the search for the maximum ended. Always true with a relation for each spell."""
    smoothed: Any
    """P(cointegrated) given all the prices; NaN at the first date."""
    phi: Any
    """The φ of each date's spell, and 1 in a random walk; NaN at the first date."""
    spread: Any
    """y − alpha − beta·x − gamma·t, on all dates."""
    spell_spread: Any
    """Each date's spread by the relation of its own spell; NaN outside the cointegrated spells."""
    z_score: Any
    """``spell_spread`` over its spell's ``spread_sd``."""
    notes: tuple[Note, ...]
    """What is doubtful about the result, the gravest first."""
    _spells: pd.DataFrame
    _fitted: FittedSpread
    _stretches: list[Spell]
    _pair: Pair
    _filter: Callable[[], np.ndarray]
    _monitor: Callable[..., Monitor]

    @cached_property
    def filtered(self) -> Any:
        """P(cointegrated) given the prices up to each date; NaN at the first."""
        return self._pair.wrap(np.append(np.nan, self._filter()), "filtered")

    @property
    def spells(self) -> pd.DataFrame:
        """A row a spell, from the second date to the last.

        The columns are ``start``, ``end``, ``cointegrated``, ``phi`` and ``half_life``; the spell's
        ``alpha``, ``beta`` with its 95% interval ``beta_low`` to ``beta_high``, ``gamma``,
        ``sigma``, ``spread_sd`` and ``log_bayes_factor``, which are NaN in a walk; and ``moved``,
        whether its relation differs from that of the cointegrated spell before it. A shared
        relation has no interval and no Bayes factor. A fit that is not significant has one row: a
        random walk throughout.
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
        """The prices, the probabilities, the spread, and each spell's β, with the spells shaded.

        A shared relation has φ in place of β, which gives the paper's Figure 6.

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
        """A filter that carries on from the last date.

        With a relation for each spell it follows new spells at new levels. A shared relation
        stays as fitted.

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
        return self._monitor(self._pair, significant=self.cointegrated)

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
        dated = {name: np.asarray(getattr(self, name)) for name in _DATED}
        names = {"y": self._pair.y_name, "x": self._pair.x_names[0]}
        rest = {"note_codes": codes(self.notes), "spells": self._spells, "index": self._pair.index}
        return jsonable(names | public | rest | dated)

    def _view(self) -> RegimesView:
        shown = {f.name: getattr(self, f.name) for f in fields(RegimesView)[5:]}
        shown["outlook"] = outlook_of(self._pair)
        shown.update({name: np.asarray(shown[name]) for name in _DATED})
        today = self._stretches[-1]
        return RegimesView(
            self._pair, self._fitted, today.fitted, today.doubts(self._pair), **shown
        )

    def __repr__(self) -> str:
        return (
            f"<RegimesResult {quoted(self._pair.y_name)} on {quoted(self._pair.x_names[0])}: "
            f"model={self.model!r}, cointegrated={self.cointegrated}, p_value={self.p_value:.3g}, "
            f"beta={self.beta:.6g}, spells={len(self._spells)}, n_obs={self.n_obs}>"
        )


def result_of(pair: Pair, estimate: Estimate, spec: Spec, notes: tuple[Note, ...]) -> RegimesResult:
    """Put the pair's dates and names on an estimate."""
    stretches = estimate.stretches(spec.level)
    phi, (own, scale) = np.ones(len(pair.y)), np.full((2, len(pair.y)), np.nan)
    for spell in estimate.spells:
        phi[spell.dates] = spell.fitted.phi
    for spell in stretches:
        own[spell.dates], scale[spell.dates] = spell.spread(pair), spell.fitted.spread_sd
    dated = {
        "smoothed": np.append(np.nan, estimate.smoothed),
        "phi": np.append(np.nan, phi[1:]),
        "spread": estimate.fitted.spread(pair.y, pair.x[:, 0], np.arange(len(pair.y))),
        "spell_spread": own,
        "z_score": own / scale,
    }
    today = (stretches[-1] if stretches[-1].cointegrated else estimate).fitted.beta
    y, x = pair.last_prices
    return RegimesResult(
        model=spec.model,
        relation=spec.relation,
        trend=spec.trend,
        log=pair.log,
        level=spec.level,
        n_obs=len(pair.y),
        cointegrated=estimate.p_value <= spec.level,
        p_value=estimate.p_value,
        **{name: getattr(estimate.fitted, name) for name in ("alpha", "beta", "gamma", "sigma")},
        hedge_ratio=float(hedge_ratio(today, y, x, pair.log)),
        coint_length=estimate.lengths[0],
        walk_length=estimate.lengths[1],
        log_likelihood=estimate.log_likelihood,
        converged=estimate.converged,
        **{name: pair.wrap(values, name) for name, values in dated.items()},
        notes=notes,
        _spells=_spell_table(pair, stretches),
        _fitted=estimate.fitted,
        _stretches=stretches,
        _pair=pair,
        _filter=estimate.filter,
        _monitor=estimate.monitor,
    )


def _spell_table(pair: Pair, stretches: list[Spell]) -> pd.DataFrame:
    tied = [spell for spell in stretches if spell.cointegrated]
    moved = {new.first for old, new in pairwise(tied) if _has_moved(pair, old, new)}
    return pd.DataFrame(
        {
            "start": pair.index[[spell.first for spell in stretches]],
            "end": pair.index[[spell.last for spell in stretches]],
            "cointegrated": [spell.cointegrated for spell in stretches],
            "phi": [spell.fitted.phi for spell in stretches],
            "half_life": [spell.half_life for spell in stretches],
            **{name: [getattr(spell.fitted, name) for spell in stretches] for name in _RELATION},
            "log_bayes_factor": [spell.log_bayes_factor for spell in stretches],
            "moved": [spell.first in moved for spell in stretches],
        }
    )


def _has_moved(pair: Pair, old: Spell, new: Spell) -> bool:
    """Whether no one line serves both spells.

    Such a line needs a β in both intervals, and must pass within a standard deviation of the
    spread of each spell's centre. A shared relation, which has no interval, never moves.
    """
    before, after = old.fitted, new.fitted
    if np.isnan(after.beta_low):
        return False
    low, high = max(before.beta_low, after.beta_low), min(before.beta_high, after.beta_high)
    if low > high:
        return True
    dy, dx = (values[new.dates].mean() - values[old.dates].mean() for values in (pair.y, pair.x))
    dt = (new.first + new.last - old.first - old.last) / 2
    rises = [dx and beta * dx for beta in (low, high)]  # an interval may have no end
    misses = [dy - rise - own.gamma * dt for rise in rises for own in (before, after)]
    slack = before.spread_sd + after.spread_sd
    return bool(min(misses) > slack or max(misses) < -slack)
