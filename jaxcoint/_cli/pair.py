"""``jaxcoint test`` and ``jaxcoint rolling``."""

from typing import Annotated, Literal

import jaxcoint
from jaxcoint._base.messages import codes
from jaxcoint._cli import flags, terminal
from jaxcoint._cli.flags import Reading, lags_of, modelling, output, reads_prices, series

_X = Annotated[list[str] | None, series("The series that hedges it. Repeat for a basket.", "NAME")]
_Beta = Annotated[
    list[float] | None, modelling("A beta known beforehand, such as 1. One for each --x.", "B")
]


@reads_prices
def test(
    reading: Reading,
    y: flags.Y = None,
    x: _X = None,
    model: flags.Model = "robust",
    trend: flags.Trend = "c",
    lags: flags.Lags = "auto",
    level: flags.Level = 0.05,
    beta: _Beta = None,
    seasons: flags.Seasons = None,
    bootstrap: Annotated[
        int | None,
        modelling("Take the p-value from N draws, such as 999, for changing volatility.", "N"),
    ] = None,
    seed: flags.Seed = 0,
    first: Annotated[
        Literal["stationary", "flat"] | None,
        modelling("The paper model's prior for the first value. By default stationary."),
    ] = None,
    fit: Annotated[
        Literal["em", "gradient"] | None, modelling("How to fit the paper model. By default em.")
    ] = None,
    plot: flags.Plot = None,
    out: Annotated[
        str | None, output("Save each date's spread and z-score, as .csv or .parquet.", "FILE")
    ] = None,
    json: flags.Json = False,
) -> None:
    """Are these series cointegrated? With what hedge ratio and half-life?

    Examples:
        jaxcoint test a.csv b.csv --log
        jaxcoint test prices.csv --y KO --x PEP --log --plot pair.png
    """
    from jaxcoint._cli import outputs, prices
    from jaxcoint._display.coint_text import coint_summary
    from jaxcoint._display.progress import progress_reporter

    displaced = outputs.check_outputs({"--plot": plot, "--out": out}, reading.files, json)
    frame, notes = prices.read_series(reading, y, x or [])
    with progress_reporter(None, label="Testing"):
        result = jaxcoint.coint(
            frame.iloc[:, 0],
            frame.iloc[:, 1:],
            model=model,
            trend=trend,
            lags=lags_of(lags),
            level=level,
            first=first,
            fit=fit,
            log=reading.log,
            beta=beta or None,
            seasons=seasons,
            bootstrap=bootstrap,
            seed=seed,
        )
    if out is not None:
        outputs.save_table(result.spread.to_frame().assign(z_score=result.z_score), out)
    text = coint_summary(result._view(), notes=False)
    outputs.present(result, text, notes, plot, json, displaced)


@reads_prices
def rolling(
    reading: Reading,
    y: flags.Y = None,
    x: _X = None,
    window: Annotated[
        int | None,
        modelling("The observations in each test. By default half of them, up to 250.", "N"),
    ] = None,
    step: Annotated[int, modelling("The observations from one window to the next.", "N")] = 1,
    model: flags.Model = "robust",
    trend: flags.Trend = "c",
    lags: flags.Lags = "auto",
    level: flags.Level = 0.05,
    beta: _Beta = None,
    seasons: flags.Seasons = None,
    plot: flags.Plot = None,
    out: Annotated[str | None, output("Save a row a window, as .csv or .parquet.", "FILE")] = None,
    json: flags.Json = False,
) -> None:
    """Run the test on a moving window, with no look-ahead.

    Examples:
        jaxcoint rolling a.csv b.csv --log --window 250 --out windows.csv
    """
    from jaxcoint._base.json import jsonable
    from jaxcoint._cli import outputs, prices
    from jaxcoint._data.inputs import MIN_OBSERVATIONS
    from jaxcoint._display.progress import progress_reporter
    from jaxcoint._display.rolling_text import RollingView, rolling_summary

    displaced = outputs.check_outputs({"--plot": plot, "--out": out}, reading.files, json)
    frame, notes = prices.read_series(reading, y, x or [])
    if window is None:
        window = min(max(len(frame.dropna()) // 2, MIN_OBSERVATIONS), 250)
    with progress_reporter(None, label="Testing"):
        table = jaxcoint.rolling(
            frame.iloc[:, 0],
            frame.iloc[:, 1:],
            window=window,
            step=step,
            model=model,
            trend=trend,
            lags=lags_of(lags),
            level=level,
            log=reading.log,
            beta=beta or None,
            seasons=seasons,
        )
    notes, names = [*table.attrs["notes"], *notes], tuple(frame.columns)
    view = RollingView(table, names, window, level, reading.log)
    if out is not None:
        outputs.save_table(table, out)
    if plot is not None:
        from jaxcoint._display.coint_plot import plot_rolling

        outputs.save_figure(plot_rolling(view), plot)
    if json:
        said = {"y": names[0], "x": names[1:] if len(names) > 2 else names[1], "log": reading.log}
        said |= {"window": window, "step": step, "model": model, "trend": trend, "level": level}
        said |= {"seasons": seasons, "rows": table.reset_index(names=table.index.name or "date")}
        text = terminal.strict_json(jsonable(said | {"notes": notes, "note_codes": codes(notes)}))
    else:
        text = rolling_summary(view)
    terminal.conclude([text], notes, displaced)
