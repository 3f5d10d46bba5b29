"""What the lists of runs and of sweeps show. Text here is plain: the templates escape it."""

from collections.abc import Callable, Sequence
from datetime import datetime
from math import ceil
from typing import Any, NamedTuple

from werkzeug.exceptions import NotFound

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.database.search import files_of
from riskbudget.report.recommendation import stored_recommendations
from riskbudget.results.corrections import OLDER, older_legend, redefined
from riskbudget.results.describe import broken_cell, figure_text, kept_budget, part_legend, spaced
from riskbudget.results.run import Run
from riskbudget.results.settings import (
    budget_text,
    differing_settings,
    setting_text,
    settings_words,
    shared_settings,
)
from riskbudget.web.search import PAGE_ROWS, Search
from riskbudget.web.store import Store

_HEADINGS = {
    "breach_rate": "Periods broken",
    "worst_period_loss": "Worst loss",
    "cagr": "Growth a year",
    "volatility": "Volatility",
    "max_drawdown": "Drawdown",
    "raroc": "RAROC",
}
_IN_COLUMNS = ("data", "market", "budget", "budget-amount", "reset", "start", "end")
_RESETS = {"quarterly": " a quarter", "monthly": " a month", "never": " in all"}
_MOST_CHOICES = 200
_AT_HAND = 12  # choices that need no unfolding


class Choice(NamedTuple):
    text: str
    url: str
    chosen: bool


class Facet(NamedTuple):
    title: str
    choices: list[Choice]
    more: list[Choice]


def _facet(
    search: Search, title: str, key: str, values: list[str], order: Callable[[str], Any] = str.casefold
) -> Facet:
    """`values` are the commonest first. A click on the chosen one lets go of it."""
    chosen = getattr(search, key)
    near = list(dict.fromkeys([*values[:_AT_HAND], *filter(None, [chosen])]))
    far = [value for value in values[_AT_HAND:_MOST_CHOICES] if value != chosen]

    def choices(texts: list[str]) -> list[Choice]:
        return [
            Choice(spaced(text), search.url(**{key: "" if text == chosen else text}), text == chosen)
            for text in sorted(texts, key=order)
        ]

    return Facet(title, choices(near), choices(far))


def _by_size(budget: str) -> tuple[int, str]:
    return len(budget.rstrip("%").partition(".")[0]), budget


def facets(store: Store, search: Search) -> list[Facet]:
    def commonest(field: str) -> list[str]:
        return [setting_text(field, value) for value, _ in store.values(field).most_common() if value]

    outcomes = [
        Choice(text, search.url(kept="" if search.kept == word else word), search.kept == word)
        for word, text in (("yes", "Kept its budget"), ("no", "Broke it"))
    ]
    return [
        _facet(search, "Data", "data", list(dict.fromkeys(map(files_of, commonest("market_name"))))),
        _facet(search, "Budget", "budget", commonest("budget"), _by_size),
        _facet(search, "Strategy", "strategy", commonest("strategy")),
        Facet("Outcome", outcomes, []),
    ]


def _pages(total: int, page: int) -> int:
    pages = max(1, ceil(total / PAGE_ROWS))
    if page > pages:
        raise NotFound(f"There is no page {page:,}: the list ends on page {pages:,}.")
    return pages


def _span(run: Run) -> str:
    if run["first_time"]:
        return f"{run['first_time'][:10]} to {run['last_time'][:10]}"
    return f"{run['paths']:,} × {run['bars']:,} bars" if run["paths"] and run["bars"] else ""


def _described(run: Run) -> dict[str, Any]:
    budget = budget_text(run) + _RESETS.get(run["reset"], "")
    return {"run": run, "market": spaced(run["market"] or ""), "span": _span(run), "budget": budget}


def _shared_legend(runs: Sequence[Run]) -> list[str]:
    """No row shows these, though a monthly budget reads very differently from a yearly one."""
    shared = {key: text for key, text in shared_settings(runs).items() if key not in _IN_COLUMNS}
    return [f"All on this page have: {settings_words(shared)}."] * bool(shared)


def run_list(store: Store, search: Search) -> dict[str, Any]:
    found, sort = search.find(store), search.order[0]
    headings = _HEADINGS | ({sort: FIGURES[sort].heading} if sort in FIGURES.keys() - _HEADINGS else {})
    # Against today's meaning and not the page's newest, as the order spans every page.
    older = [[figure for figure in redefined(run) if figure in headings] for run in found]
    settings = differing_settings(found, defaults=False, parameters=False)
    rows = [
        _described(run)
        | {
            "label": spaced(run["label"]) + f" {OLDER}" * bool(old),
            "settings": [f"{key}={text}" for key, text in own.items() if key not in _IN_COLUMNS],
            "kept": kept_budget(run),
            "cells": {
                key: broken_cell(run) if key == "breach_rate" else figure_text(key, run[key])
                for key in headings
            },
        }
        for run, old, own in zip(found, older, settings, strict=True)
    ]
    legends = [part_legend(found, "period"), *_shared_legend(found)]
    legends += [older_legend(figure for old in older for figure in old)] if any(older) else []
    return {
        "facets": facets(store, search),
        "headings": headings,
        "rows": rows,
        "total": found.total,
        "unlisted": sum(found.unlisted.values()),
        "pages": _pages(found.total, search.page_number),
        "legends": legends,
        "read_at": datetime.now(),
    }


def sweep_list(store: Store, page: int) -> dict[str, Any]:
    sizes, recommendations = store.sweep_sizes(), stored_recommendations(store)
    ids = sorted({*sizes, *recommendations}, reverse=True)
    pages, rows = _pages(len(ids), page), []
    for sweep_id in ids[PAGE_ROWS * (page - 1) :][:PAGE_ROWS]:
        row = {"id": sweep_id, "size": sizes.get(sweep_id, 0), "kind": "Sweep", "about": "", "run": None}
        for run in store.runs(sweep=sweep_id, limit=1):
            row |= _described(run) | {"about": run["strategy"]}
        if summary := recommendations.get(sweep_id):
            first = summary["candidates"][0]
            about = spaced(first["label"]) if first["recommended"] else "No candidate qualifies"
            row |= {"kind": "Recommendation", "about": about}
        rows.append(row)
    return {"rows": rows, "page": page, "pages": pages}
