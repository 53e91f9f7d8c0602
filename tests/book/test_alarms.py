"""However the dates are split into runs, and wherever those fail, no event is lost."""

import errno
import io
import json
import os
import shutil
import sys
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

from jaxcoint import Book
from jaxcoint._cli import monitor_run
from jaxcoint._cli.main import run

FAILURES = [
    *("full disk for --out", "full disk for the book", "full standard output"),
    *("killed before the rename", "killed after the rename", "killed after printing"),
]


class Killed(BaseException):
    pass


def full(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def kill(*_):
    raise Killed


def failing(how):
    rename = Path.replace

    def at(name, before, after=lambda: None):
        def replace(temp, target):
            before() if target.name == name else None
            rename(temp, target)
            after() if target.name == name else None

        return mock.patch.object(Path, "replace", replace)

    return {
        "full disk for --out": lambda: at("rows.csv", full),
        "full disk for the book": lambda: at("book", full),
        "full standard output": lambda: mock.patch.object(
            sys, "stdout", mock.Mock(writelines=full)
        ),
        "killed before the rename": lambda: at("book", kill),
        "killed after the rename": lambda: at("book", lambda: None, kill),
        "killed after printing": lambda: mock.patch.object(monitor_run, "mark_reported", kill),
    }[how]()


def command(end, failure=None):
    """The exit status, and what a run that ended normally printed."""
    line = (
        f"monitor prices.parquet --book book --json --out rows.csv --exit-on-break --end {end:%F}"
    )
    with (
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()),
        ExitStack() as stack,
    ):
        stack.enter_context(failing(failure)) if failure else None
        try:
            status = run(line.split())
        except Killed:
            return None, None
    return status, json.loads(out.getvalue()) if status != 2 else None


def keys(events):
    return [(event["time"], event["y"], event["event"]) for event in events]


@pytest.fixture
def folder(market, saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    market[440:].to_parquet("prices.parquet")
    shutil.copy(saved, "book")


@pytest.mark.slow
def test_any_split_with_any_failures_reports_every_event(folder, market, saved, whole):
    expected = [key for key in keys(whole.to_dict()["events"]) if key[2] != "added"]
    assert {"broke", "formed", "stretched", "opened", "closed"} <= {key[2] for key in expected}

    class Job(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            shutil.copy(saved, "book")
            self.date, self.told = 499, []

        @rule(dates=st.sampled_from([0, 1, 5, 40]), failure=st.none() | st.sampled_from(FAILURES))
        def evening(self, dates, failure):
            self.date = min(self.date + dates, len(market) - 1)
            status, printed = command(market.index[self.date], failure)
            if printed is not None:
                self.told += keys(printed["events"])
                broke = {y for _, y, event in keys(printed["events"]) if event == "broke"}
                assert broke == set(pd.read_csv("rows.csv").query("change == 'broke'").y)
                assert status == (3 if broke else 0)
                assert self.told == [
                    key for key in expected if key[0] <= printed["rows"][0]["time"]
                ]

        def teardown(self):
            self.evening(len(market), None)
            book = Book.load("book")
            pd.testing.assert_frame_equal(book.trades, whole.trades)
            columns = whole.events.columns.drop("new")
            pd.testing.assert_frame_equal(book.events[columns], whole.events[columns])

    run_state_machine_as_test(Job, settings=settings(max_examples=6, stateful_step_count=8))


@pytest.mark.parametrize("failure", FAILURES)
def test_the_rerun_after_a_failure_gives_the_alarm_once(folder, market, whole, failure):
    end = market.index[-1]
    assert command(end, failure)[0] in (2, None)
    status, printed = command(end)
    assert status == 3 and printed["rows"] == whole.to_dict()["rows"]
    status, printed = command(end)
    assert status == 0 and printed["events"] == []


def test_a_tie_that_breaks_and_forms_again_in_one_run_broke(whole, row):
    assert (row(whole, "C").change, row(whole, "C").cointegrated) == ("broke", True)


def test_each_row_carries_its_last_event(book, market, whole, row):
    broke = whole.events.query("y == 'C' and event == 'broke'").time.iloc[0]
    for _ in range(2):
        book.update(market[:broke])
        assert (row(book, "C").last_event, row(book, "C").last_event_time) == ("broke", broke)
    assert row(book, "C").change == "no_new_prices" and not book.events.new.any()


def test_the_history_needs_no_prices_and_reports_nothing(folder, market, whole, capsys):
    command(market.index[-1], "full standard output")
    before = Path("book").read_bytes()
    assert run(["monitor", "--book", "book", "--history", "--out", "log.csv"]) == 0
    assert "All events" in capsys.readouterr().out and Path("book").read_bytes() == before
    assert pd.read_csv("log.csv").event.tolist() == whole.events.event.tolist()
    for flags in [], ["--history", "--cost", "0"], ["--history", "--remove", "A,B"]:
        assert run(["monitor", "--book", "book", *flags]) == 2


def test_a_notebook_that_only_looks_leaves_the_alarm_to_the_job(folder, market):
    command(market.index[-1], "killed after the rename")
    Book.load("book").save("book")
    assert command(market.index[-1])[0] == 3
