import io
import threading

import pandas as pd
import pytest

from jaxcoint._display import progress, words


@pytest.mark.parametrize(
    ("p", "level", "text"),
    [
        (0.0312, 0.05, "0.031"),
        (0.05004, 0.05, "0.05004"),
        (0.0499, 0.05, "0.0499"),
        (0.0, 0.05, "< 1e-09"),
        (1e-11, 1e-12, "1e-11"),
    ],
)
def test_a_rounded_p_value_stays_on_its_side_of_the_level(p, level, text):
    assert words.p_figure(p, level) == text


@pytest.mark.parametrize(
    ("step", "unit"),
    [
        ("D", "day"),
        ("B", "trading day"),
        ("W", "week"),
        ("ME", "month"),
        ("QS", "quarter"),
        ("h", "observation"),
        ("2D", "observation"),
    ],
)
def test_the_unit_of_time_follows_the_dates(step, unit):
    dates = pd.date_range("2020", periods=200, freq=step, tz="Europe/Berlin")
    assert words.time_unit(dates) == unit
    assert words.time_unit(dates.delete(slice(50, 150))) == "observation"


def test_wide_letters_keep_a_table_aligned():
    assert words.table({"y": ["中文", "a"], "n": ["1", "22"]}, left=["y"]).splitlines() == [
        "  y      n",
        "  中文   1",
        "  a     22",
    ]


@pytest.mark.parametrize("terminal", [True, False])
def test_a_bar_appears_unprompted_on_a_terminal_only(monkeypatch, terminal):
    drawn = threading.Event()

    class Stream(io.StringIO):
        def isatty(self):
            return terminal

        def write(self, text):
            if "Fitting" in text:
                drawn.set()
            return super().write(text)

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", stream := Stream())
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    with progress.progress_reporter(None, label="Fitting") as report:
        assert drawn.wait(60 if terminal else 0.05) == terminal
        report(1, 2)
    assert ("50%" in stream.getvalue()) == terminal
