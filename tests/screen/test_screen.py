import io
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control
from statsmodels.tsa.stattools import adfuller

from jaxcoint import InputError, coint, regimes, screen
from jaxcoint._pair import checked_model, scoring
from jaxcoint._screen import ranking, static, tiles
from jaxcoint.kernels._core import xla
from jaxcoint.kernels._core.tiles import SPARE_ROWS, Block, tile_products, tile_sums
from tests.twins import pair, walks

FIGURES = ["log_bayes_factor", "p_value", "alpha", "beta", "half_life", "n_obs", "stationary_leg"]


@cache
def panel(series=40, length=700):
    """Walks with three planted pairs, and every kind of gap and of awkward series."""
    values = walks(0, length, series)
    for n in range(3):
        values[:, 2 * n], values[:, 2 * n + 1] = pair(n + 1, length, 0.6)
    values[:, 6] = 1e9 + 1e7 * values[:, 6]
    values[:, 7] = 3 * values[:, 6] + 1e3 * np.diff(values[:, 7], prepend=0)
    values[:, 8] = np.diff(values[:, 8], prepend=0)
    for n in range(10, 24):
        values[: 17 * n - 160, n] = values[length - 9 * (n % 5) :, n] = np.nan
    values[:-50, 24] = values[300:310, 25] = values[::7, 26] = values[:-10, 27] = np.nan
    values[:400, 28] *= 1e7
    values[:450, 29] = values[350] = np.nan
    index = pd.bdate_range("2020-01-01", periods=length)
    return pd.DataFrame(values, index).add_prefix("s")


@cache
def table(**options):
    return screen(panel(), **options)


def assert_as_coint(rows, prices, glaring=(), **options):
    """``bad_tick`` marks every pair of a ``glaring`` series, checked for outliers or not."""
    for row in rows.itertuples():
        r = coint(prices[row.y], prices[row.x], **options)
        marked = "bad_tick" in row.note_codes and {row.y, row.x}.isdisjoint(glaring)
        if r._checked.matter and not (row.cointegrated or marked):
            continue  # a screen checks only its best pairs for outliers
        for name in FIGURES + ["gamma"] * ("gamma" in rows):
            expected = pytest.approx(getattr(r, name), rel=1e-6, abs=1e-9, nan_ok=True)
            assert getattr(row, name) == expected, (row.y, row.x, name)


@pytest.mark.parametrize("options", [{}, {"model": "paper"}, {"trend": "ct", "lags": 1}], ids=str)
def test_every_pair_has_the_figures_that_coint_gives_it(options):
    found = table(**options)
    assert len(found) == 40 * 39 // 2
    assert set(found.status) == {"ok", "too few shared observations"}
    assert_as_coint(found[found.status == "ok"], panel(), **options)


@pytest.mark.parametrize("options", [{}, {"model": "paper"}, {"trend": "ct", "lags": 1}], ids=str)
def test_so_has_every_pair_of_series_on_one_calendar(options):
    prices = pd.DataFrame(walks(1, 700, 40), panel().index).add_prefix("s")
    prices.iloc[:, :9] = panel().iloc[:, :9]  # with its holiday, and its very tight pair
    prices.iloc[350] = np.nan
    found = screen(prices, **options)
    assert (found.status == "ok").all() and found.stationary_leg.sum() >= 39
    assert_as_coint(pd.concat([found.head(10), found[::9]]), prices, **options)


def test_most_pairs_come_from_the_matrix_products(monkeypatch):
    single, one_by_one = [], tiles.Source._one_by_one

    def spy(self, pairs, places, *rest):
        single.extend(places)
        return one_by_one(self, pairs, places, *rest)

    monkeypatch.setattr(tiles.Source, "_one_by_one", spy)
    screen(panel().drop(columns=["s24", "s25", "s26", "s27", "s28"]))
    assert 1 <= len(single) < 10  # the very tight pair, and little else


