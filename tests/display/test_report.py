import os
import shutil

import numpy as np
import pytest

import jaxcoint
from jaxcoint._display import report

SCRIPT = "</script><script>document.title='run'</script>"
IMAGE = '"><img src=x onerror=alert(1)>{{ 7 * 7 }}'


@pytest.fixture(scope="module")
def screened(logs):
    prices = logs.rename(columns={"ASH": SCRIPT, "OAK": IMAGE})
    prices = prices[[SCRIPT, IMAGE, "BIRCH", "PINE", "HOLLY", "LIME"]].assign(FLAT=1.0)
    return jaxcoint.screen(prices), prices


def page_of(table, prices):
    counts = table.attrs | {"notes": [jaxcoint.Note(f"{SCRIPT} is odd.", "odd")]}
    return report.screen_report(table, counts, prices, [f"{IMAGE}.csv"])


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    if program is None:
        stop = pytest.fail if os.environ.get("JAXCOINT_REQUIRE_DATA") else pytest.skip
        stop("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[*quiet, "--disable-quic"])


@pytest.fixture
def page(browser, screened, tmp_path):
    """The report in Chromium. It must ask for nothing else, and log no error."""
    path = tmp_path / "report.html"
    path.write_text(page_of(*screened), encoding="utf-8")
    page, events = browser.new_page(offline=True), []
    page.on("request", lambda request: events.append(request.url))
    for kind in ("pageerror", "console", "dialog"):
        page.on(kind, lambda event: events.append(event))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert events == [path.as_uri()]


def column(page, number):
    return page.locator(f"tbody tr:visible td:nth-child({number})").all_text_contents()


def test_the_page_says_what_was_tested_and_what_luck_would_give(page, screened):
    table, _ = screened
    assert page.inner_text("h1").startswith("2 of 15 pairs tested are cointegrated")
    passing = (table["p_value"] <= 0.05).sum()
    assert page.locator(".counts dd").all_text_contents() == ["15", str(passing), "0.75", "2"]
    assert "7 series, 2021-01-04 to 2024-11-01" in page.inner_text("body")
    assert page.locator("tbody polyline").count() == 15
    assert column(page, 10)[-1] == "x is constant"


def test_hostile_names_stay_text(page):
    assert (column(page, 1)[0], column(page, 2)[0]) == (SCRIPT, IMAGE)
    assert page.inner_text("#notes") == f"{SCRIPT} is odd."
    page.locator(".spread").first.click()
    assert page.inner_text("#relation").startswith(f"{SCRIPT} = ")
    assert page.locator("dialog polyline").is_visible()
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)


def test_figures_sort_as_numbers_with_the_missing_last(page):
    for descending in (False, True):
        page.get_by_role("button", name="half-life").click()
        lives = [float(cell.replace(",", "")) for cell in column(page, 7)[:15]]
        assert lives == sorted(lives, reverse=descending)
        assert column(page, 7)[15:] == ["-"] * 6


def test_rows_filter_by_name_and_by_verdict(page):
    page.fill("#filter", "pine")
    assert page.inner_text("#shown") == "6 of 21 shown"
    page.check("#discoveries")
    assert (column(page, 1), column(page, 2)) == (["BIRCH"], ["PINE"])


def test_only_the_best_are_listed(screened, monkeypatch):
    monkeypatch.setattr(report, "MOST_LISTED", 4)
    html = page_of(*screened)
    assert html.count("<polyline") == 4
    assert "the best 4 of 21 pairs" in html


def test_a_chart_is_the_pair_s_z_score_carried_into_the_held_out_dates(logs):
    prices = logs[["ELM", "YEW"]].copy()
    prices.iloc[100:120, 0] = np.nan
    early, late = prices[:600], prices[600:]
    fit = jaxcoint.coint(early["ELM"], early["YEW"])
    (row,) = jaxcoint.screen(prices, holdout=len(late)).itertuples()
    chart = report.chart_of(row, prices, logs=False)
    last = fit.apply(late["ELM"], late["YEW"])["z_score"].iloc[-1]
    assert chart.last_z == pytest.approx(last, rel=1e-6)
    right, down = map(int, chart.points.split()[-1].split(","))
    assert (right, chart.held_out) == (1000, pytest.approx(600, abs=3))
    assert 2 * (chart.zero - down) / chart.band == pytest.approx(last, rel=0.1)


def test_a_spell_is_shaded_with_or_without_dates(logs):
    prices = logs[["ASH", "OAK"]].copy()
    prices.iloc[:500, 0] = logs["LIME"].iloc[:500] - logs["LIME"].iloc[500] + logs["ASH"].iloc[500]
    for own in (prices, prices.reset_index(drop=True)):
        table = jaxcoint.screen_regimes(own)
        chart = report.chart_of(next(table.itertuples()), own, logs=False)
        assert chart.spell == (pytest.approx(500, abs=30), 1000)
        assert chart.last_z == pytest.approx(table.z_score[0])
        assert f'class="spell" x="{chart.spell[0]}"' in page_of(table, own)
