"""The work of ``jaxcoint system``: one section of output for each thing that was asked."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

import jaxcoint
from jaxcoint._base.json import jsonable
from jaxcoint._base.messages import InputError, Note, codes
from jaxcoint._base.options import probability, whole_number
from jaxcoint._base.text import and_list
from jaxcoint._cli import outputs, prices, terminal
from jaxcoint._cli.flags import Reading
from jaxcoint._display.progress import progress_reporter
from jaxcoint._display.system import discovery_table, unit_root_table
from jaxcoint._display.tables import Block, frame_table, rendered
from jaxcoint._system.draws import MAX_STEPS


class Request(NamedTuple):
    """The flags. ``named`` has the columns that each names, and ``options`` the test's keywords."""

    named: dict[str, list[str]]
    options: dict[str, Any]
    rank: int | None
    keep_outliers: bool
    restrict: list[str]
    diagnostics: bool
    forecast: int | None
    responses: int | None
    kind: Any
    decomposition: int | None
    price_discovery: bool
    coverage: float
    unit_root: bool
    format: str
    plot: str | None
    out: str | None
    json: bool


class _Section(NamedTuple):
    blocks: list[Block]
    data: dict[str, Any]
    """What it adds to the JSON."""
    notes: Sequence[Note]
    table: pd.DataFrame | None = None
    """What --out writes, if this is the last section that has one. So too ``plot``."""
    plot: Callable[[], Any] | None = None


def _check(request: Request) -> None:
    """Refuse what would be ignored, before any work."""
    steps = {name: getattr(request, name) for name in ("forecast", "responses", "decomposition")}
    asked = [f"--{name}" for name, count in steps.items() if count is not None]
    for name, count in steps.items():
        if count is not None:
            whole_number(name, count, int(name != "responses"), MAX_STEPS)
    probability("coverage", request.coverage)
    asked += ["--price-discovery"] * request.price_discovery
    if len(asked) > 1 and (request.plot or request.out):
        raise InputError(f"--plot and --out hold one result. Run {and_list(asked)} one at a time.")
    if request.kind != "orthogonal" and request.responses is None:
        raise InputError("--kind belongs to --responses. Add that, or leave it out.")
    if request.json and request.format != "text":
        raise InputError("--json and --format both say how to print. Leave one out.")
    if request.unit_root:
        given: dict[str, Any] = {"--restrict": request.restrict, "--plot": request.plot}
        given |= {"--diagnostics": request.diagnostics, "--keep-outliers": request.keep_outliers}
        given |= request.named | {"--series": None, "--rank": request.rank is not None}
        if unused := asked + [flag for flag, value in given.items() if value]:
            raise InputError(f"--unit-root fits no system. Leave out {and_list(unused)}.")


def _of_table(name: str, table: pd.DataFrame, block: Block) -> _Section:
    rows = table.reset_index()
    return _Section([block], {name: jsonable(rows)}, table.attrs["notes"], rows)


def _of_analysis(name: str, found: Any) -> _Section:
    blocks, data = [*found._blocks()], {name: found.to_dict()}
    return _Section(blocks, data, found.notes, found.to_frame(), found.plot)


def _unit_roots(frame: pd.DataFrame, request: Request) -> Iterator[_Section]:
    trend = {"rc": "c", "rt": "ct"}.get(request.options["trend"], request.options["trend"])
    options: dict[str, Any] = request.options | {"trend": trend}
    table = jaxcoint.unit_root(frame, **options)
    yield _of_table("unit_root", table, unit_root_table(table, request.options["level"]))


def _diagnostics(result: Any) -> _Section:
    tables = {"lag_table": result.lag_table, "diagnostics": result.diagnostics}
    short_run = pd.concat([result.short_run.T, result.deterministic.T])
    short_run.index = [f"d {n[1]}(-{n[0]})" if isinstance(n, tuple) else n for n in short_run.index]
    blocks: list[Block] = [
        frame_table(tables["lag_table"], "Criteria of the lags", digits=6),
        frame_table(short_run, "Short-run and deterministic terms, with a column an equation"),
        frame_table(tables["diagnostics"], "Tests of the residuals, and the largest free root"),
    ]
    data = {name: table.reset_index() for name, table in tables.items()}
    roots = {"real": result.roots.real, "imaginary": result.roots.imag}
    return _Section(blocks, jsonable(data | {"roots": roots}), ())


def _system(frame: pd.DataFrame, request: Request) -> Iterator[_Section]:
    roles = {"exog": request.named["--exog"], "restricted_exog": request.named["--restricted-exog"]}
    series = frame.drop(columns=[name for names in roles.values() for name in names])
    if not series.shape[1]:
        raise InputError("Every column is named as exogenous. Leave two or more for the system.")
    given = {role: frame[names] for role, names in roles.items() if names}
    options = dict[str, Any](
        request.options, rank=request.rank, keep_outliers=request.keep_outliers
    )
    result = jaxcoint.johansen(series, **options, **given)
    yield _Section([*result._blocks()], result.to_dict(), result.notes, result.spreads, result.plot)
    if request.restrict:
        test = result.restrict(*request.restrict)
        result, data = test.restricted, {"restriction": test.to_dict()}
        yield _Section([*test._blocks()], data, test.notes, result.spreads, result.plot)
    if request.diagnostics:
        yield _diagnostics(result)
    coverage = request.coverage
    if request.forecast is not None:
        # The exogenous variables' future is in the rows that follow the series' last.
        after = frame.index.get_loc(result.residuals.index[-1]) + 1
        ahead = {role: own.iloc[after : after + request.forecast] for role, own in given.items()}
        yield _of_analysis(
            "forecast", result.forecast(request.forecast, coverage=coverage, **ahead)
        )
    if request.responses is not None:
        found = result.impulse_responses(request.responses, kind=request.kind, coverage=coverage)
        yield _of_analysis("impulse_responses", found)
    if request.decomposition is not None:
        shares = result.variance_decomposition(request.decomposition, coverage=coverage)
        yield _of_analysis("variance_decomposition", shares)
    if request.price_discovery:
        table = result.price_discovery(coverage=coverage)
        yield _of_table("price_discovery", table, discovery_table(table, coverage))


def run(reading: Reading, request: Request) -> None:
    _check(request)
    paths = {"--plot": request.plot, "--out": request.out}
    displaced = outputs.check_outputs(paths, reading.files, request.json)
    frame, file_notes = prices.read_columns(reading, request.named, not request.named["--series"])
    with progress_reporter(None, label="Testing"):
        sections = [*(_unit_roots if request.unit_root else _system)(frame, request)]
    notes = list(dict.fromkeys([*(note for own in sections for note in own.notes), *file_notes]))
    if request.out is not None:
        outputs.save_table(
            [own.table for own in sections if own.table is not None][-1], request.out
        )
    if request.plot is not None:
        outputs.save_figure([own.plot for own in sections if own.plot][-1](), request.plot)
    if request.json:
        data = {name: value for own in sections for name, value in own.data.items()}
        text = terminal.strict_json(data | {"notes": notes, "note_codes": codes(notes)})
    else:
        text = rendered((block for own in sections for block in own.blocks), request.format)
    terminal.conclude([text], notes, displaced)
