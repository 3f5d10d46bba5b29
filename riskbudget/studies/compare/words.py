"""A comparison as sentences and tables, for the terminal and the report alike."""

from typing import Any, NamedTuple

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.results import display
from riskbudget.results.corrections import OLDER, older_legend
from riskbudget.results.describe import (
    breach_legend,
    broken_cell,
    broken_words,
    kept_budget,
    lost_nothing,
    part_legend,
    period_name,
    spaced,
    withdraws,
    worst_legend,
)
from riskbudget.results.run import Run
from riskbudget.studies.compare.comparison import Comparison, is_buy_hold
from riskbudget.studies.compare.intervals import CONFIDENCE, RESAMPLES, mean_block

Row = dict[str, Any]
MISSING = "-"
_ROUNDING = 1e-12
_KEPT = {True: "yes", False: "no", None: "so far"}


class Cell(NamedTuple):
    text: str
    interval: str = ""


class Sheet(NamedTuple):
    title: str
    headings: list[str]  # a newline marks where a narrow column breaks
    lines: dict[int, list[Cell]]  # by the run's position
    legend: str


def number(value: float | None, style: str) -> str:
    sign = "+" if style.startswith("+") else ""
    return MISSING if value is None else format(value, f"{sign}z{style.removeprefix('+')}")


def _cell(row: Row, key: str, style: str = "") -> Cell:
    if lost_nothing(key.removeprefix("mix_"), row[key]):
        return Cell("none")
    style = style or FIGURES[key.removeprefix("mix_")].style
    low, high = row.get(f"{key}_low"), row.get(f"{key}_high")
    if low is None or high - low < _ROUNDING:
        return Cell(number(row[key], style))
    plain = style.removeprefix("+")
    return Cell(number(row[key], style), f"{number(low, plain).rstrip('%')} to {number(high, plain)}")


def shown_name(row: Row) -> str:
    return spaced(row["label"]) + (f" {OLDER}" if row["older_meaning"] else "")


def _finished(comparison: Comparison) -> list[Run]:
    return [run for run in comparison.runs if run["status"] != "failed"]


def common_period(comparison: Comparison) -> str:
    names = {period_name(run) for run in _finished(comparison)}
    return names.pop() if len(names) == 1 else "period"


def setting_sentences(comparison: Comparison, *, specs: bool = True) -> list[str]:
    """The markets and mandates, each led by its runs if there are several; then the settings that differ."""
    sentences = display.setting_sentences(comparison.runs, comparison.names)
    for run, row in comparison.pairs:
        strategy = "" if not specs or run["label"] in row["label"] else f" {spaced(run['label'])}"
        settings = f" with {row['differing_settings']}" if row["differing_settings"] else ""
        sentences += [f"{spaced(row['label'])} ran{strategy}{settings}."] * bool(strategy or settings)
    return sentences


def _verdict(run: Run) -> str:
    period, kept = period_name(run), kept_budget(run)
    if kept is None:
        return f"was within the budget so far, with no whole {period} yet"
    every = f"in every {period}" + ("" if run["paths"] == 1 else " of every path")
    return f"kept the budget {every}" if kept else f"broke the budget in {broken_words(run)}"


def _record(run: Run, row: Row) -> str:
    period, worst = period_name(run), row["worst_period_loss"]
    if run["status"] == "ruined":
        return "lost everything."
    if worst is None or worst <= 0:
        return f"{_verdict(run)}. " + (
            f"No {period} ended with a loss." if run["period_count"] else "It has no loss."
        )
    usage = f", {number(row['worst_loss_usage'], '.0%')} of the budget" * (row["kept_budget"] is False)
    subject = f"Its worst {period}" if run["period_count"] else f"Its worst part of a {period}"
    subject += ", or part of one," * bool(run["period_count"] and run["partial_breach_count"])
    return f"{_verdict(run)}. {subject} lost {worst:.1%}{usage}."


def _luck(row: Row, key: str) -> str:
    low, high = row[f"{key}_low"], row[f"{key}_high"]
    if low is None:
        return ""
    return ", which could be luck" if low <= 0 <= high else ", which is more than luck explains"


def _price(run: Run, row: Row, mix: Run | None) -> str:
    if row["cost"] is None or is_buy_hold(run):
        if row["status"] != "ok" or row["cagr"] is None:
            return ""
        return f" It {'grew' if row['cagr'] >= 0 else 'shrank'} {abs(row['cagr']):.2%} a year."
    side = "less" if row["cost"] >= 0 else "more"
    text = f" It grew {abs(row['cost']):.2%} a year {side} than buy-and-hold{_luck(row, 'cost')}."
    if mix is None or row["cagr_vs_mix"] is None or run["strategy"] == "constant-mix":
        return text
    kept = kept_budget(mix)
    verdict = "kept the budget" if kept else "stayed within the budget so far"
    if kept is False:
        verdict = f"broken the budget in {broken_words(mix)}"
    return (
        f"{text} Simply holding {number(row['mean_exposure'], '.0%')} in the market would have {verdict}, and grown "
        f"{abs(row['cagr_vs_mix']):.2%} a year {'less' if row['cagr_vs_mix'] >= 0 else 'more'} than it did"
        f"{_luck(row, 'cagr_vs_mix')}."
    )


