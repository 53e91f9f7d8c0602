"""The spell model's prior."""

from typing import Any, NamedTuple


class Prior(NamedTuple):
    """What the spell model assumes before it sees the prices.

    Attributes
    ----------
    coint_length, walk_length
        The mean lengths, in steps, of a spell and of a walk, which are geometric. None is a
        quarter of the series.
    p_start
        The probability that the first step is in a spell.
    again
        The probability that a spell is followed at once by another.
    cost
        Taken off each spell's log Bayes factor, whose level β's flat prior leaves open.
    half_lives
        The fewest half-lives that a spell holds. The half-life is log-uniform up to that bound.

    Examples
    --------
    >>> from jaxcoint.kernels import spells
    >>> spells.Prior(walk_length=15).for_length(1000)[:2]
    (250.0, 15)
    """

    coint_length: Any = None
    walk_length: Any = None
    p_start: Any = 0.5
    again: Any = 0.1
    cost: Any = 2.7
    half_lives: Any = 3.0

    def for_length(self, length: int) -> "Prior":
        """This prior, with a quarter of ``length`` for each mean length that is None.

        Examples
        --------
        >>> from jaxcoint.kernels import spells
        >>> spells.Prior().for_length(400).walk_length
        100.0
        """
        spell, walk = (length / 4 if given is None else given for given in self[:2])
        return self._replace(coint_length=spell, walk_length=walk)


DEFAULT = Prior()
