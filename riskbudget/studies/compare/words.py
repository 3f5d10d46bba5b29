"""A comparison as sentences and tables, for the terminal and the report alike."""

from typing import Any, NamedTuple

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.results.describe import and_list, mandate_sentence, market_sentence, period_name, spaced
from riskbudget.results.run import Run
from riskbudget.running.execute import ABOUT_A_YEAR
from riskbudget.studies.compare.comparison import Comparison, is_buy_hold
from riskbudget.studies.compare.intervals import CONFIDENCE, RESAMPLES, mean_block, years_of

Row = dict[str, Any]
MISSING = "-"
_ROUNDING = 1e-12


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
    style = style or FIGURES[key.removeprefix("mix_")].style
    low, high = row.get(f"{key}_low"), row.get(f"{key}_high")
    if low is None or high - low < _ROUNDING:
        return Cell(number(row[key], style))
    plain = style.removeprefix("+")
    return Cell(number(row[key], style), f"{number(low, plain).rstrip('%')} to {number(high, plain)}")


def _broken(run: Run, row: Row, prefix: str = "") -> str:
    if row[f"{prefix}breach_count"] is None:
        return MISSING
    if run["paths"] == 1:
        return f"{row[f'{prefix}breach_count']:,} of {row['period_count']:,}"
    return _rate(row[f"{prefix}breach_rate"])


def _rate(rate: float | None) -> str:
    return "<0.01%" if rate and rate < 0.00005 else number(rate, ".2%")


def _finished(comparison: Comparison) -> list[Run]:
    return [run for run in comparison.runs if run["status"] != "failed"]


def _period(comparison: Comparison) -> str:
    names = {period_name(run) for run in _finished(comparison)}
    return names.pop() if len(names) == 1 else "period"


def setting_sentences(comparison: Comparison) -> list[str]:
    """The markets and mandates. Where there are several, each is led by the runs that had it."""
    sentences = []
    for describe in (market_sentence, mandate_sentence):
        owners: dict[str, list[str]] = {}
        for run, row in comparison.pairs:
            if run["status"] != "failed":
                owners.setdefault(describe(run), []).append(spaced(row["label"]))
        sentences += [
            text if len(owners) == 1 else f"For {and_list(own)}: {text}" for text, own in owners.items()
        ]
    return sentences


def _record(run: Run, row: Row) -> str:
    period, worst = period_name(run), row["worst_period_loss"]
    if run["status"] == "ruined":
        return "lost everything."
    count = _broken(run, row) + (f" {period}s" if run["paths"] == 1 else f" of simulated {period}s")
    every = f"in every {period}" + ("" if run["paths"] == 1 else " of every path")
    verdict = f"kept the budget {every}" if row["kept_budget"] else f"broke the budget in {count}"
    if worst is None or worst <= 0:
        return f"{verdict}. No {period} ended with a loss."
    usage = "" if row["kept_budget"] else f", {number(row['worst_loss_usage'], '.0%')} of the budget"
    return f"{verdict}. Its worst {period} lost {worst:.1%}{usage}."


def _luck(row: Row, key: str) -> str:
    low, high = row[f"{key}_low"], row[f"{key}_high"]
    if low is None:
        return ""
    return ", which could be luck" if low <= 0 <= high else ", which is more than luck explains"


def _price(run: Run, row: Row) -> str:
    if row["cost"] is None or is_buy_hold(run):
        if row["status"] != "ok" or row["cagr"] is None:
            return ""
        return f" It {'grew' if row['cagr'] >= 0 else 'shrank'} {abs(row['cagr']):.2%} a year."
    side = "less" if row["cost"] >= 0 else "more"
    text = f" It grew {abs(row['cost']):.2%} a year {side} than buy-and-hold{_luck(row, 'cost')}."
    if row["cagr_vs_mix"] is None or run["strategy"] == "constant-mix":
        return text
    period = period_name(run)
    count = _broken(run, row, "mix_") + (f" {period}s" if run["paths"] == 1 else f" of {period}s")
    verdict = f"broken the budget in {count}" if row["mix_breach_count"] else "kept the budget"
    return (
        f"{text} Simply holding {number(row['mean_exposure'], '.0%')} in the market would have {verdict}, and grown "
        f"{abs(row['cagr_vs_mix']):.2%} a year {'less' if row['cagr_vs_mix'] >= 0 else 'more'} than it did."
    )