def findings(comparison: Comparison) -> list[str]:
    """What happened to each run; it follows the run's name."""
    return [
        "failed, and has no figures."
        if run["status"] == "failed"
        else _record(run, row) + _price(run, row, comparison.mixes.get(place))
        for place, (run, row) in enumerate(comparison.pairs)
    ]


def sheets(comparison: Comparison) -> list[Sheet]:
    """The decision, the fair yardstick, and the differences from the first run; empty ones are left out."""
    period, pairs = common_period(comparison), list(enumerate(comparison.pairs))
    broken = f"{period.title()}s\nbroken"
    decision = Sheet(
        "Who kept the budget, and at what cost",
        ["Budget\nkept", broken, "Worst\nloss", "Cost a\nyear", "RAROC"],
        {
            place: [
                Cell(run["status"] if run["status"] != "ok" else _KEPT[row["kept_budget"]]),
                Cell(broken_cell(run)),
                _cell(row, "worst_period_loss"),
                _cell(row, "cost", ".2%"),
                _cell(row, "raroc"),
            ]
            for place, (run, row) in pairs
        },
        f"{breach_legend(comparison.runs, period)} {worst_legend(comparison.runs, period)} Cost: growth "
        "given up against buy-and-hold. RAROC: the gain over cash a year, divided by the mean forecast CVaR."
        + part_legend([*comparison.runs, *comparison.mixes.values()], period),
    )
    has_safe_asset = any(run["settings"].get("safe_asset") for run in comparison.runs)
    rest = "the run's safe asset, if it has one" if has_safe_asset else "cash"
    mix = Sheet(
        "Against a constant mix with the same mean exposure",
        ["Mean\nexposure", "Mix:\nbroken", "Mix:\nworst", "Growth\nover mix"],
        {
            place: [
                _cell(row, "mean_exposure"),
                Cell(broken_cell(comparison.mixes[place])),
                _cell(row, "mix_worst_period_loss"),
                _cell(row, "cagr_vs_mix", "+.2%"),
            ]
            for place, (run, row) in pairs
            if row["mix_cagr"] is not None
        },
        f"The mix holds that share in the market all the time and the rest in {rest}; the share is known only in "
        "hindsight. Protection earns its keep by breaking the budget less than its mix, or by growing faster.",
    )
    made = [decision, mix]
    if comparison.first is not None:
        simulated = comparison.runs[comparison.first]["paths"] > 1
        fields = [("cagr", "Growth\na year", "+.2%"), ("raroc", "RAROC", "+.3f" if simulated else "+.2f")]
        if simulated:
            fields.append(("breach_rate", broken, "+.2%"))
        lines = {
            place: [_cell(row, f"{figure}_vs_first", style) for figure, _, style in fields]
            for place, (_, row) in pairs
            if row["cagr_vs_first"] is not None
        }
        title = f"Differences from {spaced(comparison.rows[comparison.first]['label'])}"
        made.append(Sheet(title, [heading for _, heading, _ in fields], lines, ""))
    return [sheet for sheet in made if sheet.lines]


def method_sentences(comparison: Comparison) -> list[str]:
    """How the intervals were made, and what else a reader must know to read the figures."""
    sentences = []
    for run, row in comparison.pairs:
        if row["cost_low"] is not None:
            source = (
                f"{RESAMPLES:,} resamples of the bars, in blocks of {mean_block(run['bars']):,} on average"
                if run["paths"] == 1
                else "the same paths; they measure simulation error, not whether the model is right"
            )
            sentences.append(f"Intervals are {CONFIDENCE:.0%} and paired, from {source}.")
        if run["sweep_id"] is not None:
            sentences.append(
                "A sweep's setting that was picked for its figures looks better than it will do."
            )
        if run["status"] == "ok" and run["paths"] > 1 and run["log_growth"] is not None:
            sentences.append("Growth is the paths' mean log growth, as a yearly rate.")
        if run["flows"] or withdraws(run):
            sentences.append(
                f"Growth and losses are net of contributions{' and withdrawals' * withdraws(run)}."
            )
    if comparison.mixes_differ:
        sentences.append(
            "The runs differ in --mix. Each one's buy-and-hold and constant mix hold its own, so judge between "
            "mixes by growth, not by cost."
        )
    if any(row["cost_low"] is not None for row in comparison.rows):
        sentences.append("A difference whose interval spans zero could be luck.")
    if older := [row["older_meaning"] for row in comparison.rows if row["older_meaning"]]:
        sentences += [
            older_legend(", ".join(older).split(", ")),
            "No difference is taken across two meanings.",
        ]
    return list(dict.fromkeys(sentences))
