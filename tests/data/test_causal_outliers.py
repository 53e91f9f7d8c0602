import numpy as np
import pytest

from jaxcoint._data.causal_outliers import WINDOW, jumps, review, with_sound_start


def walks(seed=0):
    return np.random.default_rng(seed).normal(size=(2, 300)).cumsum(1)


def reviewed(prices):
    return review(prices, jumps(prices, WINDOW))


def test_gaussian_walks_have_no_jump():
    assert not jumps(np.array([walks(seed) for seed in range(30)]), WINDOW).any()


@pytest.mark.parametrize(
    ("rows", "closed"),
    [
        ([200], [(200, 201)]),
        ([200, 204], [(200, 201), (204, 205)]),
        (range(200, 220), [(200, 220)]),
    ],
)
def test_an_excursion_is_closed_on_the_date_that_it_is_back(rows, closed):
    prices = walks()
    prices[1, rows] += 300
    found = reviewed(prices)
    assert (found.closed, found.settled) == (closed, 300)
    assert np.flatnonzero(found.jump).tolist() == [start for start, _ in closed]


def test_a_jump_that_lasts_is_suspect_for_a_week_and_settled_in_a_month():
    prices = walks()
    prices[0, 200:] += 300
    assert np.flatnonzero(reviewed(prices).suspect).tolist() == [*range(200, 205)]
    assert [reviewed(prices[:, :n]).settled for n in (200, 201, 232, 233)] == [200, 200, 200, 233]


def test_a_common_crash_is_no_jump():
    x, noise = walks()[0], np.diff(walks()[1], prepend=0)
    x[200:] -= 40
    assert not jumps(np.array([x, x + noise / 2]), WINDOW).any()


@pytest.mark.parametrize("seed", range(4))
def test_later_prices_change_nothing_that_was_known(seed):
    prices = np.random.default_rng(seed).standard_t(1.2, (2, 300)).cumsum(1)
    prices[0, 150:] += 500 * 0.8 ** np.arange(150)
    whole = reviewed(prices)
    assert whole.closed
    for end in range(WINDOW + 1, 300, 7):
        part = reviewed(prices[:, :end])
        assert part.closed == [span for span in whole.closed if span[1] < end]
        assert all(start >= part.settled for start, stop in whole.closed if stop >= end)
        np.testing.assert_array_equal([part.jump, part.suspect], np.array(whole[1:3])[:, :end])


def test_only_the_excursions_that_begin_in_the_first_rows_are_cleaned_there():
    prices = walks()
    prices[1, [0, 18, 19, 20, 21, 100]] += 300
    assert np.flatnonzero(with_sound_start(prices)[1] > 100).tolist() == [100]
