import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxcoint
from jaxcoint import InputError, forecast
from jaxcoint._forecast.batch import forecast_at

FIGURES = ["beta", "move", "sd", "lower", "upper"]


def codes(result):
    return [note.code for note in result.notes]


def words(result):
    return " ".join(result.summary().split())


def test_a_stretched_tie_is_expected_to_close(tied):
    y, x = tied(2000)
    f, gap = forecast(y, x), (y - 1.5 * x).iloc[-1]
    assert f.move == pytest.approx(-gap, rel=0.2) and f.beta == pytest.approx(1.5, abs=0.03)
    assert f.move_after_wait == pytest.approx(f.move - f.path.move[1]) and f.direction == -1
    assert f.half_life_interval[0] < 3 < f.half_life_interval[1] < 10
    assert f.reverting_share_interval[0] > 0.5 > f.noise_share_interval[1]
    assert f.path.loc[20].tolist() == [getattr(f, name) for name in FIGURES]
    assert f.path.loc[5, "move"] == forecast(y, x, horizon=5).move
    assert (
        f"expected to fall: if these are prices that you can trade, sell 1 Y (worth "
        f"{y.iloc[-1]:.0f}) and buy 1.5" in words(f)
    )


@pytest.mark.parametrize("coverage", [0.5, 0.9, 0.99])
def test_the_interval_is_students_t_with_that_deviation(tied, coverage):
    f = forecast(*tied(), coverage=coverage)
    law = stats.t(4, f.move, f.sd / stats.t(4).std())
    assert (f.lower, f.upper) == pytest.approx(law.interval(coverage))


def test_on_walks_little_is_promised_and_the_interval_holds():
    count, length, horizon = 600, 250, 5
    walks = np.random.default_rng(0).normal(size=(2 * count, length + horizon)).cumsum(1)
    rows = np.arange(count)
    f = forecast_at(walks, rows, count + rows, length - 1, horizon=horizon)
    dy, dx = (walks[:, -1] - walks[:, length - 1]).reshape(2, count)
    change = dy - f.beta * dx
    assert np.mean(f.direction() != 0) < 0.01
    assert np.abs(change - f.move).mean() < 1.02 * np.abs(dy).mean()
    inside = np.mean((f.lower < change) & (change < f.upper))
    assert inside == pytest.approx(0.9, abs=3 * np.sqrt(0.9 * 0.1 / count))


def test_bounce_is_gone_before_it_can_be_traded():
    noise, steps = np.random.default_rng(0).normal(size=(2, 500))
    y, x = steps.cumsum() + np.append(noise[1:], 3), steps.cumsum()
    f = forecast(y, x)
    assert f.move < -2.5 and abs(f.move_after_wait) < 0.2 and f.direction == 0
    assert forecast(y, x, wait=0).direction == -1


@settings(max_examples=15)
@given(
    st.integers(0, 99), st.floats(-100, 100), st.floats(-5, 5), st.sampled_from([1e-90, -3, 1e90])
)
def test_it_follows_a_change_of_units_and_of_the_hedge(tied, seed, shift, hedge, scale):
    y, x = tied(120, seed)
    plain, moved = forecast(y, x), forecast(scale * (y + shift + hedge * x), x)
    assert moved.beta == pytest.approx(scale * (plain.beta + hedge), rel=1e-7, abs=0)
    assert moved.move == pytest.approx(scale * plain.move, rel=1e-6, abs=0)
    assert moved.sd == pytest.approx(abs(scale) * plain.sd, rel=1e-6, abs=0)


def test_a_given_beta_forecasts_that_spread(tied):
    y, x = tied()
    held, made = forecast(y, x, beta=1.5), forecast(y - 1.5 * x)
    assert (held.beta, made.beta, held.move, held.sd) == (1.5, 0, made.move, made.sd)
    assert set(held.path.beta) == {1.5} and "sell it" in words(made)


