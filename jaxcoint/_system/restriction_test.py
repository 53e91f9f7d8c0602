"""What ``SystemResult.restrict`` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from jaxcoint._base.messages import Note
from jaxcoint._display.system import ratio_test_sentence
from jaxcoint._display.tables import Block, paragraph
from jaxcoint._system.analysis import Analysis

_FIGURES = ("statistic", "degrees_of_freedom", "p_value", "asymptotic_p_value")


@dataclass(frozen=True, eq=False, repr=False)
class RestrictionTest(Analysis):
    """A likelihood ratio test of restrictions on β and α, at the model's rank.

    Attributes
    ----------
    statistic : float
        Twice the log likelihood that the restrictions cost.
    degrees_of_freedom : int
        Of its limiting χ² distribution.
    p_value : float
        From the wild bootstrap of the restricted model, less the bias of its α. With
        ``bootstrap=0`` it is the next.
    asymptotic_p_value : float
        From the χ² distribution, which rejects too often in short or volatile samples.
    restrictions : tuple of str
        Each restriction in words.
    restricted : SystemResult
        The model under the restrictions, with its own vectors, forecasts and responses.
    notes : tuple of Note
        Anything doubtful.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(300, 3))
    >>> a, b, c = (noise[:, 2:].cumsum(0) + noise * [1, 1, 0]).T
    >>> result = jaxcoint.johansen({"a": a, "b": b, "c": c}, bootstrap=199)
    >>> test = result.restrict("a + b + c = 0")
    >>> test.degrees_of_freedom, test.restricted.vectors.loc["c"].round(9).tolist()
    (2, [-1.0, -1.0])
    """

    __module__ = "jaxcoint"

    statistic: float
    degrees_of_freedom: int
    p_value: float
    asymptotic_p_value: float
    restrictions: tuple[str, ...]
    restricted: Any
    notes: tuple[Note, ...]
    _bootstrapped: bool

    def to_frame(self) -> pd.DataFrame:
        """The test as one row, so that several can be concatenated.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> import jaxcoint, numpy as np
        >>> walks = np.random.default_rng(0).normal(size=(300, 3)).cumsum(0)
        >>> jaxcoint.johansen(walks, rank=1, bootstrap=0).restrict("prices3 = 0").to_frame().shape
        (1, 4)
        """
        index = pd.Index(["; ".join(self.restrictions)], name="restrictions")
        return pd.DataFrame({name: getattr(self, name) for name in _FIGURES}, index)

    def _blocks(self) -> Iterator[Block]:
        figures = (getattr(self, name) for name in _FIGURES)
        level = self.restricted.level
        yield paragraph(ratio_test_sentence(self.restrictions, level, self._bootstrapped, *figures))
        yield from self.restricted._relation_blocks()

    def _figures(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("restrictions", *_FIGURES)}
        return figures | {"restricted": self.restricted.to_dict()}

    def __repr__(self) -> str:
        return (
            f"<RestrictionTest: statistic={self.statistic:.4g}, "
            f"degrees_of_freedom={self.degrees_of_freedom}, p_value={self.p_value:.3g}>"
        )
