import base64
import html
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskbudget
from riskbudget.api import sweep
from riskbudget.charts.style import COLOURS
from riskbudget.report.page import write_report
from riskbudget.studies.validate import validate

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")
MARKUP = "</script><img src=x onerror=alert(1)><b>$x$ %{y} &amp;"
TITLE = re.compile(r"<h2>(.*?)</h2>")


class Marked(riskbudget.Strategy):
    __doc__ = name = MARKUP
    lane_safe = True
    note: str = "plain"
    weight: float = 0.5

    def on_bar(self, ctx):
        return self.weight


def history(bars, start="2007-01-01"):
    steps = np.random.default_rng(7).standard_t(4, bars) * 0.008
    return pd.Series(
        100 * np.exp(steps.cumsum()), pd.bdate_range(start, periods=bars, name="Date"), name="Close"
    )


def array(value):
    return (
        np.frombuffer(base64.b64decode(value["bdata"]), value["dtype"])
        if "bdata" in value
        else np.array(value)
    )


class Page:
    def __init__(self, path):
        self.source = Path(path).read_text("utf-8")
        self.body = self.source.partition("<script")[0]
        self.text = html.unescape(re.sub(r"<[^>]+>", "", self.body))
        labels = re.findall(r'aria-label="Chart: (.*?)"', self.body)
        figures = json.loads(re.search(r'id="figures">(.*?)</script>', self.source)[1])
        self.charts = dict(zip(map(html.unescape, labels), figures, strict=True))
        self.commands = [html.unescape(text) for text in re.findall(r"<pre>(.*?)</pre>", self.body, re.S)]

    def traces(self, chart):
        return {trace.get("name"): trace for trace in self.charts[chart]["data"]}

    def words(self, place):
        return shlex.split(self.commands[place].replace("\\\n", ""))[1:]


def test_the_demo_writes_every_section_in_order(cli):
    assert "demo-report.html" in cli("demo --format json").stderr
    page = Page("demo-report.html")
    assert [html.unescape(title) for title in TITLE.findall(page.body)] == [
        "Summary", "Returns by year", "Crisis windows", "Was it worth the cost?", "Comparison",
        "Equity and the floor", "Drawdowns", "Exposure", "The budget and its usage", "Forecasts and losses",
        "P&L by period", "Attribution", "Assumptions, and how to run this again",
    ]  # fmt: skip
    assert re.search("Risk budgeting.* Cushion rule.* kept the budget in every year", page.text)
    fall = array(page.traces("Crisis windows, Oct 2007 to Mar 2009")["Buy-and-hold"]["y"])[-1]
    assert fall == pytest.approx(676.53 / 1565.15 * np.exp(0.019 * 517 / 365) - 1, abs=5e-4)  # with dividends
    for trace in page.charts["Attribution"]["data"]:
        assert array(trace["y"])[:5].sum() == pytest.approx(array(trace["y"])[5])
    assert len(page.traces("P&L by period, Buy-and-hold")["Budget broken"]["x"]) == 3
    for title, figure in page.charts.items():
        drawn = {colour for colour in COLOURS if colour in json.dumps(figure)}
        assert not title.endswith("Cushion rule") or drawn == {COLOURS[2]}


def test_a_century_is_small_and_keeps_its_extremes_and_exceptions(tmp_path):
    runs = riskbudget.run(
        ["buy-hold", "risk-budget", "cppi", "constant-mix"],
        data=history(26_100, "1925-01-01"),
        rate=0.03,
        cost_bps=3,
        reset="monthly",
    )
    path = write_report(runs, tmp_path / "r.html")
    assert path.stat().st_size < 10_000_000
    page = Page(path)
    for run, name in zip(
        runs, ["Buy-and-hold", "Risk budgeting", "Cushion rule", "Constant 60% mix"], strict=True
    ):
        equity = run.snapshots["equity"]
        drawn = array(page.traces("Summary, Equity")[name]["y"])
        assert len(drawn) < 4000 and (drawn.min(), drawn.max()) == (equity.min(), equity.max())
        assert array(page.traces("Drawdowns")[name]["y"]).min() == pytest.approx(-run["max_drawdown"])
        assert len(page.traces(f"Forecasts and losses, {name}")["Exception"]["x"]) == validate(run).exceptions


def test_the_attribution_adds_up_under_futures(tmp_path):
    runs = riskbudget.run(["buy-hold", "cppi"], data=history(60), overlay="futures", rate=0.02)
    traces = Page(write_report(runs, tmp_path / "r.html")).charts["Attribution"]["data"]
    for run, trace in zip(runs, traces, strict=True):
        assert array(trace["y"])[:-1].sum() == pytest.approx(run["pnl"])
    assert runs[1]["futures_pnl"]


def test_an_exception_is_marked_on_the_day_of_the_loss(tmp_path):
    prices = pd.Series([100, 100, 100, 90, 90, 90.0], pd.bdate_range("2024-01-01", periods=6))
    page = Page(write_report(riskbudget.run("buy-hold", data=prices), tmp_path / "r.html"))
    marks = page.traces("Forecasts and losses, Buy-and-hold")["Exception"]
    assert (marks["x"], array(marks["y"]).tolist()) == (["2024-01-04"], [pytest.approx(0.1)])
    assert "span none of the named crises" in page.text
    assert "No run command repeats this" in page.text


