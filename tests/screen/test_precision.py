"""A first pass in float32 changes no verdict, and no other figure by more than is stated."""

from functools import cache, partial

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from jaxcoint import InputError, coint, screen, screen_regimes
from jaxcoint._base.runtime import float64
from jaxcoint._pair import checked_model, scoring
from jaxcoint._screen import precision
from jaxcoint._screen.static import StaticScreen
from jaxcoint.kernels._core.sums import series_sums
from jaxcoint.kernels._core.xla import compiled, in_precision
from tests.twins import walks

SCREENS = {
    "static": screen,
    "now": partial(screen_regimes, when="now"),
    "ever": partial(screen_regimes, when="ever"),
}


@cache
def market():
    """Sixty series, of which the first twenty lose digits in one way or another."""
    prices, rng, time = walks(5, 600, 60), np.random.default_rng(5), np.arange(600)
    noise = lfilter([1], [1, -0.8], rng.normal(size=(8, 600)))
    for n, size in enumerate([1e-6, 1e-3, 1], 1):  # twins
        prices[:, n] = prices[:, 20 + n] + size * noise[n]
    prices[:, 4] = prices[:, 24] + 1e-4 * prices[:, 4]  # twins that drift apart
    prices[:, 5] = 1 + 1e-5 * noise[5]  # a peg
    prices[:, 6:9] += time[:, None] * [1, 30, 1e4]
    prices[:, 9:12] += 1e9
    prices[:, 12:14] *= [1e-30, 1e30]
    prices[:, 14] = np.exp(0.02 * (prices[:, 14] + time))
    prices[300:, 15] += 1e7
    prices[:, 16] = np.round(prices[:, 16] / 3)
    prices[250, 17] += 300
    prices[:100, 18] = prices[::7, 19] = np.nan
    prices[:, 0] = time
    return pd.DataFrame(prices)


@cache
def tables(kind):
    return [SCREENS[kind](market(), precision=name) for name in ("mixed", "double")]


@pytest.mark.parametrize("kind", SCREENS)
def test_the_discoveries_are_those_of_double_precision(kind):
    mixed, double = tables(kind)
    found = double.attrs["n_discoveries"]
    assert found >= 2
    pd.testing.assert_frame_equal(mixed[:found], double[:found], rtol=1e-6, atol=0)
    assert mixed.attrs == double.attrs


@pytest.mark.parametrize("kind", SCREENS)
def test_the_other_rows_agree_as_stated(kind):
    mixed, double = (table.set_index(["y", "x"]).sort_index() for table in tables(kind))
    error = (mixed.log_bayes_factor - double.log_bayes_factor).abs()
    assert error.max() < precision.TOLERANCE
    assert (error > 1e-8).mean() > 0.4, "the first pass was hardly used"
    pd.testing.assert_frame_equal(
        mixed.select_dtypes(exclude=float), double.select_dtypes(exclude=float)
    )
    for name in "p_value", "q_value", "half_life":
        np.testing.assert_allclose(mixed[name], double[name], rtol=0.01)
    np.testing.assert_allclose(mixed.z_score, double.z_score, atol=0.01)
    assert (mixed.beta / double.beta - 1).abs().quantile(0.99) < 0.01


@pytest.mark.parametrize("top", [5, 40])
def test_the_top_rows_are_those_of_coint(top):
    prices = market().iloc[:, 20:]
    best, whole = screen(prices, top=top, precision="mixed"), screen(prices, precision="double")
    pd.testing.assert_frame_equal(
        best.drop(columns="q_value"), whole[:top].drop(columns="q_value"), rtol=1e-8
    )
    last = best.iloc[-1]
    alone = coint(prices[last.y], prices[last.x])
    assert last.log_bayes_factor == pytest.approx(alone.log_bayes_factor, abs=1e-8)


def test_top_rows_with_larger_p_values_than_chance_gives_are_exact_too():
    prices = pd.DataFrame(walks(6, 600, 60))
    prices.iloc[:, 5:] = prices.iloc[:, 5:].diff().fillna(0)  # only ten pairs can be ranked
    best, whole = screen(prices, top=10, precision="mixed"), screen(prices, precision="double")
    assert best.p_value.max() > 0.2
    np.testing.assert_allclose(best.log_bayes_factor, whole.log_bayes_factor[:10], atol=1e-9)


@pytest.mark.parametrize(
    ("ratio", "again", "mixed", "level"),
    [(0.9, True, True, 0.036), (1.01, True, False, 0.001), (1.1, False, True, 0.001)],
)
def test_an_unchecked_pair_that_passes_or_nearly_does_repeats_the_screen(
    ratio, again, mixed, level
):
    checked = StaticScreen(market(), precision="mixed")
    checked.checked_level, p_values = 0.001, np.array([1e-9, ratio * 0.02, 0.5, 0.7, 0.9])
    assert checked._raised_standard(p_values, unchecked=p_values[1]) == again
    assert (checked.mixed, checked.checked_level) == (mixed, pytest.approx(level))


def test_a_choice_of_lags_that_rounding_could_turn_has_no_digits_to_spare():
    """The weight of a lag is bisected to where AIC changes its mind."""
    model, (x, y) = checked_model(), walks(7, 600, 2).T

    def fit(weight, sizes):
        values = np.stack([x, lfilter([1], [1, -weight], y)])
        return scoring.fit_batch(values[None], model, sizes)

    low, high = 0.0, 0.5
    for _ in range(25):
        middle = (low + high) / 2
        chosen = fit(middle, scoring.SMALL).found.short_run.lags[0]
        low, high = (low, middle) if chosen else (middle, high)
    single = scoring.SMALL.in_float32()
    assert 0.01 < low < 0.49 and fit(low, single).condition == 0
    assert fit(low / 2, single).condition > 0.1


def test_small_screens_and_the_papers_model_stay_in_double_precision():
    prices = market().iloc[:, 20:]
    for options in {}, {"model": "paper", "precision": "mixed"}:
        double = screen(prices, **options | {"precision": "double"})
        pd.testing.assert_frame_equal(screen(prices, **options), double, check_exact=True)
    assert precision.wants_mixed("auto", 110_215, 1259)


def test_an_unknown_precision_is_refused():
    with pytest.raises(InputError, match=r"precision.*mixed"):
        screen(market(), precision="single")


def test_the_first_pass_exports_for_cuda_in_float32_with_full_matrix_products():
    def exported(program, *arguments):
        return jax.export.export(program, platforms=["cuda"])(*arguments).mlir_module()

    with float64():
        sums = series_sums(
            walks(0, 50, 16).T.reshape(8, 2, 50), np.full(8, 45), np.full(8, 4), lags=4, trend=False
        )
        settings = {"kernel": scoring.point_estimates, "model": checked_model(), "lanes": 8}
        score = compiled(scoring.of_batch, "low", np.float32, **settings)
        sums = jax.tree.map(np.float32, sums)
        assert "xf64" not in exported(score, np.int64(8), sums)
        product = jax.jit(partial(in_precision, np.float32, jax.numpy.matmul))
        assert "HIGHEST" in exported(product, np.eye(3), np.eye(3))
