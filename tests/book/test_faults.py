"""Prices that would leave a book silent, or have it trade on nothing."""

import numpy as np
import pandas as pd
import pytest

from jaxcoint import Book, InputError

FIGURES = ["p_cointegrated", "z_score", "hedge_ratio", "side", "profit", "move"]


def same(book, other):
    def figures(one):
        return one.rows.set_index("y").sort_index()[["time", *FIGURES]]

    pd.testing.assert_frame_equal(figures(book), figures(other))
    pd.testing.assert_frame_equal(book.trades, other.trades)


def after(saved, prices):
    book = Book.load(saved)
    book.update(prices)
    return book


def mistyped(prices, at, **shift):
    return prices.rename({prices.index[at]: prices.index[at] + pd.DateOffset(**shift)})


@pytest.mark.parametrize("years", [1, 100])
def test_a_mistyped_year_is_refused_until_it_is_corrected(book, saved, market, row, years):
    book.update(mistyped(market[:504], 503, years=years))
    assert (row(book).change, row(book).time) == ("fault", market.index[502])
    assert "suspect_date" in row(book).note_codes and row(book).direction == 0
    book.update(market[:505])
    assert row(book).status == "ok"
    same(book, after(saved, market[:505]))


def test_a_mistyped_year_is_left_out_of_a_first_fit(market, row):
    book = Book(mistyped(market[:501], 500, years=100), [("A", "B")], log=True)
    assert (row(book).time, row(book).note_codes) == (market.index[499], "suspect_date")


def test_a_price_too_large_to_fit_stops_no_other_pair(market):
    book = Book(market[:500].assign(C=1e200 * market.C), [("A", "B"), ("C", "D")])
    assert book.rows.set_index("y").note_codes.to_dict() == {"A": "", "C": "not_fitted"}


def test_a_mistyped_month_is_undone_when_the_dates_before_it_come(book, saved, market, row):
    book.update(mistyped(market[:504], 503, months=2))
    assert "gap" in row(book).note_codes
    book.update(market[:505])
    same(book, after(saved, market[:505]))


def test_a_bad_tick_is_one_event_however_the_dates_are_split(book, saved, market, row):
    prices = market[:510].copy()
    prices.iloc[502:504, 0] *= 3
    for end in range(501, 511):
        book.update(prices[:end])
        assert "jump" in row(book).note_codes or end not in (503, 504)
    pd.testing.assert_frame_equal(
        *(one.events.drop(columns="new") for one in (book, after(saved, prices)))
    )
    assert book.events.query("event == 'jump'").time.iloc[0] == market.index[502]


def test_a_long_pause_is_believed_once_more_dates_follow(book, market, row):
    later = market[500:505].shift(400, "D")
    book.update(pd.concat([market[490:500], later]))
    assert (row(book).status, row(book).n_new) == ("ok", 5) and "gap" in row(book).note_codes


def test_a_book_ahead_of_its_prices_is_mended_by_a_refit(book, market, row):
    book.update(market[:505])
    book.update(market[:500])
    assert (row(book).change, row(book).note_codes) == ("fault", "ahead_of_prices")
    book.update(market[:500], refit=True)
    assert (row(book).status, row(book).time) == ("ok", market.index[499])
    assert book.update(market[:501]).n_new.tolist() == [1, 1]


@pytest.mark.parametrize("legs", [["B"], ["A", "B"]])
def test_a_halt_is_a_fault_and_gives_no_trade(book, market, row, legs):
    prices = market[:520].copy()
    prices.iloc[500:, 0] *= np.linspace(1, 1.3, 20)
    prices.loc[prices.index[500] :, legs] = prices[legs].iloc[499].to_numpy()
    for end in 503, 520:
        book.update(prices[:end])
        assert (row(book).direction, row(book).side, row(book).next_side) == (0, 0, 0)
        assert "you can trade" not in " ".join(book.summary().split()).partition("C on D:")[0]
    assert "'B' has not changed" in row(book).status and row(book).change != "stretched"
    assert row(book, "C").status == "ok"


