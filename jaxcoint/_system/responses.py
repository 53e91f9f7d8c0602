"""Impulse responses and the decomposition of the forecast error's variance, with intervals."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, islice
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from jaxcoint._base.blas import one_blas_thread
from jaxcoint._base.messages import Note
from jaxcoint._base.options import one_of, whole_number
from jaxcoint._base.text import printable
from jaxcoint._display import words
from jaxcoint._display.tables import Block, Table, interval
from jaxcoint._system.analysis import Analysis, frozen
from jaxcoint._system.draws import MAX_STEPS, central, covariance_factor
from jaxcoint._system.fit import FittedSystem
from jaxcoint._system.inputs import System
from jaxcoint._system.notes import model_notes, shock_notes
from jaxcoint.kernels.system._dynamics import KINDS, advance, impact_of, shocked_state, transition
from jaxcoint.kernels.system._estimate import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOCKS = {
    "orthogonal": "orthogonal shocks of one standard deviation",
    "unit": "shocks of one unit",
    "generalised": "generalised shocks of one standard deviation",
}
_STEPS_PRINTED = 12


@dataclass(frozen=True, eq=False, repr=False)
class _ByShock(Analysis):
    """Figures (step, response, shock), each with its interval."""

    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    coverage: float
    kind: str
    notes: tuple[Note, ...]
    _system: System

    _FIRST_STEP: ClassVar[int]
    _TITLE: ClassVar[str]

    @property
    def names(self) -> list[str]:
        """The series, in the order of the last two axes."""
        return list(self._system.names)

    @property
    def steps(self) -> np.ndarray:
        """The step of each entry of the first axis."""
        return self._FIRST_STEP + np.arange(len(self.values))

    @property
    def _title(self) -> str:
        title = self._TITLE.format(_SHOCKS[self.kind])
        return f"{title}, with {words.percent(self.coverage)} bootstrap intervals"

    def to_frame(self) -> pd.DataFrame:
        """A row for each step, responding series and shock.

        Returns
        -------
        pandas.DataFrame
            With the columns ``step``, ``response``, ``shock``, ``value``, ``lower`` and ``upper``.
        """
        labels = {"step": self.steps, "response": self.names, "shock": self.names}
        index = pd.MultiIndex.from_product(labels.values(), names=labels)
        figures = {"value": self.values, "lower": self.lower, "upper": self.upper}
        return pd.DataFrame({name: a.ravel() for name, a in figures.items()}, index).reset_index()

    def plot(self) -> "Figure":
        """A panel for each series and shock, with the interval as a band.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from jaxcoint._display.system_plot import plot_by_shock

        figures = self.values, self.lower, self.upper
        shares = isinstance(self, VarianceDecomposition)
        return plot_by_shock(self._title, self._system.labels, self.steps, figures, shares)

    def _blocks(self) -> Iterator[Block]:
        """Of many steps, the first few and then ever fewer."""
        labels, last = [*map(printable, self._system.labels)], self.steps[-1]
        some = np.isin(self.steps, [0, *2 ** np.arange(10), last]) | (last <= _STEPS_PRINTED)
        yield [words.wrapped(f"{self._title}.")]
        for shock, name in enumerate(labels):
            value, lower, upper = (
                figures[some, :, shock].T.ravel()
                for figures in (self.values, self.lower, self.upper)
            )
            columns = {
                "response": [label for label in labels for _ in range(some.sum())],
                "step": [*map(str, self.steps[some])] * len(labels),
                "value": [words.number(own, 3) for own in value],
                "interval": [*map(interval, lower, upper)],
            }
            yield Table(f"Shock to {name}", columns, ["response"])

    def _figures(self) -> dict[str, Any]:
        return {"kind": self.kind, "coverage": self.coverage, "table": self.to_frame()}

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: kind={self.kind!r}, shape={self.values.shape}>"


class ImpulseResponses(_ByShock):
    """How each series' level responds to a shock to each series.

    Attributes
    ----------
    values, lower, upper : numpy.ndarray
        The responses and their intervals, as ``[step, response, shock]`` from step 0.
    coverage : float
        The probability of each interval, by itself.
    kind : str
        The kind of shock.
    notes : tuple of Note
        Anything doubtful.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> walks = np.random.default_rng(0).normal(size=(300, 3)).cumsum(0)
    >>> found = jaxcoint.johansen(walks, bootstrap=199).impulse_responses(8, kind="unit")
    >>> found.values[0, :, 0].tolist(), found.to_frame().shape
    ([1.0, 0.0, 0.0], (81, 6))
    """

    __module__ = "jaxcoint"
    _FIRST_STEP, _TITLE = 0, "Responses to {}"


class VarianceDecomposition(_ByShock):
    """The share of each series' forecast error variance that each orthogonal shock makes.

    Attributes
    ----------
    values, lower, upper : numpy.ndarray
        The shares and their intervals, as ``[step - 1, series, shock]`` from one step ahead.
    coverage : float
        The probability of each interval, by itself.
    notes : tuple of Note
        Anything doubtful.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> walks = np.random.default_rng(0).normal(size=(300, 3)).cumsum(0)
    >>> jaxcoint.johansen(walks, bootstrap=199).variance_decomposition(8).values[0, 0].tolist()
    [1.0, 0.0, 0.0]
    """

    __module__ = "jaxcoint"
    _FIRST_STEP, _TITLE = 1, "Shares of the forecast error's variance from {}"


def _responses(model: Fit, kind: str) -> Iterator[np.ndarray]:
    """Step after step, so that the draws of only one step are ever held."""
    coefficients, level = transition(model), impact_of(covariance_factor(model), kind)
    state = shocked_state(coefficients, level)
    while True:
        yield level
        state, level = advance(coefficients, state)


def _shares(model: Fit) -> Iterator[np.ndarray]:
    for variances in accumulate(level**2 for level in _responses(model, "orthogonal")):
        yield variances / variances.sum(-1, keepdims=True)


@one_blas_thread()
def _with_intervals(
    fitted: FittedSystem,
    figures: Callable[[Fit], Iterator[np.ndarray]],
    count: int,
    coverage: Any,
    kind: str,
) -> tuple[Any, ...]:
    """The fields of a ``_ByShock``, from the first ``count`` of each model's ``figures``."""
    coverage, draws = fitted.draws.checked_coverage(coverage), fitted.draws.plausible
    with np.errstate(all="ignore"):  # an explosive draw may overflow, in a tail that is not read
        values = np.array([*islice(figures(fitted.model), count)])
        drawn = islice(figures(draws), count)
        lower, upper = np.stack([central(own, coverage) for own in drawn], axis=1)
    notes = *model_notes(fitted), *(shock_notes(fitted) if kind != "unit" else ())
    ends = np.minimum(lower, values), np.maximum(upper, values)
    return *map(frozen, (values, *ends)), coverage, kind, notes, fitted.system


def impulse_responses(
    fitted: FittedSystem, steps: Any, kind: Any, coverage: Any
) -> ImpulseResponses:
    steps = whole_number("steps", steps, 0, MAX_STEPS)
    kind = one_of("kind", "generalised" if kind == "generalized" else kind, KINDS)
    figures = partial(_responses, kind=kind)
    return ImpulseResponses(*_with_intervals(fitted, figures, steps + 1, coverage, kind))


def variance_decomposition(
    fitted: FittedSystem, steps: Any, coverage: Any
) -> VarianceDecomposition:
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    return VarianceDecomposition(*_with_intervals(fitted, _shares, steps, coverage, "orthogonal"))
