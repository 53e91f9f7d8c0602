"""Join the series of several tables on their dates."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from jaxcoint._base.text import listed, quoted
from jaxcoint._data.align import Clash, common_clock, is_daily, union
from jaxcoint._files import settings
from jaxcoint._files.extract import Piece, two_prices


def on_another_clock(pieces: list[Piece]) -> dict[str, str]:
    """Times with a zone cannot meet times with none. Gives the files of the rarer kind, and why."""
    naive, zoned = ([p for p in pieces if (p.index.tz is None) == none] for none in (True, False))
    if not naive or not zoned:
        return {}
    rare = naive if len(naive) < len(zoned) else zoned
    messages = {}
    for piece in rare:
        bare, placed = (piece, zoned[0]) if rare is naive else (naive[0], piece)
        messages[piece.label] = (
            f"{placed.label} has times of day and {bare.label} has one price a day. "
            "Use one frequency."
            if is_daily(bare.index)
            else f"The times in {placed.label} have a zone and those in {bare.label} have none. "
            "Name theirs with --timezone."
        )
    return messages


def combine(
    pieces: list[Piece], keep: str | None
) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """The table on every date of any piece, the problems by series, and notes."""
    firsts = [piece.names[0] for piece in pieces]
    indexes, notes = common_clock([piece.index for piece in pieces], firsts)
    for piece, index in zip(pieces, indexes, strict=True):
        piece.index = index
    _rename_namesakes(pieces)
    _rename_same_stems(pieces)
    index = union(indexes).unique().rename("date")
    counts = Counter(name for piece in pieces for name in piece.names)
    settings.check_size(len(counts), settings.MAX_SERIES, "series")
    settings.check_size(len(counts) * len(index), settings.MAX_CELLS, "cells")
    problems = {
        piece.names[n]: f"{piece.label}: {problem}"
        for piece in reversed(pieces)
        for n, problem in piece.problems.items()
    }
    if len(pieces) == 1 and len(counts) == len(pieces[0].names):
        values = pieces[0].values
    else:
        values = _merged(pieces, index, list(counts), keep, problems)
    if repeated := [name for name, count in counts.items() if count > 1 and name not in problems]:
        kept = f", keeping the {keep} of two prices for a date" if keep else ""
        notes.append(f"Joined the parts of {listed(repeated, 3)} into one series each{kept}.")
    values[:, [name in problems for name in counts]] = np.nan
    frame = pd.DataFrame(values, index=index, columns=list(counts), copy=False)
    return frame, {name: problems[name] for name in counts if name in problems}, notes


def _rename_namesakes(pieces: list[Piece]) -> None:
    """A heading that single-series files share, with other prices, is no name: use the files'."""
    groups = defaultdict(list)
    for piece in pieces:
        if piece.named_by == "heading" and len(piece.names) == 1:
            groups[piece.names[0]].append(piece)
    for name, group in groups.items():
        if len({piece.label for piece in group}) == 1:
            continue
        prices = pd.concat([pd.Series(piece.values[:, 0], piece.index) for piece in group])
        dates = prices.groupby(level=0)
        if 2 * (dates.nunique() > 1).sum() > (dates.count() > 1).sum():  # more than a revision
            for piece in group:
                piece.names, piece.named_by = [piece.stem], "file"
                piece.notes.append(
                    f"named by the file, since {quoted(name)} heads other prices too"
                )


def _rename_same_stems(pieces: list[Piece]) -> None:
    """Files of one name in different folders are different series."""
    files = defaultdict(set)
    for piece in pieces:
        for name in piece.names:
            files[name].add(piece.label)
    for piece in pieces:
        if piece.named_by == "file" and len(files[piece.names[0]]) > 1:
            piece.names = [name.replace(piece.stem, piece.label, 1) for name in piece.names]


def _merged(
    pieces: list[Piece],
    index: pd.Index,
    names: list[str],
    keep: str | None,
    problems: dict[str, str],
) -> np.ndarray:
    values = np.full((len(index), len(names)), np.nan, order="F")
    position = {name: number for number, name in enumerate(names)}
    for piece in pieces:
        for rows, block in _without_repeats(index.get_indexer(piece.index), piece.values):
            for name, new in zip(piece.names, block.T, strict=True):
                old = values[rows, position[name]]
                differ = (new < old) | (new > old)
                if differ.any() and not keep:
                    row = differ.argmax()
                    clash = Clash(index[rows[row]], old[row], new[row])
                    problems.setdefault(name, f"{piece.label}: {two_prices(name, clash)}")
                wins = ~np.isnan(new) if keep == "last" else np.isnan(old)
                values[rows, position[name]] = np.where(wins, new, old)
    return values


def _without_repeats(rows: np.ndarray, values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Cutting times to dates can give one piece a date twice. Each repeat goes in a later part."""
    if (np.diff(rows) > 0).all():
        return [(rows, values)]
    turn = pd.Series(rows).groupby(rows).cumcount().to_numpy()
    return [(rows[turn == n], values[turn == n]) for n in range(turn.max() + 1)]
