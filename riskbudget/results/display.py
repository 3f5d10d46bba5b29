"""Results as HTML tables, for a notebook. All text is escaped here."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.results.describe import (
    and_list,
    broken_cell,
    doubt_sentences,
    figure_text,
    mandate_sentence,
    market_sentence,
    part_legend,
    period_name,
    spaced,
)
from riskbudget.results.settings import differing_settings, settings_words

if TYPE_CHECKING:
    from riskbudget.results.run import Run

MOST_ROWS = 30
_FIGURES = ("worst_period_loss", "cagr", "volatility", "max_drawdown", "raroc")


def _text(text: str) -> str:
    """Jupyter would take what lies between two dollar signs for a formula."""
    return escape(text).replace("$", "<span>$</span>")


def as_html(
    above: Iterable[str], rows: Sequence[Mapping[str, str]], doubts: Iterable[str], below: Iterable[str] = ()
) -> str:
    """Paragraphs, a table whose rows go by heading, the doubts in bold, and notes."""
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    head = "".join(f"<th>{_text(heading)}</th>" for heading in headings)
    body = ("".join(f"<td>{_text(row.get(heading, ''))}</td>" for heading in headings) for row in rows)
    parts = [
        *(f"<p>{_text(text)}</p>" for text in above if text),
        f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(f'<tr>{cells}</tr>' for cells in body)}</tbody></table>",
        *(f"<p><strong>{_text(text)}</strong></p>" for text in doubts),
        *(f"<p><small>{_text(text)}</small></p>" for text in below if text),
    ]
    return "<div>" + "\n".join(parts) + "</div>"


def figure_cells(run: Run, first: Sequence[str] = ()) -> dict[str, str]:
    """The decision's figures by heading, led by those in `first`."""
    cells = {FIGURES[key].heading: figure_text(key, run[key]) for key in first if key in FIGURES}
    cells["Periods broken"] = broken_cell(run)
    cells |= {FIGURES[key].heading: figure_text(key, run[key]) for key in _FIGURES}
    remarks = [run["status"]] * (run["status"] != "ok") + ["in doubt"] * bool(run["doubts"])
    return cells | ({"Note": ", ".join(remarks)} if remarks else {})


def setting_sentences(runs: Sequence[Run], names: Sequence[str]) -> list[str]:
    """The markets and mandates. Where there are several, each is led by the runs that had it."""
    finished = [(run, name) for run, name in zip(runs, names, strict=True) if run["status"] != "failed"]
    sentences = []
    for describe in (market_sentence, mandate_sentence):
        owners: dict[str, list[str]] = {}
        for run, name in finished:
            owners.setdefault(describe(run), []).append(spaced(name))
        sentences += [
            text if len(owners) == 1 else f"For {and_list(own)}: {text}" for text, own in owners.items()
        ]
    return sentences


def unlike_sentence(runs: Sequence[Run]) -> str:
    """Two DataFrames have the same name, so only their hashes tell them apart."""
    finished = [run for run in runs if run["status"] != "failed"]
    data = {run["data_hash"] or run.plan().data_hash for run in finished}
    parts = ["data"] * (len(data) > 1) + ["mandate"] * (len(set(map(mandate_sentence, finished))) > 1)
    return f"These runs differ in their {and_list(parts)}, so their figures are not like for like." * bool(
        parts
    )


def left_out(total: int, what: str) -> str:
    return f"The first {MOST_ROWS} of {total:,} {what}; `summary` has them all." * (total > MOST_ROWS)


def runs_html(all_runs: Sequence[Run], all_names: Sequence[str]) -> str:
    runs, names = all_runs[:MOST_ROWS], all_names[:MOST_ROWS]
    if not runs:
        return "<p>No runs.</p>"
    differing = differing_settings(runs, parameters=False)
    rows = [
        ({"ID": str(run.run_id or "")} if any(each.run_id for each in runs) else {})
        | {"Strategy": spaced(name if run["label"] in name else f"{name}: {run['label']}")}
        | ({"Settings": settings_words(own)} if own else {})
        | figure_cells(run)
        for run, name, own in zip(runs, names, differing, strict=True)
    ]
    periods = {period_name(run) for run in runs}
    return as_html(
        [*setting_sentences(runs, names), unlike_sentence(runs)],
        rows,
        doubt_sentences(runs, names),
        [
            part_legend(runs, periods.pop() if len(periods) == 1 else "period"),
            left_out(len(all_runs), "runs"),
        ],
    )
