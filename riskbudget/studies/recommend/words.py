"""A recommendation in plain words, and its tables, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from riskbudget.backtest.market.source import Simulated
from riskbudget.results.describe import and_list, broken_words, doubted_clause, percent, period_name, spaced
from riskbudget.results.run import Run
from riskbudget.strategies.words import Terms, words_of
from riskbudget.studies.recommend.choice import LEAST_EXPOSURE, Choice
from riskbudget.studies.recommend.field import BUY_HOLD, Field
from riskbudget.studies.recommend.rows import CASH, ESTIMATE, FAILED, TIE, Row

_FEW_YEARS = 10
_SIGNIFICANT = 0.05
_FATES = {"ok": "lasted to the end", "ruined": "was ruined", "exhausted": "was emptied by the withdrawals"}


def chance_text(chance: float) -> str:
    return f"{chance:.2%}" if 0 < chance < 0.00995 else f"{chance:.1%}"


def chance_range(row: Row) -> str:
    return f"{chance_text(row['breach_probability_low'])} to {chance_text(row['breach_probability_high'])}"


def _span(field: Field, run: Run) -> str:
    """What a chance of a breach is the chance in."""
    if run["reset"] != "never":
        return f"a {period_name(run)}"
    return f"{field.markets[False].fresh.job.clock.years[-1]:.3g} years"


def _risk(row: Row, span: str, tolerance: float) -> str:
    text = (
        f"Its chance of breaking the budget in {span} is {chance_text(row['breach_probability'])} "
        f"({chance_range(row)}); you accept {percent(tolerance)}."
    )
    if row["breach_shortfall"] is None:
        return f"{text} No simulated path broke it."
    loss = (
        f"{row['breach_shortfall']:.1%} of equity beyond it"
        if row["breach_loss"] is None
        else f"{row['breach_loss']:.1%}"
    )
    return f"{text} When it does, it loses {loss} on average; the worst simulated loss is {row['worst_loss']:.1%}."


def _cost(row: Row) -> str:
    within = "" if row["cost_low"] is None else f" ({row['cost_low']:z.2%} to {row['cost_high']:z.2%})"
    text = (
        f"It costs {row['cost']:z.2%} of growth a year{within} against buy-and-hold, and holds "
        f"{row['mean_exposure']:.0%} of equity in the market on average."
    )
    return text + " A cost below zero is this market's luck: do not count on it." * bool(row["cost"] < 0)


def _fall(row: Row, field: Field, run: Run) -> str:
    opening, low = row["breaking_fall"], row["breaking_fall_low"]
    text = "No one-bar fall" if opening is None else f"A one-bar fall of {opening:.1%}"
    text += " would break the budget at the start" + f" of a {period_name(run)}" * (run["reset"] != "never")
    if low == 0:
        text += "; on one bar in ten, the account is already below its floor"
    elif low is not None and (opening is None or round(low, 3) < round(opening, 3)):
        text += f", and one of {low:.1%} or less on one bar in ten"
    history = field.markets[False].history
    if history is None:
        return f"{text}."
    market = replace(history.job, overlay=replace(history.job.overlay, gap=None)).market(range(1))
    returns = market.log_returns()[market.warmup :, 0]
    worst = int(returns.argmin())
    fell, when = -np.expm1(returns[worst]), history.job.clock.label(worst + 1)
    enough = ": a repeat of it could be enough" * bool(fell > min(opening or 1, 1 if low is None else low))
    return f"{text}." + f" The history's worst was {fell:.1%}, on {when}{enough}." * bool(fell > 0)


def _record(row: Row, held: Row, run: Run) -> list[str]:
    if run["kind"] != "replay":
        return []
    worst = run["worst_period_loss"]
    if run["status"] != "ok" or held["history_status"] != "ok":
        ends = [("it", run["status"]), *[("buy-and-hold", held["history_status"])] * (row is not held)]
        fates = and_list([f"{name} {_FATES[status]}" for name, status in ends])
        return [
            f"On the history, {fates}, so no growth is compared. It broke the budget in {broken_words(run)}."
        ]
    if run["reset"] == "never":
        outcome = "broke" if run["breach_count"] else "kept"
        return [
            f"On the history, which it was chosen on, it {outcome} the budget, and grew {run['cagr']:z.2%} a year."
            + f" Buy-and-hold grew {held['history_cagr']:z.2%}." * (row is not held)
        ]
    text = f"On the history, which it was chosen on, it broke the budget in {broken_words(run)}"
    text += f", lost {worst:.1%} at worst," if worst and worst > 0 else ""
    text += f" and grew {run['cagr']:z.2%} a year."
    if row is not held:
        text += f" Buy-and-hold broke it in {held['history_breach_count']:,}, and grew {held['history_cagr']:z.2%}."
    whole, broken = run["period_count"], run["breach_count"]
    if whole > 1 and broken > 1 and broken / whole > 2 * row["breach_probability_high"]:
        text += (
            " That is more often than on the paths, which cut long falls short: consider a lower --tolerance."
        )
    return [text]


def _nothing(rows: Sequence[Row], span: str, tolerance: float) -> list[str]:
    in_market = [
        row for row in rows if row["verdict"] not in (FAILED, CASH, ESTIMATE) and not row["estimated"]
    ]
    in_market = [row for row in in_market if abs(row["mean_exposure"]) >= LEAST_EXPOSURE]
    closest = min(in_market, key=lambda row: row["breach_probability"])
    priced = " at known prices" * any(row["verdict"] == ESTIMATE for row in rows)
    found = [
        f"No protection is enough: none{priced} stays in the market and is shown to keep the chance of breaking "
        f"the budget in {span} within {percent(tolerance)}.",
        f"The closest is {spaced(closest['label'])}, at {chance_text(closest['breach_probability'])} "
        f"({chance_range(closest)}). Raise --budget or --tolerance"
        + (", or --paths." if closest["breach_probability"] < tolerance else "."),
    ]
    for row in [row for row in rows if row["verdict"] == CASH and not row["estimated"]][:1]:
        found.append(
            f"{spaced(row['label'])} would keep it, but holds only {row['mean_exposure']:.1%} of equity in the "
            f"market on average. Below {LEAST_EXPOSURE:.0%}, that is leaving the market, not protecting a holding."
        )
    return found


def _estimate(rows: Sequence[Row], chosen: Row | None) -> list[str]:
    best = next((row for row in rows if row["verdict"] == ESTIMATE), None)
    if best is None:
        return []
    cheaper = chosen is None or best["cost"] < chosen["cost"]
    return [
        f"With options, {spaced(best['label'])} would keep the budget for {best['cost']:z.2%} a year"
        + (", but" if cheaper else ";")
        + " its prices are an estimate, so it cannot be chosen. Give --implied-vol to let options compete."
    ]


def decision(field: Field, by_number: Mapping[int, Row], choice: Choice, run: Run) -> list[str]:
    """Paragraphs, of which the first is the answer. `run` is that of the choice, or else of buy-and-hold."""
    rows, held, span = list(by_number.values()), by_number[BUY_HOLD], _span(field, run)
    if choice.number is None:
        return _nothing(rows, span, field.tolerance) + _estimate(rows, None)
    row = by_number[choice.number]
    facts = [_risk(row, span, field.tolerance), _fall(row, field, run), *_record(row, held, run)]
    doubted = doubted_clause([run], [row["label"]])
    if row is held:
        return [f"No protection is needed: buy and hold.{doubted}", *facts]
    strategy = field.entries[choice.number].strategy
    order = words_of(strategy, Terms.of(run["settings"])).sentence
    facts[0] += f" Unprotected, the chance is {chance_text(held['breach_probability'])}."
    if ties := sum(other["verdict"] == TIE for other in rows):
        others = "one other" if ties == 1 else f"{ties} others"
        facts.append(f"Its cost cannot be told from that of {others}; of these it bears the largest fall.")
    if choice.dropped:
        names = and_list([spaced(by_number[number]["label"]) for number in choice.dropped])
        facts.append(f"Picked first, but not within the tolerance on the fresh paths: {names}.")
    return [
        f"Recommended: {spaced(row['label'])}. {order}".strip() + doubted,
        _cost(row),
        *facts,
        *_estimate(rows, row),
    ]


def method(field: Field, rows: Sequence[Row], run: Run) -> str:
    markets = field.markets[False]
    source, clock = markets.fresh.job.source, markets.fresh.job.clock
    assert isinstance(source, Simulated)
    text = (
        f"{len(rows)} candidates were ranked on {source.paths:,} paths of {clock.last_bar:,} bars from "
        f"{source.model.short_spec}; chances and costs come from {source.paths:,} fresh ones. Intervals are 95%, "
        "and measure simulation error only, not the error of the model"
    )
    if markets.history is None:
        text += "."
    else:
        years = markets.history.job.clock.years[-1]
        text += ": the paths hold no bar worse than the history's worst, and take its mean return as given."
        text += f" {years:.0f} years may hold no crisis, so the risk may be far higher." * bool(
            years < _FEW_YEARS
        )
    if markets.fresh.settings.budget_amount:
        text += " The budget is money, so this answer is for the present --capital: ask again when that has changed."
    if run["reset"] == "never":
        text += f" The budget is never reset, so it is judged over {_span(field, run)}; --bars sets that."
    return text + " No trading costs were charged; --cost-bps sets them." * (not run["settings"]["cost_bps"])


def walk_words(walk: Mapping[str, Any], run: Run) -> str:
    period, choices = period_name(run), walk["choices"]
    periods, broken = walk["periods"], walk["breaches"]
    text = f"Walk forward from {choices[0]['time']}, choosing each year on the past alone: "
    if periods:
        text += (
            f"the promise held in {periods - broken:,} of {periods:,} {period}s. The stated chances add up to "
            f"{walk['expected_breaches']:.1f} breaches, and there were {broken:,}, which is "
            + ("significantly more than" if walk["p_value"] < _SIGNIFICANT else "consistent with")
            + " the tolerance."
        )
    else:
        text += f"no whole {period} had a promise to keep."
    text += f" The last {period}, which is not whole, is beyond the budget." * bool(
        choices[-1]["partial_breaches"]
    )
    if idle := sum(not choice["spec"] for choice in choices):
        text += f" Nothing qualified on {idle} of {len(choices)} dates, and the account then held cash."
    return (
        f"{text} It grew {walk['cagr']:z.2%} a year; buy-and-hold grew {walk['buy_hold_cagr']:z.2%}, and broke "
        f"the budget in {walk['buy_hold_breaches']:,}."
    )


def _share(value: float | None, missing: str = "-") -> str:
    return missing if value is None else f"{value:z.1%}"


def candidate_cells(row: Row) -> dict[str, str]:
    """By heading."""
    if row["error"]:
        return {"Verdict": FAILED}
    cells = {
        "Verdict": row["verdict"],
        "Cost a\nyear": f"{row['cost']:z.2%}" + "*" * row["estimated"],
        "Breach\nchance": chance_text(row["breach_probability"]),
        "At\nmost": chance_text(row["breach_probability_high"]),
        "Fall to\nbreak": _share(row["breaking_fall_low"], "none"),
    }
    if row["history_period_count"] is not None:
        parts = "+" * bool(row["history_partial_breach_count"])
        cells["Broken in\nhistory"] = f"{row['history_breach_count']}{parts} of {row['history_period_count']}"
    return cells


def legend(rows: Sequence[Row]) -> str:
    text = (
        "The best of each family, the ties and your own. At most: the top of the chance's interval, which must be "
        "within the tolerance on both sets of paths. Fall to break: on one bar in ten, this one-bar fall or less "
        "would break the budget."
    )
    text += " + A part of a period was broken too." * any(row["history_partial_breach_count"] for row in rows)
    return text + " Starred: options priced by estimate." * any(row["estimated"] for row in rows)


def walk_cells(choice: Mapping[str, Any]) -> dict[str, str]:
    """By heading."""
    broken = f"{choice['breaches']}{'+' * choice['partial_breaches']} of {choice['periods']}"
    return {
        "From": choice["time"],
        "Stated\nchance": chance_text(choice["breach_probability"]) if choice["spec"] else "-",
        "Broken": broken,
        "Worst final\nloss": _share(choice["worst_loss"]) if choice["worst_loss"] > 0 else "none",
    }
