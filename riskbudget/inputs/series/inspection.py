"""A summary of how a file is read."""

from typing import Any

from riskbudget.backtest.market.calendar import infer_bars_per_year
from riskbudget.inputs.series.choice import Kind
from riskbudget.inputs.series.reading import NotPricesError, read_column
from riskbudget.inputs.tables.cells import time_text
from riskbudget.inputs.tables.files import Source
from riskbudget.inputs.tables.layout import read_table
from riskbudget.inputs.tables.options import ReadOptions


def describe_file(
    source: Source,
    column: str | None = None,
    options: ReadOptions | None = None,
    *,
    kind: Kind | None = None,
    raw_close: bool = False,
) -> dict[str, Any]:
    """Rows and values are as in the file. Without `kind`, what cannot be a price is shown with a warning."""
    table = read_table(source, options)
    doubts = []
    try:
        series, written, rows = read_column(table, column, kind or "price", raw_close)
    except NotPricesError as error:
        if kind:
            raise
        doubts.append(f"{error} If it holds rates, inspect it with --as rate.")
        series, written, rows = read_column(table, column, "value", raw_close)
    return {
        "file": series.source,
        "column": series.column,
        "rows": rows,
        "bars": len(series.times),
        "first_date": time_text(written.times[0]),
        "last_date": time_text(written.times[-1]),
        "first_price": float(written.values[0]),
        "last_price": float(written.values[-1]),
        "bars_per_year": infer_bars_per_year(written.times) if len(written.times) > 1 else None,
        "adjusted": series.adjusted,
        "columns": list(table.names),
        "notes": list(series.notes),
        "warnings": [*doubts, *series.warnings],
    }