def test_with_logarithms_the_hedge_is_in_units_and_the_move_in_per_cent(tied):
    y, x = tied()
    f = forecast(y, x, log=True)
    assert f.move == forecast(np.log(y), np.log(x)).move
    assert f.hedge_ratio == pytest.approx(f.beta * y.iloc[-1] / x.iloc[-1])
    assert f"Expected move {100 * f.move:.3g}% (90%:" in words(f)


def test_a_basket_of_twenty_in_any_order():
    rng = np.random.default_rng(0)
    x = pd.DataFrame((rng.normal(size=(400, 20)) + rng.normal(size=(400, 1))).cumsum(0))
    y = x @ np.linspace(-1, 1, 20) + rng.normal(size=400) / 5
    f, backwards = forecast(y, x, horizon=3), forecast(y, x.iloc[:, ::-1], horizon=3)
    np.testing.assert_allclose(f.beta, np.linspace(-1, 1, 20), atol=0.03)
    np.testing.assert_allclose(f.beta, backwards.beta[::-1], atol=1e-9)
    assert f.move == pytest.approx(backwards.move) and f.path.columns[19] == "beta_19"
    with pytest.raises(InputError, match="needs 58 observations"):
        forecast(y[:40], x[:40])
    with pytest.raises(InputError, match="0 to 20"):
        forecast(y, x.assign(more=y))


def test_the_hedge_follows_a_drift():
    dx, own = np.random.default_rng(0).normal(size=(2, 600))
    beta = np.linspace(0.5, 1.5, 600)
    assert 1.2 < forecast((beta * dx + own / 2).cumsum(), dx.cumsum()).beta < 1.6


def test_the_track_record_is_the_forecast_made_at_each_date(tied):
    y, x = tied(300)
    f = forecast(y, x, horizon=10)
    record = f.track_record()
    date = record.index[3]
    then, later = forecast(y[:date], x[:date], horizon=10), y.index.get_loc(date) + 10
    change = y.iloc[later] - y[date] - then.beta * (x.iloc[later] - x[date])
    assert record.loc[date, "move":"change"].tolist() == pytest.approx(
        [then.move, then.lower, then.upper, change]
    )
    assert record.attrs["error"] == pytest.approx(record.error.sum() / record.no_change_error.sum())
    assert f"{len(record)} past forecasts" in words(f)


def test_draws_have_the_paths_law_and_its_memory(tied):
    f = forecast(*tied(), horizon=8)
    draws, path = f.sample(20_000, seed=1), f.path
    inside = (path.lower.to_numpy() < draws) & (draws < path.upper.to_numpy())
    np.testing.assert_allclose(inside.mean(0), 0.9, atol=0.01)
    np.testing.assert_allclose(draws.mean(0), path.move, atol=0.05)
    assert 0.7 < np.corrcoef(draws[:, -2:].T)[0, 1] < 0.9  # φ is 0.79
    np.testing.assert_array_equal(f.sample(5), f.sample(5))
    with pytest.raises(InputError, match="n gives"):
        f.sample(10**9)


def test_an_earlier_bad_tick_is_left_out_and_a_last_one_stops_the_advice():
    y, x = np.random.default_rng(0).normal(size=(2, 400)).cumsum(1)
    clean, spiked = forecast(y, x), forecast(y + 200 * (np.arange(400) == 150), x)
    assert codes(spiked) == ["bad_tick"] and spiked.noise_share < 0.1
    assert spiked.sd == pytest.approx(clean.sd, rel=0.05)
    tie = x + pd.Series(np.diff(y, prepend=0)).ewm(halflife=3).mean()
    late = forecast(tie + 10 * (np.arange(400) == 399), x)
    assert "rests_on_outliers" in codes(late) and late.direction == 0 and "sell" not in words(late)


