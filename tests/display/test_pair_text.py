import re
from dataclasses import replace

import numpy as np
import pytest

import jaxcoint
from jaxcoint._display.coint_text import coint_summary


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
    assert "outlier" not in first_line(jaxcoint.coint(ticked, logs["OAK"]))  # it is set aside
    ticked.iloc[-1] += 0.5
    assert "but outliers rule out a trade" in first_line(jaxcoint.coint(ticked, logs["OAK"]))
    copies = logs["OAK"].round(3).rename("copy"), logs["OAK"]
    assert "only by rounding noise" in first_line(jaxcoint.coint(*copies))


def test_a_bayes_factor_against_the_verdict_is_explained(tied):
    assert "follows the p-value" not in flat(tied)
    assert "can still be significant" in flat(replace(tied, log_bayes_factor=-0.5))
    assert "Bayes factor is positive" in flat(replace(tied, cointegrated=False))


def test_unrelated_walks_have_an_unbounded_ratio_and_their_notes(logs):
    results = [jaxcoint.coint(logs["FIR"], logs[name]) for name in ("LIME", "ELM", "HOLLY", "PINE")]
    result = next(r for r in results if np.isinf(r.beta_interval[0]) and r.notes)
    assert "(95%: unbounded)" in flat(result)
    assert flat(result).endswith(f"Note: {result.notes[-1]}")


@pytest.mark.parametrize(("phi", "text"), [(-1.2, "oscillates"), (1.0, "does not revert")])
def test_a_spread_with_no_half_life(tied, phi, text):
    view = tied._view()
    summary = coint_summary(replace(view, fitted=view.fitted._replace(phi=phi)))
    assert f"none: the spread {text}" in summary


def test_a_basket_has_a_ratio_for_each_regressor(logs):
    result = jaxcoint.coint(logs["ASH"], logs[["FIR", "OAK"]])
    assert first_line(result).startswith("ASH, FIR and OAK are cointegrated")
    for name, beta in result.beta.items():
        assert f"{beta:.4g} of {name} for each unit of ASH" in flat(result)


def test_control_codes_in_names_are_spelled_out(logs):
    summary = jaxcoint.coint(logs["ASH"].rename("\x1b[2J\n"), logs["OAK"].rename("[red]")).summary()
    assert summary.startswith("\\x1b[2J\\n and [red] are")
    assert "\x1b" not in summary
