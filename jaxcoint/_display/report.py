"""A screen as one HTML page that needs no other file and no network."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from jaxcoint import __version__
from jaxcoint._base.text import printable, when
from jaxcoint._display import screen_text, words
from jaxcoint._display.screen_text import Counts
from jaxcoint._display.thinning import extremes

MOST_LISTED = 300
_WIDTH, _HEIGHT = 1000, 200
_FARTHEST = 10
"""Outside its spell a spread wanders without bound, and leaves the chart at this z-score."""


class Chart(NamedTuple):
    """A spread, in the page's coordinates."""

    points: str
    zero: int
    band: int
    """The height of two standard deviations."""
    held_out: int | None
    spell: tuple[int, int] | None
    start: str
    end: str
    last_z: float
    relation: str


def screen_report(
    best: pd.DataFrame, counts: Counts, prices: pd.DataFrame, files: Sequence[str]
) -> str:
    """The page for a screen whose table starts with ``best``. ``prices`` are as it tested them."""
    rows = best.head(MOST_LISTED)
    columns = screen_text.columns_of(rows, counts)
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return pages.get_template("report.html").render(
        verdict=screen_text.verdict(counts),
        holdout=screen_text.holdout_verdict(counts),
        doubts=screen_text.doubts(best, counts),
        luck=screen_text.luck(counts),
        crowding=screen_text.crowding(best, counts),
        by_luck=screen_text.by_luck(counts),
        tested=screen_text.tested(counts),
        listing=screen_text.listing(len(rows), counts),
        files=[printable(name) for name in files],
        notes=[printable(note) for note in screen_text.other_notes(counts)],
        counts=counts,
        columns=columns,
        sort_keys={c.key: _sort_keys(rows[c.key]) for c in columns if not c.is_text},
        found=rows["cointegrated"].tolist(),
        charts=[chart_of(row, prices, counts["log"]) for row in rows.itertuples()],
        width=_WIDTH,
        height=_HEIGHT,
        version=__version__,
    )


def _sort_keys(values: pd.Series) -> list[str]:
    """Each value's rank, which sorts dates and infinities as it does numbers."""
    return ["" if np.isnan(rank) else f"{rank:g}" for rank in values.rank(method="min")]


def _across(index: pd.Index) -> np.ndarray:
    time = index if isinstance(index, pd.DatetimeIndex) else np.arange(len(index))
    return np.asarray((time - time[0]) / (time[-1] - time[0])) * _WIDTH


def chart_of(row: Any, prices: pd.DataFrame, logs: bool) -> Chart | None:
    """The spread at the row's fitted values, on all shared dates, held-out ones included."""
    if not np.isfinite(row.beta):
        return None
    both = prices[[row.y, row.x]].dropna()
    y, x = both.to_numpy().T
    gamma = getattr(row, "gamma", 0.0)
    spread = y - row.alpha - row.beta * x - gamma * np.arange(len(y))
    fitted = np.arange(row.n_obs)
    if is_spell := hasattr(row, "spell_end"):
        fitted = np.flatnonzero((both.index >= row.spell_start) & (both.index <= row.spell_end))
    # The table's own deviation, which for a spell leaves out the jumps.
    sd = spread[-1] / row.z_score if row.z_score else spread[fitted].std(ddof=1)
    z = spread / sd
    shown = z.clip(-_FARTHEST, _FARTHEST) if is_spell else z
    top, bottom = max(shown.max(), 2.5), min(shown.min(), -2.5)
    scale, across = _HEIGHT / (top - bottom), _across(both.index)
    kept = extremes(z, 160)
    points = zip(across[kept], (top - z[kept]) * scale, strict=True)
    terms = [(row.beta, f"{'log ' * logs}{row.x}", abs(x).max())]
    terms += [(gamma, "t", len(y))] if gamma else []
    return Chart(
        points=" ".join(f"{right:.0f},{down:.0f}" for right, down in points),
        zero=round(top * scale),
        band=round(2 * scale),
        held_out=round(across[row.n_obs]) if row.n_obs < len(y) else None,
        spell=(round(across[fitted[0]]), round(across[fitted[-1]])) if is_spell else None,
        start=when(both.index[0]),
        end=when(both.index[-1]),
        last_z=z[-1],
        relation=words.relation(f"{'log ' * logs}{row.y}", terms, row.alpha, sd),
    )
