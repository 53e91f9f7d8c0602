"""Restrictions as users write them: linear equations in the series' names, or matrices."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.messages import InputError, either
from jaxcoint._base.options import within_limit
from jaxcoint._base.text import counted, listed, printable, quoted, shown, suggest
from jaxcoint._display.words import number
from jaxcoint._system.restrictions import Restriction, null_basis, rank_of, restriction_of

MAX_RESTRICTIONS, MAX_EQUATION_LENGTH = 100, 10_000
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUOTED = "|".join(f"{mark}[^{mark}]*{mark}" for mark in "`'\"")
_SYNTAX = (
    "Write an equation in the weights of every relation, such as 'a = -2*b'; one in the loadings, "
    "such as 'alpha[a] = 0'; or a relation that is known, such as 'a - b'."
)


class _Side(NamedTuple):
    """A sum of terms."""

    weights: np.ndarray
    """On the rows of β, and then on those of α."""
    named: np.ndarray
    """Which of them it mentions."""
    constant: float


class _Reader:
    """Reads sums of terms such as ``- 2*name / 3``, where a name may be in quotes or backticks.

    The longest name that fits is taken, so names may hold spaces and signs. A bare number is never
    a name, since a column may be called 0.
    """

    def __init__(self, names: list[str], series: int) -> None:
        self.names, self.series = names, series
        ordered = sorted(filter(None, names), key=len, reverse=True)
        words = [name for name in ordered if not re.fullmatch(rf"[-+]?{_NUMBER}", name)]
        name, bare = (
            "".join(rf"{re.escape(name)}(?![\w.])|" for name in own) + _QUOTED
            for own in (ordered, words)
        )
        self.term = re.compile(
            rf"\s*(?P<sign>[-+−]?)\s*(?:(?P<times>{_NUMBER})\s*\*\s*|(?P<before>{_NUMBER})\s+)?"
            rf"(?:(?P<matrix>alpha|α|beta|β)[\[(]\s*(?P<row>{name})\s*[\])]|(?P<name>{bare})"
            rf"|(?P<number>{_NUMBER})(?![\w.]))\s*(?:(?P<operator>[*/])\s*(?P<after>{_NUMBER})\s*)?"
        )

    def sides(self, text: str) -> list[_Side]:
        sides, at = [], 0
        while True:
            side, at = self._side(text, at)
            sides.append(side)
            if at == len(text):
                return sides
            at += 1 + text.startswith("==", at)

    def _side(self, text: str, at: int) -> tuple[_Side, int]:
        size, start, constant = len(self.names) + self.series, at, 0.0
        weights, named = np.zeros(size), np.zeros(size, bool)
        while at == start or (at < len(text) and text[at] != "="):
            term = self.term.match(text, at)
            if term is None or (at > start and not term["sign"]):
                raise self._refusal(text, at)
            if term["before"] and term["number"]:
                raise self._refusal(text, term.start("number"))
            value, at = self._coefficient(text, term), term.end()
            if term["number"]:
                constant += value * float(term["number"])
            else:
                place = self._place(text, term)
                weights[place], named[place] = weights[place] + value, True
        return _Side(weights, named, constant), at

    def _coefficient(self, text: str, term: re.Match[str]) -> float:
        value, after = float(term["times"] or term["before"] or 1), float(term["after"] or 1)
        value = value * after if term["operator"] != "/" else value / after if after else np.inf
        if not abs(value) < 1e100:
            raise InputError(f"{quoted(text)} has a number that is too large. {_SYNTAX}")
        return -value if term["sign"] in ("-", "−") else value

    def _place(self, text: str, term: re.Match[str]) -> int:
        name, loading = term["row"] or term["name"], term["matrix"] in ("alpha", "α")
        name = name if name in self.names else name[1:-1]
        choices = self.names[: self.series] if loading else self.names
        if name not in choices:
            raise InputError(f"{quoted(text)} names {quoted(name)}.{suggest(name, choices)}")
        return choices.index(name) + loading * len(self.names)

    def _refusal(self, text: str, at: int) -> InputError:
        words = re.findall(r"[^\W\d][\w.]*", text[at:])
        for word in words:
            if word not in ("alpha", "α", "beta", "β") and not any(word in n for n in self.names):
                return InputError(
                    f"{quoted(text)} names {quoted(word)}, which is not in the relations."
                    + suggest(word, self.names)
                )
        place = quoted(text[at:].strip(), 30) if text[at:].strip() else "its end"
        return InputError(f"Cannot read {quoted(text)} at {place}. {_SYNTAX}")


class _Statement(NamedTuple):
    """One restriction, as rows of Rβ = 0 or of Rα = 0, or as known relations."""

    kind: str
    """``"vectors"``, ``"loadings"`` or ``"relations"``."""
    rows: np.ndarray
    text: str
    named: Any = False
    """For known relations, the rows of β that are given and so not free."""


def _read(text: Any, reader: _Reader) -> _Statement:
    if not isinstance(text, str):
        raise InputError(
            f"A restriction must be text, not {shown(text)}. Pass a matrix as vectors, loadings "
            "or relations."
        )
    within_limit(len(text), MAX_EQUATION_LENGTH, "characters in a restriction")
    (first, *others), size = reader.sides(text.strip()), len(reader.names)
    named = np.any([side.named for side in (first, *others)], axis=0)
    if any(side.constant for side in (first, *others)):
        raise InputError(
            f"{quoted(text)} has a number by itself, and a relation can be multiplied by any "
            "number. Give a weight against another series', as in 'b = -2*a', and a restricted "
            "constant as in 'a - b - 2*const'. Write a series named by a number as beta[1]."
        )
    rows = np.array([first.weights - side.weights for side in others] or [first.weights])
    if named[size:].any() and (named[:size].any() or not others):
        raise InputError(f"{quoted(text)} must be an equation in the loadings alone. {_SYNTAX}")
    if named[size:].any():
        return _Statement("loadings", rows[:, size:], printable(text.strip()))
    kind = "vectors" if others else "relations"
    return _Statement(kind, rows[:, :size], printable(text.strip()), named[:size])


def _matrix(name: str, value: Any, names: list[str], shorter: int) -> tuple[np.ndarray, np.ndarray]:
    """The columns with a row for each of ``names``, and which of those rows were given."""
    given = np.ones(len(names), bool)
    try:
        if isinstance(value, Mapping):
            value = pd.Series(value)
        labelled = isinstance(value, pd.Series | pd.DataFrame) and value.index.dtype.kind == "O"
        labels = [*map(str, value.index)] if labelled else []
        matrix = np.asarray(value, float)
    except (TypeError, ValueError):
        matrix = np.array(np.nan)
    if matrix.ndim not in (1, 2) or not matrix.size or not (np.abs(matrix) < 1e100).all():
        raise InputError(f"{name} must be a matrix of finite numbers, not {shown(value)}.")
    matrix = matrix.reshape(len(matrix), -1)
    for label in labels:
        if label not in names or labels.count(label) > 1:
            raise InputError(
                f"{name} has the row {quoted(label)}. Name each once, from {listed(names)}."
            )
    if not labels and len(matrix) not in (shorter, len(names)):
        raise InputError(
            f"{name} must have a row for each of {listed(names)}, and it has {len(matrix)}. Each "
            "column is one vector."
        )
    if rank_of(matrix) < matrix.shape[1]:
        raise InputError(f"A column of {name} is zero or repeats the others. Leave it out.")
    rows, whole = (
        [*map(names.index, labels)] or range(len(matrix)),
        np.zeros((len(names), matrix.shape[1])),
    )
    given[:] = False
    whole[rows], given[rows] = matrix, True
    return whole, given


def _sum(weights: np.ndarray, names: list[str]) -> str:
    terms = []
    for j in np.flatnonzero(np.abs(weights) > 1e-12 * np.abs(weights).max()):
        times = number(abs(weights[j]))
        terms += [
            "-" if weights[j] < 0 else "+",
            f"{times}*" * (times != "1") + printable(names[j]),
        ]
    return " ".join(terms).removeprefix("+ ")


def _from_matrices(matrices: dict[str, Any], names: list[str], series: int) -> Iterator[_Statement]:
    """A restricted term that has no row is left free."""
    for kind, value in matrices.items():
        if value is None:
            continue
        own = names[:series] if kind == "loadings" else names
        columns, given = _matrix(kind, value, own, series)
        if kind == "relations":
            yield from (_Statement(kind, row[None], _sum(row, own), given) for row in columns.T)
            continue
        free = np.eye(len(own))[:, ~given & (np.arange(len(own)) >= series)]
        rows = null_basis(np.hstack([columns, free]).T).T
        if not len(rows):
            raise InputError(f"{kind} spans every direction, so it says nothing. Drop a column.")
        own = [f"alpha[{name}]" for name in own] if kind == "loadings" else own
        yield from (_Statement(kind, row[None], f"{_sum(row, own)} = 0") for row in rows)


def read_restriction(
    equations: Sequence[Any], matrices: dict[str, Any], names: list[str], series: int, rank: int
) -> tuple[Restriction, tuple[str, ...]]:
    """The restriction on the rows ``names`` of β, and each part of it in words."""
    if len(equations) == 1 and isinstance(equations[0], list | tuple):
        equations = equations[0]
    within_limit(len(equations), MAX_RESTRICTIONS, "restrictions")
    reader = _Reader(names, series)
    statements = [_read(text, reader) for text in equations]
    statements += _from_matrices(matrices, names, series)
    if not statements:
        raise InputError(f"There is no restriction to test. {_SYNTAX}")
    sizes = {"vectors": len(names), "loadings": series, "relations": len(names)}
    rows, given = {kind: np.zeros((0, size)) for kind, size in sizes.items()}, np.zeros(len(names))
    for kind, new, text, named in statements:
        rows[kind] = np.vstack([rows[kind], new])
        if rank_of(rows[kind][:, : series if kind == "relations" else None].T) < len(rows[kind]):
            raise InputError(
                f"{quoted(text)} says nothing{' beyond the others' * (len(rows[kind]) > 1)}. "
                "Leave it out."
            )
        given += np.multiply(named, kind == "relations")
    known, free_terms = rows["relations"].T, np.eye(len(names))[:, series:][:, given[series:] == 0]
    restriction = restriction_of(rows["vectors"], rows["loadings"], known, free_terms)
    _check(restriction, known.shape[1], series, rank)
    where = {"vectors": "in every relation", "loadings": "for every relation"}
    return restriction, tuple(
        f"{own.text} {where.get(own.kind, 'is a relation')}" for own in statements
    )


def _check(restriction: Restriction, known: int, series: int, rank: int) -> None:
    relations, cure = (
        counted(rank, "relation"),
        f"Drop one, or {either('fit', 'ask for')} another rank.",
    )
    spanned = rank_of(np.hstack([restriction.known, restriction.others])[:series])
    faults = {
        f"they name {known} known relations, and the model has {rank}": known > rank,
        "a known relation breaks an equation that every relation must obey": (
            restriction.known.shape[1] < known
        ),
        f"they leave too few free weights on the series for {relations}": spanned < rank,
        f"they leave too few series that adjust for {relations}": (
            restriction.adjusting.shape[1] < rank
        ),
    }
    for fault in filter(faults.get, faults):
        raise InputError(f"The restrictions cannot hold: {fault}. {cure}")
    if not restriction.degrees_of_freedom(rank):
        raise InputError(
            f"The restrictions say nothing: any model with {relations} among {series} series obeys "
            "them. Add one, or use a lower rank."
        )