def test_a_crisis_is_net_of_contributions_and_never_shown_in_part(tmp_path):
    prices = history(700)
    page = Page(write_report(riskbudget.run("buy-hold", data=prices, contribution=1e5), tmp_path / "r.html"))
    fall = array(page.traces("Crisis windows, Oct 2007 to Mar 2009")["Buy-and-hold"]["y"])[-1]
    assert fall == pytest.approx(prices["2009-03-09"] / prices["2007-10-09"] - 1)
    for part in (prices["2008":], prices[:"2008"], history(80, "2020-01-01").resample("ME").last()):
        page = Page(write_report(riskbudget.run("buy-hold", data=part), tmp_path / "r.html"))
        assert "span none of the named crises" in page.text


@pytest.mark.parametrize(
    "flags",
    [
        "--data 'it'\"'\"'s $(my) file.csv' --rate -0.5% --contribution 100,200 --lag 1 -s protective-put",
        "--data plain.csv --data 'it'\"'\"'s $(my) file.csv' -s protective-put",
        "--market heston:xi=0.4 --paths 40 --bars 30 --full-stats --budget auto --reset monthly",
    ],
)
def test_the_printed_command_gives_the_same_run(cli, flags):
    closes = history(300).to_frame()
    closes.set_axis(["Last"], axis=1).to_csv("plain.csv")
    closes.assign(**{"Adj Close": closes["Close"] * np.linspace(0.9, 1, 300)}).to_csv("it's $(my) file.csv")
    first = cli.json("run", *shlex.split(flags), "-s", "cppi:floor=0.85")[-1]
    cli(f"report {first['run_id']} -o r.html")
    page = Page("r.html")
    (again,) = cli.json(*page.words(0))
    for key in ("spec", "data_hash", "final_equity", "raroc"):
        assert again[key] == first[key]
    assert page.commands[1] == f"riskbudget rerun {first['run_id']}"


def test_a_sweep_gets_its_heat_map_its_frontier_and_its_command(cli):
    history(700).to_csv("h.csv")
    grid = "--grid multiplier=-1,2,6 --grid budget=5%,20% --grid cost-bps=0,50 --where max_drawdown<=15%"
    members = cli.json(f"sweep --data h.csv -s cppi {grid}")
    cli("report --sweep 1 -o r.html")
    page = Page("r.html")
    assert TITLE.findall(page.body)[:2] == ["Sweep 1", "The winner"]
    assert "picked in hindsight" in page.text and "best setting over cost-bps" in page.text
    rows = pd.DataFrame(members).query("status == 'ok'")
    best = rows.query("meets_constraints").groupby(["budget", "multiplier"])["cagr"].max()
    cells = array(page.charts["Sweep 1, Across the grid, Growth a year"]["data"][-1]["z"]).reshape(2, 3)
    expected = best.unstack().reindex(index=[0.05, 0.2], columns=[-1, 2, 6])
    np.testing.assert_array_equal(cells, expected.to_numpy())
    held = {bps: riskbudget.run("buy-hold", data="h.csv", cost_bps=bps)[0]["cagr"] for bps in (0, 50)}
    _, others, qualified, _ = page.charts["Sweep 1, Cost against CVaR"]["data"]
    drawn = [point for t in (others, qualified) for point in zip(array(t["x"]), array(t["y"]), strict=True)]
    assert sorted(drawn) == sorted(
        zip(rows["realized_cvar"], rows["cost_bps"].map(held) - rows["cagr"], strict=True)
    )
    assert [row["cagr"] for row in cli.json(*page.words(-1))] == [row["cagr"] for row in members]
    cli(f"delete {members[0]['run_id']}")
    cli(f"report {members[-1]['run_id']} {members[1]['run_id']} -o r.html")
    assert "Sweep 1, Cost against CVaR" in Page("r.html").charts
    assert TITLE.findall(Page("r.html").body)[0] == "Summary"


def test_a_walk_forward_gets_the_commands_that_repeat_it(cli):
    history(200).to_csv("h.csv")
    flags = "--data h.csv --reset monthly -s cppi --grid multiplier=2,6 --walk-forward 2 --anchored"
    walked = cli.json(f"sweep {flags}")[0]["walk_forward_run_id"]
    cli(f"report {walked} --sweep 1 -o r.html")
    page = Page("r.html")
    assert f"riskbudget rerun {walked}" in page.commands
    first, again = riskbudget.Database().load(walked, cli.json(*page.words(-1))[0]["walk_forward_run_id"])
    assert again["parameters"] == first["parameters"]