def test_intraday_bars_are_refused_and_weekly_ones_are_not_traded(book, market, row):
    first = market.index[500] + pd.Timedelta(hours=9)
    book.update(market[500:530].set_axis(pd.date_range(first, periods=30, freq="5min")))
    assert (row(book).time, row(book).note_codes) == (market.index[499], "other_frequency")
    assert row(book).change == "fault"
    book.update(market[499::5][:13])
    assert "other_frequency" in row(book).note_codes and row(book).direction == 0


def test_old_prices_are_a_fault_by_whole_days(saved, market, row):
    book, last = Book.load(saved, max_age=3), market.index[499]
    assert row(book).note_codes == "too_old"
    book.update(market[:500], as_of=last + pd.Timedelta(days=3, hours=23))
    assert row(book).status == "ok"
    book.update(market[:500], as_of=last + pd.Timedelta(days=4))
    assert row(book).change == "fault" and "4 days old" in row(book).status


@pytest.mark.parametrize("event", ["opened", "closed", "broke"])
def test_a_revised_last_bar_takes_the_place_of_the_first(book, saved, market, whole, event):
    day = whole.events.query("event == @event").time.iloc[0]
    early = market[:day].copy()
    early.iloc[-1] *= [1.002, 1, 1.0001, 1, 1, 1]
    book.update(early)
    assert event in book.events.query("time == @day").event.tolist()
    book.update(market[day:day])
    assert all("revised" in codes for codes in book.rows.note_codes)
    assert not book.events.new.any() and set(book.rows.status) == {"ok"}
    same(book, after(saved, market[:day]))


def test_an_event_that_a_revision_undoes_is_withdrawn(book, saved, market, whole):
    broke = whole.events.query("y == 'C' and event == 'broke'").time.iloc[0]
    book.update(market[:broke])
    revised = market[:broke].copy()
    revised.loc[broke, "C"] = revised.D[broke] * (market.C / market.D)[:500].mean()
    book.update(revised)
    new = book.events.query("y == 'C' and time == @broke")
    assert (new.event.tolist(), new.reason.tolist()) == (["withdrawn"], ["broke"])
    same(book, after(saved, revised))


def test_the_last_bar_of_a_fit_can_be_revised_even_with_a_dividend(book, market, row):
    prices = market[:500].copy()
    prices.iloc[:-1, 0] *= 0.99
    book.update(prices)
    assert row(book).note_codes.split() == ["revised", "rescaled"]
    fresh = Book(prices, [("A", "B")], log=True)
    assert row(book).z_score == pytest.approx(row(fresh).z_score)


def test_a_lone_last_bar_that_has_halved_is_no_revision(book, market, row):
    book.update(market[499:501] * [0.5, 1, 1, 1, 1, 1])
    assert row(book).note_codes == "history_changed"


def test_a_partial_restatement_names_a_price_that_changed(book, market, row):
    prices = market[:502].copy()
    prices.iloc[:490, 0] *= 0.99
    book.update(prices)
    was, now = market.A.iloc[489], prices.A.iloc[489]
    assert (
        f"'A' was {was:.10g} on {market.index[489]:%F}, and is now {now:.10g}" in row(book).status
    )


def test_a_refit_loses_no_break_from_the_time_that_it_was_held_up(book, market, row):
    prices = market.copy()
    prices.iloc[450, 2] *= 1.01
    book.update(prices, refit=True)
    assert (row(book, "C").change, row(book, "C").cointegrated) == ("broke", True)


def test_a_refused_update_leaves_the_book_as_it_was(book, market, whole):
    for prices, options, message in [
        (market.reset_index(drop=True), {}, "have no dates"),
        (market.set_axis(np.arange(len(market)) / 2), {}, "which prices are new"),
        (market[:0], {}, "no rows"),
        (market, {"add": ["AB"]}, "list of pairs"),
        (market, {"as_of": "soon"}, "as_of must be"),
    ]:
        with pytest.raises(InputError, match=message):
            book.update(prices, **options)
    book.update(market)
    same(book, whole)


@pytest.mark.parametrize(
    "options",
    [{"exit": 3}, {"stop": 1}, {"wait": -1}, {"cost": 1}, {"capital": 0}, {"max_age": np.nan}],
)
def test_a_bad_option_is_refused_by_name(saved, options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must be"):
        Book.load(saved, **options)
