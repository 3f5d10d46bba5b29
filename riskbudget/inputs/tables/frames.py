"""polars and Arrow tables as the pandas objects that the table reader takes. Neither library is imported here."""

from typing import Any, Protocol

from riskbudget.backtest.errors import DataError


class ArrowLike(Protocol):
    """For editors: a polars DataFrame or Series, or an Arrow table."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


class LazyFrame(Protocol):
    def collect(self) -> Any: ...


def _library(value: Any) -> str:
    libraries = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((name for name in libraries if name in ("polars", "pyarrow")), "")


def as_pandas(value: Any) -> Any:
    """A polars or Arrow table or column as a DataFrame or a Series; anything else as it is."""
    library = _library(value)
    try:
        if library == "polars":
            return _from_polars(value.collect() if hasattr(type(value), "collect") else value)
        if library == "pyarrow":
            value = value.read_all() if hasattr(value, "read_all") else value
            return value.to_pandas(date_as_object=False) if hasattr(value, "to_pandas") else value
    except Exception as error:  # a lazy query can fail in any way
        raise DataError(f"The {library} {type(value).__name__} cannot be read: {error}") from error
    return value


def _from_polars(value: Any) -> Any:
    """Column by column, as polars' own `to_pandas` needs pyarrow."""
    import pandas as pd

    if hasattr(value, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in value.get_columns()})
    if not hasattr(value, "to_numpy"):
        return value
    column = pd.Series(
        value.to_list() if value.dtype.is_nested() else value.to_numpy(), name=value.name or None
    )
    zone = getattr(value.dtype, "time_zone", None)
    return column.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else column
