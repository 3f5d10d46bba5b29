"""What the design commands share: the printing of their results."""

from collections.abc import Sequence

from riskbudget.cli.output import Column, print_table, warn
from riskbudget.strategies.design.result import Design


def print_warnings(*results: Design) -> None:
    for warning in dict.fromkeys(text for result in results for text in result.warnings):
        warn(warning)


def print_paper_and_ledger(
    result: Design, heading: str, labels: Sequence[str], figures: Sequence[Column]
) -> None:
    """A row of the paper's figures, and one of their namesakes that start with `ledger_`."""
    rows = [
        {"label": label} | {column.key: getattr(result, prefix + column.key) for column in figures}
        for label, prefix in zip(labels, ("", "ledger_"), strict=True)
    ]
    print_table(rows, [Column("label", heading), *figures])
