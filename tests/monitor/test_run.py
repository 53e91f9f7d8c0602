"""``Monitor.run``, and what a monitor knows: its scale, its relation, its clock and its lock."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from jaxcoint import InputError, Monitor, regimes
from jaxcoint._base.runtime import float64
from jaxcoint.kernels import spells

COLUMNS = ["p_cointegrated", "spread", "z_score", "alpha", "beta", "hedge_ratio", "half_life"]
DATES = pd.bdate_range("2020-01-01", periods=1000)
_steps, _noise = 0.01 * np.random.default_rng(1).standard_normal((2, 1000))
_tied = lfilter([1], [1, -0.4], _noise)
_walk = _tied[499] + (_noise[500:600] + 0.004).cumsum()
X = pd.Series(40 * np.exp(_steps.cumsum()), DATES, name="GDX")
Y = (1.3 * X**1.2 * np.exp(np.r_[_tied[:500], _walk, _walk[-1] + _tied[600:]])).rename("GLD")
MODELS = {"each": {}, "shared": {"relation": "shared"}, "paper": {"model": "paper"}}

every = pytest.mark.parametrize("model", MODELS)


@cache
def fitted(model="each"):
    return regimes(
        Y[:400], X[:400], log=True, trend="c" if model == "each" else "ct", **MODELS[model]
    )


@every
@pytest.mark.filterwarnings("ignore:The data have outgrown")
def test_it_equals_the_updates_and_leaves_the_same_monitor(model):
    y, x = Y[400:700].copy(), X[400:700].copy()
    y.iloc[[0, 7]], x.iloc[20], y.iloc[30] = np.nan, 0, 3 * y.iloc[30]
    whole, single = fitted(model).monitor(), fitted(model).monitor()
    table = whole.run(y, x)
    readings = [single.update(*row) for row in zip(y, x, y.index, strict=True)]
    assert list(table) == COLUMNS and table.index.equals(y.index)
    expected = [[getattr(reading, name) for name in COLUMNS] for reading in readings]
    np.testing.assert_allclose(table, expected, rtol=1e-8, atol=1e-10)
    assert [n for n, reading in enumerate(readings) if reading.skipped] == [0, 7, 20]
    assert set(table.attrs["note_codes"]) == {note.code for r in readings for note in r.notes}
    assert repr(whole) == repr(single)


@every
def test_no_row_depends_on_a_later_price(model):
    changed = Y[400:480] * np.where(np.arange(80) < 50, 1, 1.05)
    one, other = (fitted(model).monitor().run(y, X[400:480]) for y in (Y[400:480], changed))
    pd.testing.assert_frame_equal(one[:50], other[:50], check_exact=True)
    assert (one.z_score[50:] != other.z_score[50:]).all()


@every
def test_the_columns_agree_with_one_another_on_raw_prices(model, tmp_path):
    fitted(model).monitor().save(tmp_path / "m.json")
    monitor, y, x = Monitor.load(tmp_path / "m.json"), Y[400:480], X[400:480]
    table = monitor.run(y, x)
    np.testing.assert_allclose(table.spread, np.log(y) - table.alpha - table.beta * np.log(x))
    np.testing.assert_allclose(table.hedge_ratio, table.beta * y / x)
    assert table.beta.between(1.15, 1.25).all() and table.half_life.median() < 1.2
    assert table.z_score.std() == pytest.approx(1, abs=0.25)
    assert (monitor.y_name, monitor.x_name, monitor.log) == ("GLD", "GDX", True)
    assert monitor.time == DATES[479]
    for name in "p_cointegrated", "alpha", "beta", "hedge_ratio", "half_life":
        assert getattr(monitor, name) == pytest.approx(table[name].iloc[-1])
    assert "'GLD' on 'GDX'" in repr(monitor) and "time=2021-11-02, log=True" in repr(monitor)


def test_it_carries_on_the_fits_filter_through_a_break_to_a_new_level():
    table = fitted().monitor().run(Y[400:], X[400:])
    with float64():
        whole = spells.filtered(np.log(Y), np.log(X), spells.Prior(100.0, 100.0))
    np.testing.assert_allclose(fitted().filtered[1:], whole[:399], atol=1e-10)
    np.testing.assert_allclose(table.p_cointegrated, whole[399:], atol=1e-10)
    before, broken, after = table[:100], table[150:200], table[300:]
    assert before.p_cointegrated.mean() > 0.8 > 0.4 > broken.p_cointegrated.mean()
    assert after.p_cointegrated.mean() > 0.8 and after.z_score.abs().mean() < 1
    untied = table.p_cointegrated <= 0.5
    assert (table.beta.diff()[untied] == 0).all() and table.z_score[untied].abs().max() > 5


def test_a_saved_monitor_of_spells_continues_exactly_and_does_not_grow(tmp_path):
    monitor, path = fitted().monitor(), tmp_path / "m.json"
    monitor.save(path)
    loaded, size = Monitor.load(path), path.read_text().count(",")
    tables = [each.run(Y[400:], X[400:]) for each in (monitor, loaded)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    loaded.save(path)
    assert path.read_text().count(",") == size


@pytest.mark.parametrize(
    ("y", "x", "message"),
    [
        (Y[399:], X[399:], "not later"),
        (X[400:], Y[400:], "Swap the two"),
        (Y[400:], pd.concat([X, Y], axis=1)[400:], "one series each"),
        (Y[400:].replace(Y.iloc[450], np.inf), X[400:], "'GLD' is inf on 2021-09-22"),
        ([1.0, "two"], [1.0, 2.0], "two"),
        ([1.0, 2.0], [1.0], "equal lengths"),
    ],
)
def test_a_refused_run_changes_nothing(y, x, message):
    monitor = fitted().monitor()
    with pytest.raises(InputError, match=message):
        monitor.run(y, x)
    assert repr(monitor) == repr(fitted().monitor())


def test_no_rows_or_no_prices_change_no_figure():
    monitor = fitted().monitor()
    assert monitor.run(Y[:0], X[:0]).shape == (0, 7)
    table = monitor.run([np.nan], [1.0])
    assert table.p_cointegrated[0] == pytest.approx(fitted().filtered.iloc[-1])
    assert monitor.time == DATES[399]


def codes_after(*observations):
    monitor = fitted().monitor()
    last = [monitor.update(y, X.iloc[400], time) for y, time in observations][-1]
    return [note.code for note in last.notes]


def test_a_gap_is_noted_whether_the_times_or_the_missing_rows_show_it():
    price = Y.iloc[400]
    assert codes_after((price, DATES[399] + pd.Timedelta(days=5))) == []
    assert codes_after((price, DATES[430])) == ["gap"]
    assert codes_after(*[(None, None)] * 5, (price, None)) == ["gap"]
    assert codes_after(*[(price, None)] * 30, (price, DATES[430])) == ["frozen_price"]
    rows = np.r_[400:420, 440:450]
    (note,) = fitted().monitor().run(Y.iloc[rows], X.iloc[rows]).attrs["notes"]
    assert note.startswith("On 2021-09-08: About 29 usual steps")


def test_a_price_with_no_logarithm_is_skipped_and_a_bad_tick_is_not_weighed():
    assert codes_after((-37.6, None)) == ["nonpositive_price", "skipped"]
    assert codes_after((10 * Y.iloc[400], None)) == ["jump"]


def test_no_update_from_many_threads_is_lost():
    monitor = fitted().monitor()
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(monitor.update, Y[400:464], X[400:464]))
    assert "n_obs=464" in repr(monitor)


def test_a_copy_goes_its_own_way():
    monitor = fitted().monitor()
    for other in copy.copy(monitor), copy.deepcopy(monitor), pickle.loads(pickle.dumps(monitor)):
        other.run(Y[400:420], X[400:420])
        assert (other.time, monitor.time) == (DATES[419], DATES[399])


def test_a_pair_with_too_few_moves_for_any_relation_still_reads_and_saves(tmp_path):
    y, x = (np.repeat(series[:11].to_numpy(), 2) for series in (Y, X))
    monitor = regimes(y, x).monitor()
    monitor.save(tmp_path / "m.json")
    reading = monitor.update(y[-1], x[-1])
    assert 0 < reading.p_cointegrated < 0.5 and np.isnan(reading.beta) and not reading.skipped
