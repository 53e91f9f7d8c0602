"""Read each row's time, and turn the times into an index."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted
from jaxcoint._data import fields as _fields
from jaxcoint._data.align import day_early
from jaxcoint._data.dates import Stamps, parse_dates
from jaxcoint._files.grid import TEXT
from jaxcoint._files.layout import Layout


def stamps_of(layout: Layout, time: int | None, order: str | None) -> Stamps:
    """The time of each of the layout's rows, from one column or from several."""
    labels = [_fields.folded(label) for label in layout.header.labels[:50]]

    def column(number: int) -> pa.Array:
        return layout.grid.take(layout.rows, [number])

    def joined(parts: list[pa.Array], separator: str) -> pa.Array:
        text = pc.binary_join_element_wise(*parts, pa.scalar(separator, TEXT))
        return pc.utf8_trim(text, separator)

    cells = column(layout.date)
    if layout.date < len(labels) and labels[layout.date] == "year":
        parts = [column(labels.index(part)) for part in ("month", "day") if part in labels]
        cells = joined([cells, *parts], "-")
    if time is not None:
        clocks = column(time)
        if layout.mostly(time, str.isdigit):
            clocks = _clock_digits(clocks, max(map(len, layout.sample[time])))
        cells = joined([cells, clocks], " ")
    stamps = parse_dates(cells, order)
    if np.isnat(stamps.local).all():
        raise InputError(
            f"{quoted(cells[0].as_py())} on {layout.grid.where(layout.rows[0])} is not a date and "
            "time that can be read. Write them as YYYY-MM-DD HH:MM:SS+HH:MM."
        )
    return stamps


def _clock_digits(cells: pa.Array, longest: int) -> pa.Array:
    """Times written as 9, 930 or 93000, padded to six digits."""
    return pc.utf8_rpad(pc.utf8_lpad(cells, longest + longest % 2, "0"), 6, "0")


def index_of(
    stamps: Stamps, series: np.ndarray, timezone: str | None
) -> tuple[pd.DatetimeIndex, list[str]]:
    """The rows' labels: calendar dates for daily prices with zones, else the times as they are."""
    zoned = ~np.isnan(stamps.offset)
    local = pd.DatetimeIndex(stamps.local)
    in_utc = bool((stamps.offset == 0).all())
    if in_utc and timezone:
        local = stamps.instants().tz_convert(timezone).tz_localize(None)
    dates = local.normalize()
    if dates.equals(local):
        return dates, []
    if _is_daily(local, dates, series):
        if not zoned.any() and (not series.any() or dates.nunique() == local.nunique()):
            return local, []
        if in_utc and not timezone:
            _refuse_day_early(local, series)
        return dates, ["has one price a day, so the times were cut to their calendar date"]
    if zoned.all():
        return stamps.instants().tz_convert(timezone or "UTC"), []
    if not timezone:
        if zoned.any():
            raise InputError(
                "Some of its times have a zone and some none. Give one with --timezone."
            )
        return local, []
    return _localized(stamps, zoned, timezone), []


def _refuse_day_early(times: pd.DatetimeIndex, series: np.ndarray) -> None:
    on_sundays = np.isin(series, series[times.day_of_week == 6])
    if any(map(day_early, times[on_sundays].groupby(series[on_sundays]).values())):
        raise InputError(
            "Its UTC times run from Sunday to Thursday, so their dates may be a day early. "
            "Name the market's zone with --timezone, such as Europe/Berlin."
        )


def _is_daily(local: pd.DatetimeIndex, dates: pd.DatetimeIndex, series: np.ndarray) -> bool:
    def distinct(index: pd.DatetimeIndex) -> int:
        return len(pd.unique(pd.factorize(index)[0] * (int(series.max()) + 1) + series))

    return dates.nunique() > 1 and distinct(dates) >= 0.9 * distinct(local)


def _localized(stamps: Stamps, zoned: np.ndarray, timezone: str) -> pd.DatetimeIndex:
    naive = pd.DatetimeIndex(stamps.local[~zoned])
    placed = naive.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    if placed.hasnans:
        try:
            placed = naive.tz_localize(timezone, ambiguous="infer")
        except Exception as error:  # the class differs between versions of pandas
            raise InputError(
                f"{naive[placed.isna()][0]} falls in a change of clocks in {timezone}. "
                "Write the times with their UTC offset, or check --timezone."
            ) from error
    times = np.empty_like(stamps.local)
    times[zoned] = stamps[zoned].instants().tz_convert(None)
    times[~zoned] = placed.tz_convert(None)
    return pd.DatetimeIndex(times, tz="UTC").tz_convert(timezone)