def test_the_real_stocks_with_their_gaps(load, monkeypatch):
    # Compile as for users, not with the tests' quick flags.
    monkeypatch.setitem(xla._EFFORTS["high"], "xla_cpu_use_fusion_emitters", True)
    prices = np.log(load("stocks/sp500_wide.csv"))
    found = screen(prices, precision="double")
    assert len(found) == 505 * 504 // 2 and (found.status == "ok").all()
    gaps = prices.columns[prices.isna().any()]
    assert len(gaps) == 35
    samples = [found[(found.y == n) | (found.x == n)].sample(6, random_state=0) for n in gaps]
    rows = pd.concat([*samples, found.head(20), found.sample(50, random_state=0)])
    unmarked = found[~found.note_codes.str.contains("bad_tick")]
    assert_as_coint(rows, prices, glaring=set(prices) - {*unmarked.y, *unmarked.x})
    both = screen(prices).merge(found, on=["y", "x"])
    assert 1e-6 < (both.log_bayes_factor_x - both.log_bayes_factor_y).abs().max() < 0.01
    assert both.stationary_leg_x.equals(both.stationary_leg_y)


def test_order_q_values_and_discoveries():
    found = table()
    first = ["y", "x", *FIGURES[:2], "q_value", "cointegrated"]
    assert list(found) == [*first, *FIGURES[2:], "status", "z_score", "hedge_ratio", "note_codes"]
    kind = np.select([found.status != "ok", found.stationary_leg], [2, 1], 0)
    assert set(kind) == {0, 1, 2} and (np.diff(kind) >= 0).all()
    tested = found[kind == 0]
    assert tested.p_value.is_monotonic_increasing
    np.testing.assert_allclose(tested.q_value, false_discovery_control(tested.p_value))
    assert found.q_value[kind > 0].isna().all() and found.beta[kind == 2].isna().all()
    assert found.cointegrated.equals(found.q_value <= 0.05)
    planted = {("s0", "s1"), ("s2", "s3"), ("s4", "s5"), ("s6", "s7")}
    assert set(zip(found.y[:4], found.x[:4], strict=True)) == planted
    assert found.attrs["n_discoveries"] == found.cointegrated.sum() >= 4
    assert found.attrs["n_tested"] == len(tested)


def test_rows_are_sorted_by_the_last_digit_of_their_p_values():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {
            "status": np.zeros(3000, np.int8),
            "stationary_leg": rng.random(3000) < 0.2,
            "p_value": rng.choice([0, 1e-300, 0.3], 3000)
            * (1 - rng.integers(99, size=3000) / 1e15),
            "log_bayes_factor": rng.integers(3, size=3000) * 1.0,
            "y": rng.integers(9, size=3000),
            "x": np.arange(3000),
        }
    )
    expected = rows.sort_values(list(rows), ascending=[True, True, True, False, True, True]).x
    for count in (None, 1500):
        parts = [{name: rows[name].to_numpy()[half::2] for name in rows} for half in (0, 1)]
        np.testing.assert_array_equal(ranking.best(parts, count)["x"], expected[:count])


@pytest.mark.parametrize("top", [3, 400, 10_000])
def test_top_keeps_the_q_values_of_all_pairs(top):
    pd.testing.assert_frame_equal(screen(panel(), top=top), table().head(top))


def test_a_streamed_table_equals_the_whole_one(monkeypatch):
    monkeypatch.setattr(ranking, "STREAM_FROM", 0)
    monkeypatch.setattr(ranking, "_RUN", 100)
    parts = list(static.StaticScreen(panel()).parts(io.BytesIO()))
    assert len(parts) > 1 and parts[0].attrs == table().attrs
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), table())


def same_rows(found, wanted):
    merged = found.merge(table(), on=["y", "x"], validate="1:1")
    assert len(merged) == len(found) == wanted.sum()
    np.testing.assert_allclose(merged.p_value_x, merged.p_value_y, rtol=1e-6)


