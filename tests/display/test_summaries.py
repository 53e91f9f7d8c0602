import io
import re
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxcoint
from jaxcoint._display import progress, screen_text, words


def flat(result):
    return " ".join(result.summary().split())


def first_line(result):
    return result.summary().splitlines()[0]


def test_the_verdict_comes_first_then_figures_with_units(tied):
    assert first_line(tied).startswith("ASH and OAK are cointegrated at the 5% level (p ")
    low, high = tied.beta_interval
    assert f"{tied.beta:.4g} of OAK for each unit of ASH (95%: {low:.4g} to {high:.4g})" in flat(
        tied
    )
    assert f"Half-life {tied.half_life:.3g} trading days" in flat(tied)
    assert "1,000 observations, 2021-01-04 to 2024-11-01" in flat(tied)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_leg_that_adjusts_is_named_in_either_order(logs, sign):
    follower, leader = sign * logs["ASH"], logs["OAK"]
    for result in (jaxcoint.coint(follower, leader), jaxcoint.coint(leader, follower)):
        share = re.search(r"Adjustment ASH closes (\d+)% of the gap each trading day", flat(result))
        assert 10 < int(share[1]) < 25  # a half-life of 4 days is 16% a day


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, 0), (1, 1e9)])
def test_the_printed_relation_rebuilds_the_spread(logs, scale, offset):
    y, x = scale * logs["ASH"] + offset, offset - logs["OAK"]
    result = jaxcoint.coint(y, x)
    alpha, beta = re.search(r"ASH = (\S+) - (\S+) \* OAK", flat(result).replace(",", "")).groups()
    error = y - float(alpha) + float(beta) * x - result.spread
    assert error.abs().max() < result.spread_sd / 100


@pytest.mark.parametrize(
    ("change", "opening"),
    [
        ({"converged": False}, "There is no reliable verdict on ASH and OAK: the fit did not"),
        ({"stationary_leg": True}, "One series is stationary by itself, so although"),
        ({"cointegrated": False, "p_value": 0.4}, "There is no evidence that ASH and OAK"),
    ],
)
def test_a_doubtful_verdict_says_so_at_once(tied, change, opening):
    assert first_line(replace(tied, **change)).startswith(opening)


def test_a_bad_tick_or_a_rounded_copy_qualifies_the_verdict(logs):
    ticked = logs["ASH"].copy()
    ticked.iloc[500] += 0.5
    assert "but the result rests on an outlier" in first_line(jaxcoint.coint(ticked, logs["OAK"]))
    copies = logs["OAK"].round(3).rename("copy"), logs["OAK"]
    assert "only by rounding noise" in first_line(jaxcoint.coint(*copies))


def test_a_bayes_factor_against_the_verdict_is_explained(tied):
    assert "follows the p-value" not in flat(tied)
    assert "very fast reversion" in flat(replace(tied, log_bayes_factor=-0.5))
    assert "Bayes factor is positive" in flat(replace(tied, cointegrated=False))


def test_unrelated_walks_have_an_unbounded_ratio_and_their_notes(logs):
    results = [jaxcoint.coint(logs["FIR"], logs[name]) for name in ("LIME", "ELM", "HOLLY", "PINE")]
    result = next(r for r in results if np.isinf(r.beta_interval[0]) and r.notes)
    assert "(95%: unbounded)" in flat(result)
    assert flat(result).endswith(f"Note: {result.notes[-1]}")


@pytest.mark.parametrize(("life", "text"), [(np.nan, "oscillates"), (np.inf, "does not revert")])
def test_a_spread_with_no_half_life(tied, life, text):
    assert f"Half-life none: the spread {text}" in flat(replace(tied, half_life=life))


def test_a_basket_has_a_ratio_for_each_regressor(logs):
    result = jaxcoint.coint(logs["ASH"], logs[["FIR", "OAK"]])
    assert first_line(result).startswith("ASH, FIR and OAK are cointegrated")
    for name, beta in result.beta.items():
        assert f"{beta:.4g} of {name} for each unit of ASH" in flat(result)


def test_control_codes_in_names_are_spelled_out(logs):
    summary = jaxcoint.coint(logs["ASH"].rename("\x1b[2J\n"), logs["OAK"].rename("[red]")).summary()
    assert summary.startswith("\\x1b[2J\\n and [red] are")
    assert "\x1b" not in summary


def test_regimes_lead_with_the_verdict_and_today(broken):
    verdict, today = broken.summary().splitlines()[:2]
    share, since = (broken.smoothed[1:] > 0.5).mean(), broken.spells["start"].iloc[-1].date()
    assert verdict.startswith(f"ELM and YEW were cointegrated on {share:.0%} of the dates")
    assert today.startswith(f"Today (2024-11-01): a random walk since {since}.")
    assert "has not converged" in first_line(replace(broken, converged=False))
    unsure = replace(broken, cointegrated=False, p_value=0.3)
    assert first_line(unsure).startswith("The fit is not significant (p = 0.3)")
    assert "Spells" not in unsure.summary()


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


def test_a_series_that_makes_most_discoveries_is_pointed_out():
    best = pd.DataFrame({"y": list("AAABCD"), "x": list("EFGAAH"), "cointegrated": True})
    counts = {"n_pairs": 28, "n_series": 8, "n_discoveries": 6}
    assert screen_text.crowding(best, counts).startswith("A is in 5 of the 6 discoveries.")
    assert screen_text.crowding(best[1:], counts) == ""
    assert screen_text.crowding(best, counts | {"n_pairs": 7}) == ""  # all are against one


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
