"""The report as a reader meets it in Chromium: the first screen, the contents, the folds and the paper."""

import pytest

import riskbudget as rb

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")
FIVE = ["buy-hold", "risk-budget", "cppi", "protective-put:strike=budget", "constant-mix"]
UNDRAWN = """() => [...document.querySelectorAll('.chart')].filter(chart =>
    !chart.querySelector('.js-line, .point') || !chart.checkVisibility() || chart.layout.width !== chart.clientWidth
).length"""


def opened(browser, path, width=1280):
    page = browser.new_context(offline=True, viewport={"width": width, "height": 800}).new_page()
    page.goto(path.as_uri())
    page.wait_for_selector("html[data-drawn]", timeout=120_000)
    return page


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    runs = rb.run(["buy-hold", "cppi"], data="sample:sp500", start=2007, end=2009)
    return rb.write_report(runs, tmp_path_factory.mktemp("report") / "r.html")


@pytest.mark.parametrize("market", [{"data": "sample:sp500"}, {"market": "gbm", "paths": 50, "bars": 252}])
def test_the_first_screen_holds_the_decision_a_doubt_one_table_and_the_chart(browser, tmp_path, market):
    runs = rb.run(FIVE, workers=1, **market)
    for run in runs:
        run._row["doubts"] = ["The prices look adjusted for dividends, which would be counted twice. " * 3]
    page = opened(browser, rb.write_report(runs, tmp_path / "r.html"))
    for part in (".conclusion", ".doubt", "table", ".chart:has(.js-line)"):
        boxes = [found.bounding_box() for found in page.locator(f"section:not(:has(.fold)) {part}").all()]
        (box,) = [box for box in boxes if box["y"] < 800]
        assert box["y"] + box["height"] <= 800 and box["x"] + box["width"] <= 1280
    assert page.locator("#summary thead th").all_inner_texts()[1:] == [
        "Years broken", "Worst year's loss", "Growth a year", "Cost a year", "Volatility", "Drawdown"
    ]  # fmt: skip
    held, cppi = runs[0], runs[2]
    assert page.locator("#summary tbody tr").nth(2).locator("td").all_inner_texts()[1:] == [
        f"{cppi['worst_period_loss']:.1%}",
        f"{cppi['cagr']:.2%}",
        f"{held['cagr'] - cppi['cagr']:.2%}",
        f"{cppi['volatility']:.1%}",
        f"{cppi['max_drawdown']:.1%}",
    ]


def test_each_link_of_the_contents_reaches_its_section_and_unfolds_it(browser, small):
    page = opened(browser, small, 375)
    assert page.locator(".fold[open]").count() == 0 < page.evaluate(UNDRAWN)
    links = page.locator(".contents a").all()
    assert len(links) == page.locator("section").count() - 1
    for link in links:
        link.click()
        heading = page.locator(":target h2")
        assert heading.inner_text().startswith(link.inner_text()) and -1 <= heading.bounding_box()["y"] < 800
    assert page.locator(".fold:not([open])").count() == 0
    page.evaluate("new Promise(requestAnimationFrame)")
    page.wait_for_selector("html[data-drawn]", timeout=120_000)
    assert page.evaluate(UNDRAWN) == 0 and page.evaluate("document.documentElement.scrollWidth") <= 375


def test_print_unfolds_and_draws_everything_and_then_folds_it_again(browser, small):
    page = opened(browser, small)
    page.click("#drawdowns summary")
    # This listener runs after the page's own, and sees what the paper gets.
    page.evaluate(f"addEventListener('beforeprint', () => window.undrawn = ({UNDRAWN})())")
    page.pdf()
    assert page.evaluate("window.undrawn") == 0
    assert page.locator(".fold[open] h2").all_inner_texts() == ["Drawdowns"]
    page.emulate_media(media="print")
    page.locator("#assumptions dl").wait_for(state="visible")