def test_groups_against_and_pairs_choose_what_is_tested():
    whole, groups = table(), {f"s{n}": "ab"[n % 5 > 0] for n in range(39)}
    inside = whole.y.map(groups) == whole.x.map(groups)
    found = screen(panel(), groups=groups)
    same_rows(found, inside)
    assert "Left out 1 series with no group: 's39'." in found.attrs["notes"]
    own = (whole.y == "s5") | (whole.x == "s5")
    same_rows(screen(panel(), against="s5"), own)
    same_rows(screen(panel(), against="s5", groups=pd.Series(groups)), own & inside)
    found = screen(panel(), pairs=[("s1", "s0"), ("s12", "s25"), ("s1", "s0")])
    assert list(found.y) == ["s1", "s12"]
    assert_as_coint(found, panel())


def test_one_bad_series_never_stops_a_screen():
    prices = pd.DataFrame(walks(1, 120, 12)).add_prefix("s")
    prices = prices.assign(
        flat=0.1,
        copy=2 * prices.s0 + 1,
        line=np.arange(120.0),
        empty=np.nan,
        infinite=prices.s1.where(prices.index != 5, np.inf),
        text=prices.s2.astype(object).where(prices.index != 7, "oops"),
    )
    found = screen(prices)
    status = found[found.y == "s0"].set_index("x").status
    assert status["flat"] == "x is constant"
    assert status["copy"] == "y is an exact linear function of x"
    assert "exactly predictable" in status["line"]
    assert status["empty"] == "too few shared observations"
    assert "infinity in 'infinite' at row 5" in status["infinite"]
    assert "'text'" in status["text"]
    assert (found.status == "ok").sum() == 13 * 12 // 2 - 1
    assert found.loc[found.status != "ok", FIGURES[:5]].isna().all(axis=None)
    for rows in (0, 2, 19):
        assert set(screen(prices.iloc[:rows, :12]).status) == {"too few shared observations"}


def test_a_bad_tick_and_a_rounded_copy_are_noted():
    prices = 100 + pd.DataFrame(walks(2, 300, 4), columns=list("abcd"))
    prices["e"], prices.loc[77, "b"] = prices.a.round(2), 0
    notes = " ".join(screen(prices).attrs["notes"])
    assert "'b' is 0 at row 77" in notes
    assert "rounding noise, so there is nothing to trade: 'a', 'e'" in notes


@pytest.mark.parametrize("trend", ["c", "ct"])
def test_holdout_fits_early_and_follows_the_fixed_spread(trend):
    prices, options = panel(), {"trend": trend, "lags": 1 if trend == "ct" else "auto"}
    early, late = prices.iloc[:490], prices.iloc[490:]
    found = screen(prices, holdout=0.3, **options)
    alone = screen(early, **options)
    fitted = list(alone)[: list(alone).index("z_score")]
    pd.testing.assert_frame_equal(found[fitted], alone[fitted])
    test = checked_model()
    for row in (
        found[(found.status == "ok") & (found.holdout_n_obs > 90)]
        .iloc[np.r_[:5, 5:500:25]]
        .itertuples()
    ):
        after = coint(early[row.y], early[row.x], **options).apply(late[row.y], late[row.x])
        assert row.holdout_n_obs == len(after)
        assert row.holdout_z_mean == pytest.approx(after.z_score.mean(), rel=1e-5, abs=1e-7)
        spread = after.spread.to_numpy() / after.spread.std()
        lags = adfuller(spread, 4, result_object=False)[2]
        statistic = -adfuller(spread[4 - lags :], lags, autolag=None, result_object=False)[0]
        expected = test.unit_root_p_values(np.array([statistic]), np.array([len(after)]))[0]
        assert row.holdout_p_value == pytest.approx(expected, rel=1e-4)
    followed = found.holdout_p_value[found.q_value.notna()].dropna()
    report = found.attrs["holdout"]
    assert report["all_share"] == pytest.approx((followed <= 0.05).mean())
    assert report["best_share"] == pytest.approx((followed[: report["n_best"]] <= 0.05).mean())
    assert report["lasted"] and report["found_share"] > 0.5
    assert found.attrs["notes"][0].startswith("The discoveries lasted better than the rest.")
    for same in (210, str(late.index[0].date())):
        assert screen(prices, holdout=same, top=2, **options).attrs == found.attrs