def test_a_tie_that_has_broken_is_not_taken_for_a_wide_gap(tied):
    y, x = tied(1000, last=0)
    gone = np.append(np.zeros(920), np.random.default_rng(3).normal(0.2, 1, 80).cumsum())
    f = forecast(y.where(gone == 0, 1.5 * x + gone), x)
    assert gone[-1] > 8 and abs(f.move) < 0.5 and f.sd == pytest.approx(20**0.5, rel=0.15)
    assert f.direction == 0 and "likely_break" in codes(f) and "stopped reverting" in words(f)
    assert "likely_break" not in codes(forecast(y, x))


def test_a_drift_is_not_passed_off_as_reversion(tied):
    y, x = np.random.default_rng(0).normal([[0.4], [0]], size=(2, 500)).cumsum(1)
    f = forecast(y, x)
    assert f.direction == 1 and "drift" in codes(f) and "drift" not in codes(forecast(*tied()))
    assert jaxcoint.screen_forecast(np.column_stack([y, x])).note_codes[0] == "drift"


def awkward(y, x):
    rng = np.random.default_rng(1)
    long = rng.normal(size=(2, 100_000)).cumsum(1)
    months = pd.period_range("1990-01", periods=len(y), freq="M")
    return {
        "missing_values": (y.where(rng.random(len(y)) > 0.2)[:-7], x[30:]),
        "filled_history": (y.where(y.index < y.index[-40]).ffill(), x),
        "stale_prices": (y.where(rng.random(len(y)) > 0.6).ffill(), x),
        "coarse_tick": (7.8 + 0.01 * (rng.random(len(y)) > 0.97), None),
        "quiet_spread": (np.append(long[0, :300], long[0, 299] + long[1, :200] / 1e4), None),
        "rounding_noise": ((x / 3).round(6), x.round(6)),
        "long_horizon": (y[:30], x[:30]),
        "short_sample": (y.set_axis(months)[:60], x.set_axis(months)[:60]),
        "sample_trimmed": long,
    }


def test_awkward_prices_give_a_note_and_never_nan(tied):
    for code, (y, x) in awkward(*tied()).items():
        f = forecast(y, x, horizon=20 if len(y) < 100 else len(y) // 100 + 15)  # fewer replays
        assert code in codes(f), (code, f.notes)
        assert np.isfinite(f.path).all(axis=None) and f.lower < f.move < f.upper
        assert "nan" not in f.summary().lower()
        assert json.loads(json.dumps(f.to_dict(), allow_nan=False))["note_codes"] == codes(f)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 10**9}, "horizon must be a whole number from 1 to 10,000"),
        ({"horizon": 0}, "horizon must be"),
        ({"coverage": 90}, "coverage must be a number between 0 and 1"),
        ({"wait": 21}, "longer than the horizon"),
        ({"beta": [1, 2]}, "1 finite number"),
        ({"x": None, "beta": 1}, "Pass x too"),
        ({"x": np.ones(50)}, "constant"),
        ({"x": 3 * np.sin(np.arange(50.0))}, "exact linear function"),
        ({"x": np.sin(np.arange(50.0)) + 1, "beta": 1}, "never moves"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        forecast(**{"y": np.sin(np.arange(50.0)), "x": np.arange(50.0) ** 0.5} | options)


def test_the_plot_continues_the_spread_and_parts_it(tied):
    y, x = tied()
    f = forecast(y.rename("$a$ <b>"), x)
    fan, walk, rest = pickle.loads(pickle.dumps(f)).plot().axes
    np.testing.assert_allclose(fan.lines[1].get_ydata(), np.append(0, f.path.move))
    band = fan.collections[0].get_paths()[0].vertices
    assert sorted(set(band[band[:, 0] == 20, 1])) == pytest.approx([f.lower, f.upper])
    assert np.corrcoef(rest.lines[1].get_ydata(), y - 1.5 * x)[0, 1] > 0.95
    assert walk.get_title("left").startswith("$a$ <b> - 1.")


def test_two_gold_funds_differ_by_noise(load):
    funds = load("panels/etfs_us.csv")
    f = jaxcoint.forecast(funds.GLD, funds.IAU, log=True)
    assert f.noise_share > 0.8 and f.track_record().attrs["error"] < 0.85