def test_the_summary_points_to_warnings_and_a_bootstrap_names_its_data(cli):
    history(200).rename("Adj Close").to_csv("h.csv")
    cli("run --data h.csv --market bootstrap --paths 30 -s cppi --dividend-yield 2%")
    cli("report 1 -o r.html")
    summary, _, rest = Page("r.html").text.partition("Contents")
    assert re.search("In doubt, for Cushion rule:.*counted twice", summary)
    assert "Resampled fromh.csv" in rest and re.search("Warnings.*counted twice", rest)


def test_a_bad_target_is_refused_and_nothing_is_lost(cli, monkeypatch):
    cli("run --market gbm --paths 1 --bars 5 -s cppi")
    assert "not an HTML file" in cli.refused("report 1 -o riskbudget.db")
    assert "no folder" in cli.refused("report 1 -o missing/r.html")
    assert "no folder" in cli.refused("demo -o missing/r.html")
    assert "is a folder" in cli.refused("report 1 -o .")
    assert "no run 2" in cli.refused("report 2")
    assert "no sweep 3" in cli.refused("report --sweep 3")
    assert "Name the runs" in cli.refused("report")
    Path("report.html").write_text("earlier")

    def fill_the_disk(path, text, **_):
        path.write_bytes(text[:100].encode())
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    assert "No space left" in cli.refused("report 1")
    assert Path("report.html").read_text() == "earlier"
    assert sorted(path.name for path in Path().iterdir()) == ["report.html", "riskbudget.db"]


def replays_and_a_simulation(folder):
    history(600).rename(MARKUP).to_csv(folder / "h.csv")
    replays = riskbudget.run([Marked, "protective-put"], data=folder / "h.csv", column=MARKUP, tag=MARKUP)
    replays[0]._row["name"] = MARKUP
    return [*replays, *riskbudget.run("risk-budget", market="gbm", paths=60, bars=60, reset="monthly")]


def ruins(folder):
    levered = "constant-mix:weight=9"
    first = riskbudget.run([levered, Marked], market="gbm", paths=1, bars=50, gap=0.2, contribution=10)
    first[1]._row["name"] = MARKUP
    return [
        *first,
        *riskbudget.run(levered, market="gbm", paths=1, bars=5, cost_bps=5000),
        *riskbudget.run(levered, market="merton:intensity=9", paths=60, bars=50),
    ]


def a_sweep(folder):
    return sweep(Marked, {"weight": [0.2, 0.9], "note": [MARKUP, "<b>x</b>"]}, data=history(200))


@pytest.mark.parametrize(("make", "width"), [(replays_and_a_simulation, 1100), (ruins, 375), (a_sweep, 375)])
def test_a_browser_without_a_network_draws_every_chart(browser, tmp_path, make, width):
    path = write_report(make(tmp_path), tmp_path / "r.html")
    page = browser.new_context(offline=True, viewport={"width": width, "height": 800}).new_page()
    errors, requests = [], []
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: request.url.startswith("data:") or requests.append(request.url))
    page.goto(path.as_uri())
    for heading in page.locator(".fold > summary").all():
        heading.click()
    page.evaluate("new Promise(requestAnimationFrame)")
    page.wait_for_selector("html[data-drawn]", timeout=120_000)
    marks = page.eval_on_selector_all(
        ".chart", "all => all.map(c => c.querySelectorAll('.js-line, .point, .hm image').length)"
    )
    assert len(marks) == path.read_text("utf-8").count('<div class="chart"') > 8 and all(marks)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("img").count() == 0 and MARKUP in page.inner_text(".findings >> nth=0")
    if make is a_sweep:
        assert "<b>x</b>" in page.locator(".ytick text").all_text_contents()
    else:
        page.locator(".chart").first.hover()
        page.wait_for_selector(".hoverlayer .legendtext")
        assert any(MARKUP in text for text in page.locator(".hoverlayer .legendtext").all_text_contents())
    assert (errors, requests) == ([], [path.as_uri()])


def test_a_heat_map_labels_and_frames_the_right_cells_where_its_values_look_like_positions(browser, tmp_path):
    swept = sweep("cppi", {"multiplier": [1, 2, 3, 4], "max-leverage": [0.5, 1.5, 2.5]}, data=history(200))
    page = browser.new_context(offline=True, viewport={"width": 1100, "height": 800}).new_page()
    page.goto(write_report(swept, tmp_path / "r.html").as_uri())
    page.wait_for_selector("html[data-drawn]", timeout=120_000)
    chart = page.locator(".chart:has(.hm)").first
    area, frame = (chart.locator(part).first.bounding_box() for part in (".nsewdrag", ".shapelayer path"))

    def cell(box):
        across = (box["x"] + box["width"] / 2 - area["x"]) / area["width"]
        return int(4 * across), int(3 * (1 - (box["y"] + box["height"] / 2 - area["y"]) / area["height"]))

    for axis, (ticks, labels) in enumerate([(".xtick text", "1 2 3 4"), (".ytick text", "0.5 1.5 2.5")]):
        found = [
            (cell(tick.bounding_box())[axis], tick.text_content()) for tick in chart.locator(ticks).all()
        ]
        assert found == list(enumerate(labels.split()))
    assert cell(frame) == (swept.winner["multiplier"] - 1, swept.winner["max_leverage"] - 0.5)