def test_a_held_out_date_may_be_a_period():
    prices = panel().iloc[:200, :3].set_axis(pd.period_range("2000-01", periods=200, freq="M"))
    assert set(screen(prices, holdout="2012-01-01").holdout_n_obs) == {56}


def test_regimes_adds_todays_state_for_the_best_pairs():
    prices = panel().iloc[:400, :4]
    found = screen(prices, regimes=2)
    assert found.p_cointegrated.notna().tolist() == [True] * 2 + [False] * 4
    assert found.spell_start[2:].isna().all()
    g = regimes(prices[found.y[0]], prices[found.x[0]])
    assert found.p_cointegrated[0] == pytest.approx(g.filtered.iloc[-1], abs=1e-6)
    assert found.spell_start[0] == g.spells.start.iloc[-1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"against": "S55"}, "not a series. Did you mean 's5'"),
        ({"pairs": ("s0", "s1")}, r"list of \(y, x\)"),
        ({"pairs": [("s0", "s1")], "against": "s0"}, "Leave out groups and against"),
        ({"groups": {"other": 1}}, "names none of the series"),
        ({"groups": {"s0": 1, "s1": 2}}, "no pair to test"),
        ({"groups": ["s0"]}, "must map"),
        ({"holdout": 0.99}, "each part needs 20"),
        ({"holdout": "01/02/2021"}, "YYYY-MM-DD"),
        ({"holdout": True}, "share of the rows"),
        ({"top": 0}, "top must be"),
        ({"fdr": 5}, "fdr must be"),
        ({"executor": 4}, "Dask Client"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        screen(panel(), **options)


def test_a_table_too_large_for_memory_is_refused_with_the_way_out(monkeypatch):
    monkeypatch.setattr(ranking, "usable_memory", lambda: 100_000)
    calls = []
    with pytest.raises(InputError, match=r"top=1000.*--out"):
        screen(panel(), progress=lambda *counts: calls.append(counts))
    assert not calls
    assert len(screen(panel(), top=5, progress=lambda *counts: calls.append(counts))) == 5
    assert calls[-1] == (780, 780)


def test_a_second_screen_compiles_nothing():
    table()
    compiled = []

    def listen(event, seconds, **details):
        compiled.extend([event] * ("compile" in event))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        screen(panel() * 2)
        assert not compiled
        jax.jit(lambda a: a + 1)(0)
        assert compiled
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_the_programs_of_a_screen_lower_for_cuda_at_a_gpus_sizes():
    sizes = scoring.sizes_for(10**6, "gpu")
    assert sizes.tile > scoring.CPU.tile

    def lowered(program, *arguments):
        exported = jax.export.export(program, platforms=["cuda"])(*arguments)
        assert exported.platforms == ("cuda",)
        return exported.out_tree.unflatten(exported.out_avals)

    with jax.enable_x64(True):
        block = Block(np.zeros((1536, sizes.tile)), *np.zeros((2, sizes.tile), int))
        settings = {"lags": 4, "lagged": True}
        products = xla.compiled(tile_products, **settings, trend=False)
        tile = lowered(products, np.zeros(1536 + SPARE_ROWS, int), block, block, np.False_)
        index, scaling = np.zeros(sizes.batch, int), np.ones((2, sizes.tile))
        gather = xla.compiled(tile_sums)
        sums = lowered(gather, tile, index, index, index > 0, (scaling, scaling))
        for kernel, model, *given in [
            (scoring.point_estimates, "robust"),
            (scoring.point_estimates, "paper"),
            (scoring.leg_tests, "robust"),
            (static.fixed_spread_test, "robust", np.zeros((3, sizes.batch))),
        ]:
            settings = {"kernel": kernel, "model": checked_model(model), "lanes": sizes.lanes}
            lowered(xla.compiled(scoring.of_batch, **settings), np.int64(0), sums, *given)
