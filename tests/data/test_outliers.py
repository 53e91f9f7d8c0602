import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from jaxcoint._data.outliers import find_outliers, outlier_notes, without_outliers

DAYS = pd.bdate_range("2020-01-01", periods=300)


def walks(count=1, series=2, length=300, seed=0):
    return np.random.default_rng(seed).normal(size=(count, series, length)).cumsum(-1)


def ties(count=1, noise=1.0):
    values = walks(count)
    values[:, 1] = values[:, 0] + noise * lfilter([1], [1, -0.8], np.diff(values[:, 1], prepend=0))
    return values


def notes(values, outcome="It matters.", **options):
    return list(outlier_notes(find_outliers(values), values, DAYS, "xy", False, outcome, **options))


@pytest.mark.parametrize("length", [20, 100, 1000])
def test_gaussian_walks_and_lasting_jumps_have_none(length):
    values = walks(200, length=length)
    assert find_outliers(values).any((1, 2)).mean() <= 0.01
    values[:, 0, length // 2 :] += 100
    assert find_outliers(values).any((1, 2)).mean() <= 0.02


@pytest.mark.parametrize("length", [100, 250])
def test_a_volatile_period_is_no_excursion(length):
    steps = np.diff(walks(200, length=length + 1))
    steps[..., 2 * length // 3 :] *= 3
    assert find_outliers(steps.cumsum(-1)).any((1, 2)).mean() < 0.05


@pytest.mark.parametrize("series", [1, 2, 6])
@pytest.mark.parametrize(
    "rows", [[0], [1], [8], [150], [150, 154], [100, 140], [150, 151, 152, 153], [297], [299]]
)
def test_bad_ticks_are_found_to_the_date_and_the_series(rows, series):
    values = walks(20, series)
    values[:, -1, rows] += 500
    expected = np.zeros(values.shape, bool)
    expected[:, -1, rows] = True
    found = find_outliers(values)
    assert found[expected].all() and np.median(found.sum((1, 2))) <= len(rows) + (series > 2)


@pytest.mark.parametrize("height", [30, 1000])
@pytest.mark.parametrize(
    "shape",
    [
        0.8 ** np.arange(60),
        0.8 ** np.arange(60)[::-1],
        np.bartlett(15),
        np.ones(20),
        np.resize([1.0, -1.0], 6),
    ],
)
def test_little_is_left_of_an_excursion_of_any_shape(shape, height):
    clean = walks(40)
    values = clean.copy()
    values[:, 0, 100 : 100 + len(shape)] += height * shape
    outliers = find_outliers(values)
    left = without_outliers(values, outliers) - without_outliers(clean, outliers)
    assert np.median(np.abs(left).max((1, 2))) < 5
    assert np.median(outliers.sum((1, 2))) <= len(shape) + 1


def test_a_tick_that_is_large_only_beside_the_spread_is_found():
    values = ties(20, noise=0.02)
    values[:, 1, 150] += 1
    assert find_outliers(values)[..., 150].any(1).all()


def test_a_common_crash_is_an_outlier_of_unrelated_series_but_not_of_a_tie():
    crash = np.r_[np.zeros(150), -25 * 0.7 ** np.arange(150)]
    assert find_outliers(ties(50) + crash).any((1, 2)).mean() < 0.1
    assert find_outliers(walks(50) + crash).any((1, 2)).mean() > 0.8


def test_units_order_and_batching_change_nothing():
    values = np.random.default_rng(1).standard_t(2, (30, 2, 300)).cumsum(-1)
    found = find_outliers(values)
    assert found.any()
    np.testing.assert_array_equal(found, [find_outliers(pair) for pair in values])
    moved = (values * np.array([[2.0**-30], [-(2.0**40)]]))[:, ::-1]
    np.testing.assert_array_equal(found, find_outliers(moved)[:, ::-1])


def test_series_that_cannot_be_tested_have_none():
    walk, line = walks()[0, 0], np.arange(300.0)
    odd = np.array([[walk, 0 * walk], [0 * walk, 0 * walk], [line, walk], [walk, walk]])
    assert not find_outliers(odd).any() and not find_outliers(odd[..., :3]).any()
    assert find_outliers(odd[:0]).shape == (0, 2, 300)


def test_the_note_names_the_series_and_the_dates():
    values = walks()[0].round()
    values[1, 100], values[0, 200:203] = 900, [300, 400, 300]
    (note,) = notes(values)
    assert (note.code, note.subjects) == ("bad_tick", ("x", "y"))
    assert (
        "'y' is 900 on 2020-05-20; 'x' is 400 on 2020-10-08 (an excursion from 2020-10-07" in note
    )
    assert notes(values, verdict_rests=True)[1].code == "rests_on_outliers"


def test_an_outlier_that_changes_little_is_named_only_if_glaring_or_last():
    def codes(row, height):
        values = walks()[0]
        values[1, row] += height
        assert find_outliers(values).any()
        return [note.code for note in notes(values, None)]

    assert (codes(100, 12), codes(100, 50)) == ([], ["bad_tick"])
    assert codes(299, 12) == ["bad_tick", "rests_on_outliers"]