def finding(run: Run, row: Row) -> str:
    """What happened to one run; it follows the run's name."""
    return (
        "failed, and has no figures." if run["status"] == "failed" else _record(run, row) + _price(run, row)
    )


def conclusion(comparison: Comparison) -> str:
    """The answer in a sentence or two. Runs that are not comparable are not ranked."""
    rows = [row for row in comparison.rows if row["status"] != "failed"]
    if not rows:
        return "No run finished, so there is nothing to compare."
    kept = [row for row in rows if row["kept_budget"]]
    names = and_list([spaced(row["label"]) for row in kept])
    if any(row["differs"] for row in rows):
        return (
            f"These runs are not all comparable, so they are not ranked. Kept the budget: {names or 'none'}."
        )
    simulated = _finished(comparison)[0]["paths"] > 1
    always = f"in every {_period(comparison)}" + " of every path" * simulated
    if any(row["kept_budget"] and is_buy_hold(run) for run, row in comparison.pairs):
        return f"{names} kept the budget {always}. On this record, the budget needed no protection."
    if kept:
        return f"{names} kept the budget {always}.{_cheapest(kept)}"
    if len(rows) == 1:
        return f"{spaced(rows[0]['label'])} did not keep the budget {always}."
    survivors = [row for row in rows if row["status"] == "ok" and row["breach_rate"] is not None]
    if not survivors:
        return "Every strategy was ruined."
    fewest = min(row["breach_rate"] for row in survivors)
    best = and_list([spaced(row["label"]) for row in survivors if row["breach_rate"] == fewest])
    return (
        f"No strategy kept the budget {always}. {best} came closest, breaking it in {_rate(fewest)} of "
        f"{_period(comparison)}s."
    )


def _cheapest(kept: list[Row]) -> str:
    if any(row["cost"] is None for row in kept):
        return ""
    best = min(kept, key=lambda row: row["cost"])
    degree = "cheaper" if len(kept) == 2 else "cheapest"
    who = "It" if len(kept) == 1 else f"The {degree} on this record, {spaced(best['label'])},"
    price = f"{best['cost']:.2%} of growth a year" if best["cost"] > 0 else "no growth"
    return f" {who} gave up {price} against buy-and-hold."


def sheets(comparison: Comparison) -> list[Sheet]:
    """The decision, the fair yardstick, and the differences from the first run; empty ones are left out."""
    period, pairs = _period(comparison), list(enumerate(comparison.pairs))
    broken = f"{period.title()}s\nbroken"
    decision = Sheet(
        "Who kept the budget, and at what cost",
        ["Budget\nkept", broken, "Worst\nloss", "Cost a\nyear", "RAROC"],
        {
            place: [
                Cell(run["status"] if run["status"] != "ok" else "yes" if row["kept_budget"] else "no"),
                Cell(_broken(run, row)),
                _cell(row, "worst_period_loss"),
                _cell(row, "cost", ".2%"),
                _cell(row, "raroc"),
            ]
            for place, (run, row) in pairs
        },
        f"Broken: a {period} that ended with a loss above the budget. Worst loss: of any {period}. Cost: growth "
        "given up against buy-and-hold. RAROC: P&L a year over the mean forecast CVaR.",
    )
    mix = Sheet(
        "Against a constant mix with the same mean exposure",
        ["Mean\nexposure", "Mix:\nbroken", "Mix:\nworst", "Growth\nover mix"],
        {
            place: [
                _cell(row, "mean_exposure"),
                Cell(_broken(run, row, "mix_")),
                _cell(row, "mix_worst_period_loss"),
                _cell(row, "cagr_vs_mix", "+.2%"),
            ]
            for place, (run, row) in pairs
            if row["mix_cagr"] is not None
        },
        "The mix holds that share in the market all the time and the rest in cash; the share is known only in "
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
        if run["status"] == "ok" and run["paths"] == 1 and years_of(run) < ABOUT_A_YEAR:
            sentences.append("Growth a year is scaled up from less than a year, which magnifies it.")
        if run["flows"]:
            sentences.append("Growth and losses are net of contributions.")
    if any(row["cost_low"] is not None for row in comparison.rows):
        sentences.append("A difference whose interval spans zero could be luck.")
    return list(dict.fromkeys(sentences))
