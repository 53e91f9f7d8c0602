"""Many forecasts at once are the forecasts of one pair, and see no later price."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from jaxcoint import InputError, forecast, screen_forecast
from jaxcoint._base.blas import one_blas_thread
from jaxcoint._forecast.batch import forecast_at
from jaxcoint._screen import forecast as screen

FIGURES = ["beta", "move", "sd", "lower", "upper", "move_after_wait", "reverting_share"]
FIGURES += ["noise_share", "half_life", "direction", "hedge_ratio", "n_obs"]


@pytest.fixture(scope="module")
def prices(tied):
    y, x = tied(300)
    walks = 500 + np.random.default_rng(1).normal(size=(300, 24)).cumsum(0)
    table = pd.DataFrame(walks, y.index).add_prefix("W").assign(Y=y, X=x)
    table.iloc[:50, 1] = table.iloc[100:200:7, 2] = table.iloc[-20:, 3] = np.nan
    table.iloc[120, 4] *= 1.5
    return table.assign(FLAT=1.0, COPY=2 * table.W0, EMPTY=np.nan)


def test_each_row_is_that_pairs_forecast(prices):
    table = screen_forecast(prices, horizon=7, coverage=0.8, wait=2, log=True)
    made = table[table.status == "ok"]
    for row in made[made.y.isin(["W1", "W3", "W4", "W9", "Y"])][::3].itertuples():
        f = forecast(prices[row.y], prices[row.x], horizon=7, coverage=0.8, wait=2, log=True)
        assert [getattr(row, n) for n in FIGURES] == pytest.approx([getattr(f, n) for n in FIGURES])
        assert row.as_of == f.as_of
    assert np.isfinite(made[FIGURES]).all(axis=None)


def test_the_order_the_counts_and_the_reasons(prices):
    table = screen_forecast(prices)
    assert tuple(table.iloc[0][["y", "x", "direction"]]) == ("Y", "X", -1)
    stopped = table.note_codes.str.contains("ended_early") | (table.status != "ok")
    assert stopped.is_monotonic_increasing and not table.direction[stopped].any()
    assert (table.move_after_wait.abs() / table.sd)[~stopped].is_monotonic_decreasing
    status = table.set_index(["y", "x"]).status
    assert status["W0", "COPY"] == "y is an exact linear function of x"
    assert (status["W0", "FLAT"], status["FLAT", "COPY"]) == ("x is constant", "y is constant")
    assert table.attrs["n_untestable"] == (status != "ok").sum()
    assert table.attrs["n_worthwhile"] == np.count_nonzero(table.direction)


def test_tiles_executors_and_top_change_nothing(prices, monkeypatch):
    whole = screen_forecast(prices)
    monkeypatch.setattr(screen, "_TILE", 9)
    seen = []
    with ThreadPoolExecutor(2) as pool:
        best = screen_forecast(prices, top=5, executor=pool, progress=lambda *n: seen.append(n))
    pd.testing.assert_frame_equal(best, whole[:5])
    assert seen[-1] == (len(whole), len(whole))


def test_given_pairs_keep_their_order(prices):
    table = screen_forecast(prices, pairs=[("X", "Y"), ("Y", "X")]).set_index("y")
    assert table.beta["X"] == pytest.approx(forecast(prices.X, prices.Y).beta)
    assert table.beta["Y"] == pytest.approx(forecast(prices.Y, prices.X).beta)
    assert set(screen_forecast(prices, against="W5").x) == {"W5"}
    assert len(screen_forecast(prices, groups={"X": 1, "Y": 1, "W0": 2, "W7": 2})) == 2


@pytest.mark.parametrize("rows", [0, 1, 19])
def test_too_few_dates_stop_nothing(prices, rows):
    table = screen_forecast(prices.iloc[:rows, 5:15], log=True)
    assert set(table.status) == {"too few shared observations"}


def test_a_long_horizon_is_noted_and_an_absurd_one_refused(prices):
    assert "long_horizon" in screen_forecast(prices.iloc[:, :3], horizon=200).attrs["note_codes"]
    with pytest.raises(InputError, match="horizon must be"):
        screen_forecast(prices, horizon=10**6)


def test_a_past_forecast_sees_its_window_alone(prices):
    values, dates = prices.to_numpy().T, np.array([10, 130, 199, 250])
    found = forecast_at(values, [[2], [4]], 25, dates, window=100)
    assert np.isnan(found.move[:, 0]).all()
    for n, y in enumerate(["W2", "W4"]):
        for m, date in list(enumerate(dates))[1:]:
            window = prices[date - 99 : date + 1]
            assert found.move[n, m] == pytest.approx(forecast(window[y], window.X).move)


def test_the_blas_threads_come_back_when_the_last_screen_ends():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        before, first, second = threads(), one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == before
