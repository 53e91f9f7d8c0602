import io
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import false_discovery_control

from jaxcoint import InputError, regimes, screen, screen_regimes
from jaxcoint._base.runtime import float64
from jaxcoint._screen import ranking, spells
from jaxcoint.kernels.spells import statistic
from tests.twins import walks

DATES = pd.bdate_range("2020-01-01", periods=600)


def tie(prices, y, x, start, stop):
    """From ``start`` to ``stop``, y is 2x plus a constant and an AR(1). Then it walks on."""
    noise = lfilter([1], [1, -0.5], np.random.default_rng(start).normal(size=stop - start))
    own, other = prices[y].to_numpy(copy=True), prices[x].to_numpy()
    tied = own[start] + 2 * (other[start:stop] - other[start]) + noise
    own[stop:] += tied[-1] - own[stop - 1]
    own[start:stop] = tied
    prices[y] = own


@cache
def market():
    """s0 is tied to s1 now, and s2 was to s3. The last series are ragged and have gaps."""
    prices = pd.DataFrame(200 + walks(3, 600, 12), DATES).add_prefix("s")
    tie(prices, "s0", "s1", 340, 600)
    tie(prices, "s2", "s3", 100, 320)
    prices.iloc[:150, 9] = prices.iloc[::9, 10] = prices.iloc[500:, 11] = np.nan
    prices.iloc[200:210, 0] = np.nan
    return prices


@cache
def table(when):
    return screen_regimes(market(), when=when)


def found(rows):
    return rows.query("cointegrated")[["y", "x"]].to_numpy().tolist()


def test_now_finds_the_tie_that_holds_and_describes_its_spell():
    assert found(table("now")) == [["s0", "s1"]] and ["s0", "s1"] not in found(screen(market()))
    best, last = table("now").iloc[0], market().iloc[-1]
    assert abs(DATES.get_loc(best.spell_start) - 340) < 10 and best.spell_end == DATES[-1]
    assert best.beta == best.hedge_ratio == pytest.approx(2, abs=0.1)
    assert best.half_life == pytest.approx(1, abs=0.4) and best.n_obs == 590
    spread = (market().s0 - best.alpha - best.beta * market().s1)[best.spell_start :]
    assert best.z_score == pytest.approx(spread[last.name] / spread.std(), rel=0.1)


def test_ever_finds_both_with_the_p_values_of_regimes():
    rows = table("ever")
    assert sorted(found(rows)) == [["s0", "s1"], ["s2", "s3"]]
    (past,) = rows.query("y == 's2' and x == 's3'").itertuples()
    span = DATES.get_indexer([past.spell_start, past.spell_end])
    assert np.abs(span - [100, 319]).max() < 15
    for row in rows.iloc[::8].itertuples():
        expected = regimes(market()[row.y], market()[row.x])
        assert (row.p_value, row.n_obs) == (pytest.approx(expected.p_value), expected.n_obs)


def test_q_values_top_and_streaming(monkeypatch):
    tested = table("now").dropna(subset="q_value")
    assert tested.p_value.is_monotonic_increasing and len(tested) > 60
    np.testing.assert_allclose(tested.q_value, false_discovery_control(tested.p_value))
    pd.testing.assert_frame_equal(screen_regimes(market(), top=3), table("now").head(3))
    monkeypatch.setattr(ranking, "STREAM_FROM", 0)
    parts = spells.SpellScreen(market()).parts(io.BytesIO())
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), table("now"))


@pytest.mark.parametrize(("when", "dates"), [("now", 600), ("ever", 30)])
def test_a_batch_has_the_statistic_of_each_pair_by_itself(when, dates):
    prices = market().iloc[-dates:, 1:7].round(1)
    prices.iloc[5:15, 4], prices.iloc[20] = prices.iloc[5, 4], prices.iloc[19]
    rows = screen_regimes(prices, when=when)
    with float64():
        own = [
            statistic(prices[y], prices[x], when=when) for y, x in zip(rows.y, rows.x, strict=True)
        ]
    np.testing.assert_allclose(rows.log_bayes_factor, own, rtol=1e-7)


def test_a_job_gives_the_same_rows_after_travelling():
    job = spells.SpellScreen(market(), against="s0").job(None)
    (task,) = job.tasks()
    with float64():
        here, there = (own.run(task, None).rows for own in (job, pickle.loads(pickle.dumps(job))))
    pd.testing.assert_frame_equal(pd.DataFrame(here), pd.DataFrame(there))


def test_a_series_that_has_ended_is_no_tie_of_today():
    rows = table("now")
    ended = rows.x == "s11"
    assert (rows.spell_end[ended] <= DATES[499]).all()
    assert rows.note_codes.str.contains("ended_early").equals(ended)
    assert "ended_early" in rows.attrs["note_codes"]
    assert "ended_early" not in table("ever").attrs["note_codes"]


def test_a_price_that_is_pinned_by_itself_is_tied_to_nothing():
    prices = market().iloc[:, 4:9].copy()
    prices.iloc[400:, 0] = prices.s4.iloc[400] + np.random.default_rng(0).normal(size=200) / 3
    rows = screen_regimes(prices)
    assert found(rows) == [] and rows.stationary_leg.equals(rows.y == "s4")


def test_one_bad_series_never_stops_it():
    prices = market().iloc[:200, 4:8]
    prices = prices.assign(
        flat=0.1, copy=2 * prices.s4 + 1, line=np.arange(200.0), empty=np.nan, text="halted"
    )
    rows, static = (own(prices).set_index(["y", "x"]) for own in (screen_regimes, screen))
    assert rows.status.sort_index().equals(static.status.sort_index())
    columns = ["p_value", "beta", "spell_start", "z_score"]
    assert rows.loc[rows.status != "ok", columns].isna().all(axis=None)
    assert rows.loc[rows.status == "ok", columns].notna().all(axis=None)
    for length in (0, 2, 19):
        assert set(screen_regimes(prices.iloc[:length, :4]).status) == {
            "too few shared observations"
        }


def test_holdout_tests_early_and_says_first_whether_the_ties_lasted():
    lasting, broken = (screen_regimes(market(), holdout=rows) for rows in (60, 285))
    assert found(lasting) == [["s0", "s1"]] and lasting.spell_end[0] == DATES[539]
    assert lasting.attrs["holdout"]["found_share"] == 1
    assert broken.attrs["notes"][0].startswith("The discoveries did not last clearly better")
    assert found(broken) == [["s2", "s3"]] and not broken.attrs["holdout"]["lasted"]


def test_rows_without_dates_and_a_bad_option():
    best = screen_regimes(market().to_numpy()[:, :3]).iloc[0]
    assert (best.y, best.x, best.spell_end) == (0, 1, 599)
    with pytest.raises(InputError, match="when must be 'now' or 'ever'"):
        screen_regimes(market(), when="today")
