"""A screen as one HTML page that needs no other file and no network."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcoint._base.text import printable, when
from jaxcoint._display import forecast_screen_text, screen_text, words
from jaxcoint._display.outlook import move_words
from jaxcoint._display.page import filled_page
from jaxcoint._display.screen_text import Column, Counts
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
    fan: str = ""
    """The corners of a forecast's interval, which takes the place of the band."""


def screen_report(
    best: pd.DataFrame, counts: Counts, prices: pd.DataFrame, files: Sequence[str]
) -> str:
    """The page for a screen whose table starts with ``best``. ``prices`` are as it tested them."""
    rows = best.head(MOST_LISTED)
    caption = "The band is ±2 standard deviations. "
    caption += "The spell is shaded green. " * ("when" in counts)
    caption += "The held-out dates are shaded orange. " * ("holdout" in counts)
    return _page(
        rows,
        screen_text.columns_of(rows, counts) + screen_text.forecast_column(rows, counts),
        counts,
        files,
        title="Cointegration screen",
        verdict=screen_text.verdict(counts),
        tested=screen_text.tested(counts),
        figures={
            "pairs tested": f"{counts['n_tested']:,}",
            f"have p ≤ {counts['fdr']:g}": f"{counts['n_significant']:,}",
            "would have by luck alone": screen_text.by_luck(counts),
            f"discoveries, with q ≤ {counts['fdr']:g}": f"{counts['n_discoveries']:,}",
        },
        reading=screen_text.luck(counts),
        warning=f"{screen_text.crowding(best, counts)} {screen_text.doubts(best, counts)}".strip(),
        caption=f"{caption}A spread looks its best on the dates that it was fitted to.",
        only="Discoveries only",
        found=rows["cointegrated"].tolist(),
        charts=[chart_of(row, prices, counts["log"]) for row in rows.itertuples()],
    )


def forecast_report(
    best: pd.DataFrame, counts: Counts, prices: pd.DataFrame, files: Sequence[str]
) -> str:
    """Likewise for a screen of forecasts."""
    rows, kind = best.head(MOST_LISTED), f"{'log ' * counts['log']}prices"
    return _page(
        rows,
        forecast_screen_text.columns_of(rows, counts),
        counts,
        files,
        title="Forecast screen",
        verdict=forecast_screen_text.verdict(counts),
        tested=f"From the {kind} of {counts['n_series']:,} series since {counts['start']}.",
        figures={
            "pairs forecast": f"{counts['n_pairs'] - counts['n_untestable']:,}",
            "with a worthwhile move": f"{counts['n_worthwhile']:,}",
        },
        reading=forecast_screen_text.reading(counts),
        warning="",
        caption="Each chart shows the latest dates, then the move and its interval at the horizon.",
        only="Worthwhile moves only",
        found=(rows["direction"] != 0).tolist(),
        charts=[_fan_chart(row, prices, counts) for row in rows.itertuples()],
    )


def _page(
    rows: pd.DataFrame, columns: list[Column], counts: Counts, files: Sequence[str], **parts: Any
) -> str:
    return filled_page(
        "report.html",
        holdout=screen_text.holdout_verdict(counts),
        listing=screen_text.listing(len(rows), counts),
        files=[printable(name) for name in files],
        notes=[printable(note) for note in screen_text.other_notes(counts)],
        counts=counts,
        columns=columns,
        sort_keys={c.key: _sort_keys(rows[c.key]) for c in columns if not c.is_text},
        width=_WIDTH,
        height=_HEIGHT,
        **parts,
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


def _fan_chart(row: Any, prices: pd.DataFrame, counts: Counts) -> Chart | None:
    if not np.isfinite(row.beta):
        return None
    horizon, log = counts["horizon"], "log " * counts["log"]
    both = prices[[row.y, row.x]].dropna()[-max(5 * horizon, 60) :]
    spread = both.to_numpy() @ [1, -row.beta]
    spread, now = spread - spread[-1], len(spread) - 1
    top, bottom = max(spread.max(), row.upper), min(spread.min(), row.lower)

    def placed(times: Any, values: Any) -> str:
        right = np.asarray(times) * _WIDTH / (now + horizon)
        down = (top - np.asarray(values)) * _HEIGHT / (top - bottom)
        return " ".join(f"{a:.0f},{b:.0f}" for a, b in zip(right, down, strict=True))

    kept, end = extremes(spread, 160), now + horizon
    move = move_words(row.move, row.lower, row.upper, counts["coverage"], counts["log"])
    hedge = f"{'+' if row.beta < 0 else '-'} {words.number(abs(row.beta))} * {log}{row.x}"
    return Chart(
        points=placed([*np.arange(now + 1)[kept], end], [*spread[kept], row.move]),
        zero=round(top * _HEIGHT / (top - bottom)),
        band=0,
        held_out=None,
        spell=None,
        start=when(both.index[0]),
        end=f"{horizon:,} after {when(both.index[-1])}: {move}",
        last_z=np.nan,
        relation=printable(f"{log}{row.y} {hedge}"),
        fan=placed([now, end, end], [0, row.lower, row.upper]),
    )
