"""Settings that override what the reader detects."""

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import Flags, param

DATE_ORDERS = ("dmy", "mdy", "ymd")
DATE_COUNTS = ("excel", "unix")
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
DECIMAL_MARKS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}


class ReadOptions(Flags):
    """How to read a market file. Whatever is left at None is detected."""

    name = "reading"
    date_column: str | None = param(None, "Column of dates, by name or number")
    date_format: str | None = param(None, "dmy, mdy, ymd, excel, unix, or a pattern such as %d.%m.%Y")
    decimal: str | None = param(None, "Decimal mark: point or comma")
    separator: str | None = param(None, "Between cells: comma, semicolon, tab, pipe, space or a character")
    encoding: str | None = param(None, "Text encoding, such as utf-8 or cp1251")
    sheet: str | None = param(None, "Sheet of a workbook, by name or number")
    header_row: int | None = param(None, "Line that holds the column names; 0 if none does", minimum=0)
    symbol_column: str | None = param(None, "Column that says which series each row belongs to")
    bar_dates: str | None = param(
        None, "Whether weekly or monthly bars are dated at their start or end", choices=("start", "end")
    )
    returns: str | None = param(
        None,
        "The column holds returns, not prices: in percent, as fractions, or as logs",
        choices=("percent", "fraction", "log"),
    )

    def validate(self) -> None:
        if self.separator in ("", "\\t"):  # a tab given as itself arrives trimmed
            self.separator = "tab"
        if self.separator and self.separator.lower() not in SEPARATORS and len(self.separator) != 1:
            raise InputError(
                f"--separator must be {', '.join(SEPARATORS)} or one character, not '{self.separator}'."
            )
        if self.decimal is not None and self.decimal.lower() not in DECIMAL_MARKS:
            raise InputError(f"--decimal must be point or comma, not '{self.decimal}'.")
        if self.date_format is not None and "%" not in self.date_format:
            self.date_format = self.date_format.lower()
            if self.date_format not in DATE_ORDERS + DATE_COUNTS:
                raise InputError(
                    f"--date-format must be {', '.join(DATE_ORDERS + DATE_COUNTS)} or a pattern such as "
                    f"%d.%m.%Y, not '{self.date_format}'."
                )
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding '{self.encoding}' is not known. Try utf-8, utf-16, cp1252 or cp932."
                ) from None

    @property
    def separator_mark(self) -> str | None:
        return SEPARATORS.get(self.separator.lower(), self.separator) if self.separator else None

    @property
    def decimal_mark(self) -> str | None:
        return DECIMAL_MARKS[self.decimal.lower()] if self.decimal else None
