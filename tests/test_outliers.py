"""A spike must never make a tie, or hide one or its break, in any feature."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from jaxcoint import Monitor, coint, regimes, rolling, screen, screen_regimes

T = np.arange(600)
SPIKES = {
    "two ticks": np.isin(T, [300, 304]),
    "run": (T >= 300) & (T < 304),
    "fade": (T >= 300) * 0.8 ** np.abs(T - 300),
    "first row": T == 0,
}


def walks(seed=0, count=2):
    return 100 + np.random.default_rng(seed).normal(size=(600, count)).cumsum(0).T


def tie(breaks=600):
    x, noise = walks(1)[0], np.random.default_rng(2).normal(size=600)
    spread = lfilter([1], [1, -0.7], noise)
    spread[breaks:] = spread[breaks - 1] + (0.2 + noise[breaks:]).cumsum()
    return x + spread, x


def codes(result):
    return [note.code for note in result.notes]


@pytest.mark.parametrize("test", [coint, regimes])
@pytest.mark.parametrize("spike", SPIKES)
def test_a_spike_neither_makes_nor_hides_a_tie(test, spike):
    y, x = walks()
    result = test(y + 900 * SPIKES[spike], x)
    assert not result.cointegrated
    assert [note.subjects for note in result.notes if note.code == "bad_tick"] == [("y",)]
    y, x = tie()
    clean, result = test(y, x), test(y, x + 900 * SPIKES[spike])
    assert result.cointegrated and "rests_on_outliers" not in codes(result)
    assert (result.beta, result.sigma) == pytest.approx((clean.beta, clean.sigma), rel=0.1)
    assert np.abs(result.spread).max() > 800


def test_the_papers_model_keeps_its_verdict_and_gets_the_notes():
    y, x = walks()
    result = coint(y + 900 * SPIKES["run"], x, model="paper")
    assert result.cointegrated and {"bad_tick", "rests_on_outliers"} <= set(codes(result))


def test_a_copy_with_one_bad_price_is_not_cointegrated():
    x = walks()[0]
    result = coint(x + 50 * (T == 300), x)
    assert result.p_value == 1 and "no spread to test" in " ".join(result.notes)


def test_rolling_gives_each_window_what_coint_does():
    y, x = walks()
    y = y + 900 * SPIKES["run"]
    table = rolling(y, x, window=200, step=51)
    for end, row in table.iterrows():
        result = coint(y[end - 199 : end + 1], x[end - 199 : end + 1])
        assert (row.p_value, row.z_score) == pytest.approx((result.p_value, result.z_score[-1]))
        for code in "bad_tick", "rests_on_outliers":
            assert (code in row.note_codes) == (code in codes(result))
    assert "rests_on_outliers" in table.note_codes[301] and "at row 30" in table.attrs["notes"][0]


@pytest.mark.parametrize("search", [screen, screen_regimes])
def test_a_screen_finds_the_tie_behind_a_spike_and_nothing_else(search):
    prices = pd.DataFrame(np.vstack([tie(), walks(3, 12)]).T)
    prices[1] += 900 * SPIKES["run"]
    prices[2] += 15 * ((T >= 560) * 0.6 ** np.abs(T - 560))
    prices[3] = lfilter([1], [1, -0.9], np.diff(prices[3], prepend=100))  # a peg
    table = search(prices)
    assert table[table.cointegrated][["y", "x"]].to_numpy().tolist() == [[0, 1]]
    assert table.stationary_leg.equals((table.y == 3) | (table.x == 3))
    (note,) = (note for note in table.attrs["notes"] if note.code == "bad_tick")
    assert 1 in note.subjects and "at row 30" in note


def test_a_screen_checks_every_discovery_however_few_it_checks_at_first(monkeypatch):
    prices = pd.DataFrame(np.vstack([tie(), walks(3, 4)]).T)
    prices[2] += 12 * (np.arange(600) % 60 == 30)
    expected = screen(prices)
    monkeypatch.setattr("jaxcoint._screen.outliers.first_level", lambda *_: 0.0)
    monkeypatch.setattr(
        "jaxcoint._screen.outliers.last_discovery", lambda p, fdr: 0.05 * (fdr < 0.1)
    )
    found = screen(prices)
    pd.testing.assert_frame_equal(found[found.p_value < 0.05], expected[expected.p_value < 0.05])


@pytest.mark.parametrize("rows", [[0], [3], [200, 201, 202], [399], [420, 424]])
def test_a_bad_tick_does_not_hide_a_later_break(rows):
    y, x = tie(breaks=450)
    clean = regimes(y[:400], x[:400]).monitor().run(y[400:], x[400:])
    y[rows] *= 10
    found = regimes(y[:400], x[:400]).monitor().run(y[400:], x[400:])
    assert found.p_cointegrated.iloc[40] > 0.8 and found.p_cointegrated.iloc[-1] < 0.3
    assert found.z_score.iloc[-1] == pytest.approx(clean.z_score.iloc[-1], rel=0.15)


def test_a_monitor_reads_the_same_however_the_dates_are_split_saved_or_batched(tmp_path):
    y, x = walks()
    y = y + 900 * np.roll(SPIKES["fade"], 120) + 50 * (T == 480) + 40 * (T >= 470)
    start = regimes(y[:400], x[:400], coint_length=100, walk_length=100).monitor()
    whole, monitor, parts = copy.copy(start).run(y[400:], x[400:]), copy.copy(start), []
    for rows in np.split(T[400:], [20, 21, 22, 30, 47, 71, 80, 81, 82, 102, 103]):
        parts.append(monitor.run(y[rows], x[rows]))
        monitor.save(tmp_path / "m.json")
        monitor = Monitor.load(tmp_path / "m.json")
    np.testing.assert_allclose(pd.concat(parts), whole, rtol=1e-8, atol=1e-10)
    assert whole.p_cointegrated.max() < 0.8 and "n_obs=600" in repr(monitor)
    result = pickle.loads(pickle.dumps(regimes(y, x, coint_length=100, walk_length=100)))
    np.testing.assert_allclose(result.filtered[400:], whole.p_cointegrated, atol=1e-10)


def test_a_break_that_begins_with_a_jump_is_seen_on_the_next_day():
    y, x = tie()
    table = regimes(y[:400], x[:400]).monitor().run(y[400:405] + 30, x[400:405])
    assert (table.p_cointegrated > 0.5).tolist() == [True] + [False] * 4


def test_a_coin_that_doubled_for_a_day_is_tied_to_its_twin_alone(load):
    coins = load("panels/crypto.csv")[-1500:]
    result = regimes(coins.ETH, coins.WTRX, log=True)
    assert not result.cointegrated and "on 2024-12-03" in result.notes[1]
    table = screen_regimes(coins, against="WTRX", log=True)
    assert set(table[table.cointegrated][["y", "x"]].to_numpy().ravel()) == {"TRX", "WTRX"}
