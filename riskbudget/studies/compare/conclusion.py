"""A comparison's answer, in a sentence or two. It names no winner whose lead could be luck."""

from collections.abc import Sequence

from riskbudget.results.corrections import older_meanings
from riskbudget.results.describe import and_list, broken_words, doubted_clause, rate_text, spaced
from riskbudget.studies.compare.comparison import Comparison, is_buy_hold
from riskbudget.studies.compare.words import common_period

Places = Sequence[int]


def conclusion(comparison: Comparison) -> str:
    text, crowned = _answer(comparison)
    return text + doubted_clause(
        [comparison.runs[at] for at in crowned], [comparison.names[at] for at in crowned]
    )


def _names(comparison: Comparison, places: Places) -> str:
    return and_list([spaced(comparison.names[at]) for at in places])


def _answer(comparison: Comparison) -> tuple[str, Places]:
    """The words, and the runs that they speak well of. Runs that are not comparable are not ranked."""
    runs, rows, finished = comparison.runs, comparison.rows, list(comparison.draws)
    if not finished:
        return "No run finished, so there is nothing to compare.", []
    kept = [at for at in finished if rows[at]["kept_budget"]]
    names, period = _names(comparison, kept), common_period(comparison)
    if any(row["differs"] for row in rows):
        return (
            f"These runs are not all comparable, so they are not ranked. Kept the budget: {names or 'none'}.",
            kept,
        )
    always = f"in every {period}" + " of every path" * (runs[finished[0]]["paths"] > 1)
    always += " until the money ran out" * any(rows[at]["status"] == "exhausted" for at in kept)
    if any(is_buy_hold(runs[at]) and rows[at]["status"] == "ok" for at in kept):
        return f"{names} kept the budget {always}. On this record, the budget needed no protection.", kept
    if kept:
        return f"{names} kept the budget {always}.{_cheapest(comparison, kept)}", kept
    survivors = [at for at in finished if rows[at]["status"] == "ok"]
    if survivors and not all(rows[at]["period_count"] for at in survivors):
        broke = [at for at in finished if rows[at]["kept_budget"] is False]
        within = [at for at in finished if at not in broke]
        text = f"There is no whole {period} yet, so no strategy can be said to keep the budget."
        text += f" Within it so far: {_names(comparison, within)}." * bool(within)
        return text + f" Already beyond it: {_names(comparison, broke)}." * bool(broke), within
    if len(finished) == 1:
        (only,) = finished
        where = f" It broke it in {broken_words(runs[only])}." if runs[only]["partial_breach_count"] else ""
        return f"{_names(comparison, finished)} did not keep the budget {always}.{where}", []
    if not survivors:
        fates = sorted({rows[at]["status"] for at in finished}, reverse=True)
        return f"Every strategy was {' or '.join(fates)}.", []
    text, closest = _closest(comparison, survivors, period)
    return f"No strategy kept the budget {always}.{text}", closest


def _level_with(comparison: Comparison, best: int, places: Places, figure: str) -> list[int]:
    draws = comparison.draws
    return [at for at in places if at == best or draws[at].ties(figure, draws[best])]


def _mixed(comparison: Comparison, places: Places, figure: str) -> bool:
    return any(older_meanings([comparison.runs[at] for at in places], [figure]))


def _closest(comparison: Comparison, survivors: Places, period: str) -> tuple[str, Places]:
    if _mixed(comparison, survivors, "breach_rate"):
        return "", []
    runs = comparison.runs
    record = {at: (runs[at]["breach_rate"], runs[at]["partial_breach_count"] or 0) for at in survivors}
    best = min(record, key=record.__getitem__)
    level = _level_with(comparison, best, survivors, "breach_rate")
    tied = [at for at in survivors if at in level or record[at] == record[best]]
    if len(tied) == 1:
        return f" {_names(comparison, tied)} came closest, breaking it in {broken_words(runs[best])}.", tied
    rates = _span([rate_text(rate) for rate in sorted(record[at][0] for at in tied)])
    where = broken_words(runs[best]) if len({record[at] for at in tied}) == 1 else f"{rates} of {period}s"
    return f" {_names(comparison, tied)} tie for closest, breaking it in {where}.", tied


def _span(ascending: Sequence[str]) -> str:
    return " to ".join(dict.fromkeys([ascending[0], ascending[-1]]))


def _cheapest(comparison: Comparison, kept: Places) -> str:
    costs = {at: comparison.rows[at]["cost"] for at in kept}
    if None in costs.values() or _mixed(comparison, kept, "cagr"):
        return ""
    if comparison.mixes_differ and len(kept) > 1:  # each cost is against another buy-and-hold
        fastest = max(kept, key=lambda at: comparison.runs[at]["cagr"])
        tied = _level_with(comparison, fastest, kept, "cagr")
        if len(tied) > 1:
            return (
                f" {_names(comparison, tied)} tie for the highest growth: any gap between them could be luck."
            )
        return f" {_names(comparison, tied)} grew fastest on this record."
    best = min(costs, key=costs.__getitem__)
    level = _level_with(comparison, best, kept, "cagr")
    tied = [at for at in kept if at in level or f"{costs[at]:z.2%}" == f"{costs[best]:z.2%}"]
    shown = sorted(costs[at] for at in tied)
    price = f"{_span([f'{cost:z.2%}' for cost in shown])} of growth a year" if shown[-1] > 0 else "no growth"
    if len(tied) > 1:
        who = (
            "They tie on cost"
            if len(tied) == len(kept)
            else f"{_names(comparison, tied)} tie for the lowest cost"
        )
        return f" {who}: they gave up {price} against buy-and-hold, and any gap between them could be luck."
    degree = "cheaper" if len(kept) == 2 else "cheapest"
    who = "It" if len(kept) == 1 else f"The {degree} on this record, {_names(comparison, tied)},"
    return f" {who} gave up {price} against buy-and-hold."
