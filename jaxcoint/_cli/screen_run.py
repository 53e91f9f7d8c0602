"""``jaxcoint screen``."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd

from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import InputError, codes
from jaxcoint._base.text import counted, printable
from jaxcoint._cli import terminal
from jaxcoint._cli.cluster import client_at
from jaxcoint._cli.flags import Reading
from jaxcoint._cli.outputs import check_outputs, save_bytes, save_table, scratch_beside
from jaxcoint._cli.prices import read_panel
from jaxcoint._display.forecast_screen_text import forecasts_summary
from jaxcoint._display.progress import progress_reporter
from jaxcoint._display.screen_text import other_notes, screen_summary
from jaxcoint._display.words import paragraphs
from jaxcoint._files.lists import read_groups, read_pairs

_SHOWN = 20
_FORECAST = 300
"""The best rows of a test's table that are shown with their forecasts."""
_JSON_ROWS = 10_000
"""Rows turned into JSON at a time."""


@dataclass(frozen=True)
class Request:
    reading: Reading
    options: dict[str, Any]
    """Those that go to the library as they are."""
    groups: str | None
    pairs: str | None
    holdout: str | None
    scheduler: str | None
    out: str | None
    report: str | None
    json: bool


def run_screen(request: Request) -> None:
    reading, out = request.reading, request.out
    inputs = [*reading.files, request.groups, request.pairs]
    displaced = check_outputs({"--out": out, "--report": request.report}, inputs, request.json)
    prices, set_aside, file_notes = read_panel(reading)
    with scratch_beside(out) as scratch, scratch_beside(out if request.json else None) as spool:
        best, rest, screen = _screened(request, prices, set_aside, scratch)
        notes = [*best.attrs["notes"], *file_notes]
        counts, best.attrs = best.attrs | {"notes": notes, "note_codes": codes(notes)}, {}
        written, rows = "", _json_rows(best)
        if out is not None:
            parts = _counted(itertools.chain([best], rest), counts["n_pairs"])
            size = save_table(_spooled(parts, spool) if spool else parts, out)
            written = f"Wrote {counted(size, 'row')} to {printable(out)}."
            rows = _read_back(spool) if spool else rows
        shown, about = best, counts
        if "horizon" not in counts and (request.report is not None or not request.json):
            shown, about = _with_forecasts(request, best, counts, screen.panel)
        if request.report is not None:
            _save_report(request, shown, about, screen)
        answer = _json(counts, rows) if request.json else _text(request, shown, about, written)
        terminal.conclude(answer, notes if request.json else other_notes(counts), displaced)


def _screened(
    request: Request, prices: pd.DataFrame, set_aside: dict[str, str], scratch: IO[bytes] | None
) -> tuple[pd.DataFrame, Iterator[pd.DataFrame], Any]:
    """The table's first part, which ends the testing; the others; and the screen."""
    options = request.options | {"holdout": holdout_of(request.holdout, prices.index)}
    options["log"] = request.reading.log
    if request.groups is not None:
        options["groups"] = read_groups(request.groups, request.reading.encoding)
    if request.pairs is not None:
        options["pairs"] = read_pairs(request.pairs, prices.columns, request.reading.encoding)
    with client_at(request.scheduler) as client, progress_reporter(None) as report:
        # These are slow to import, so they come after the checks.
        if "horizon" in options:
            from jaxcoint._screen.forecast import ForecastScreen as Kind
        elif "when" in options:
            from jaxcoint._screen.spells import SpellScreen as Kind  # type: ignore[assignment]
        else:
            from jaxcoint._screen.static import StaticScreen as Kind  # type: ignore[assignment]

        screen = Kind(prices, **options, set_aside=set_aside, executor=client, progress=report)
        panel = screen.panel
        if panel.log and len(panel.names) - len(panel.problems) < 2 and panel.problems:
            raise InputError(f"Found {next(iter(panel.problems.values()))}. {panel.notes[-1]}")
        parts = screen.parts(scratch)
        return next(parts), parts, screen


def _listed(request: Request) -> int:
    """The rows that the text shows."""
    shown = max(_SHOWN, request.options.get("regimes") or 0)
    return (request.options["top"] or shown) if request.out is None else shown


def _with_forecasts(
    request: Request, best: pd.DataFrame, counts: dict[str, Any], panel: Any
) -> tuple[pd.DataFrame, dict[str, Any]]:
    from jaxcoint._screen.forecast import with_forecasts

    count = _FORECAST if request.report is not None else min(_listed(request), _FORECAST)
    table, terms = with_forecasts(best, panel, count)
    return table, counts | terms


def holdout_of(text: str | None, index: pd.Index) -> float | str | None:
    """A share or a count as a number, and anything else as the date that it should be."""
    if text is None:
        return None
    try:
        number = float(text)
    except ValueError:
        return text
    dated = isinstance(index, pd.DatetimeIndex)
    if dated and text.strip().isdigit() and index[0].year <= number <= index[-1].year:
        raise InputError(
            f"--holdout {number:.0f} could be a year or a number of rows. "
            f"Write {number:.0f}-01-01 for the year, or {number:.1f} for the rows."
        )
    return number


def _counted(parts: Iterable[pd.DataFrame], total: int) -> Iterator[pd.DataFrame]:
    done = 0
    with progress_reporter(None, label="Writing") as report:
        for part in parts:
            yield part
            done += len(part)
            report(done, total)


def _save_report(request: Request, best: pd.DataFrame, counts: dict[str, Any], screen: Any) -> None:
    from jaxcoint._display.report import forecast_report, screen_report

    names, panel = request.reading.files, screen.panel
    files = ["standard input" if name == "-" else Path(name).name or name for name in names]
    tested = pd.DataFrame(screen.values.T, panel.index, panel.names, copy=False)
    report = forecast_report if "horizon" in request.options else screen_report
    save_bytes(report(best, counts, tested, files).encode(), str(request.report))


def _text(request: Request, best: pd.DataFrame, counts: dict[str, Any], written: str) -> list[str]:
    shown = _listed(request)
    summarise = forecasts_summary if "horizon" in request.options else screen_summary
    summary = summarise(best, shown, counts)
    if request.report is not None:
        written = f"{written} Wrote the report to {printable(request.report)}.".strip()
    if not written and shown < counts["n_pairs"]:
        written = "See more with --top N, --out pairs.csv or --report pairs.html."
    return [paragraphs(summary, written)]


def _json(counts: dict[str, Any], rows: Iterable[str]) -> Iterator[str]:
    """One object, in pieces, since its rows may not fit in memory as text."""
    yield terminal.strict_json(jsonable(counts)).removesuffix("}") + ', "rows": ['
    for at, piece in enumerate(rows):
        yield ", " * bool(at) + piece
    yield "]}"


def _json_rows(part: pd.DataFrame) -> Iterator[str]:
    for start in range(0, len(part), _JSON_ROWS):
        yield terminal.strict_json(jsonable(part.iloc[start : start + _JSON_ROWS]))[1:-1]


def _spooled(parts: Iterable[pd.DataFrame], spool: IO[bytes]) -> Iterator[pd.DataFrame]:
    """Keep the JSON aside while the file is written, so that a failure prints none of it."""
    for part in parts:
        spool.writelines(f"{piece}\n".encode() for piece in _json_rows(part))
        spool.flush()
        yield part


def _read_back(spool: IO[bytes]) -> Iterator[str]:
    spool.seek(0)
    return (line.decode().rstrip() for line in spool)
