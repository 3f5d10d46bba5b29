"""Reading each asset that the settings name, with what is said of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from riskbudget.backtest.errors import InputError
from riskbudget.inputs.asset_options import DIVIDEND_KEYS, AssetOptions, split_asset
from riskbudget.inputs.plausibility import check_prices
from riskbudget.inputs.portfolio.bonds import bond_from_yields
from riskbudget.inputs.series.dated import Series, Span
from riskbudget.inputs.series.reading import EVERY_COLUMN, OpenTables
from riskbudget.inputs.settings import InputSettings
from riskbudget.inputs.sources import Remarks, WithOptions, as_number, read_source, source_text
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.inputs.tables.words import Role, role_of, subject_of

MOST_ASSETS = 500
_NAMED_ADJUSTED = re.compile(r"(?i)(?<![a-z])(?<!non.)(?<!not.)adj(usted)?(?![a-z])")
_NOT_FOR = {"--index": ("weight", "bond", "exposed_to", "cost_bps"), "--safe-asset": ("weight",)}


@dataclass(frozen=True)
class Asset:
    series: Series  # in its own currency, on its own dates
    options: AssetOptions = field(default_factory=AssetOptions)
    name: str | None = None
    file: WithOptions | None = None
    found_dividends: bool = False  # they were not asked for, but stand in its file

    @property
    def title(self) -> str:
        """How a message names the asset."""
        return f"{self.name} ({self.series.source})" if self.name else self.series.title


@dataclass(frozen=True)
class Portfolio:
    assets: Sequence[Asset]
    index: Asset | None = None
    safe_asset: Asset | None = None

    @property
    def parts(self) -> list[Asset]:
        """All that must have a price on a bar."""
        return [*self.assets, *filter(None, (self.index, self.safe_asset))]


def read_portfolio(settings: InputSettings, uses_options: bool, span: Span, remarks: Remarks) -> Portfolio:
    """Options need the raw close of what they are written on: the index, or else the assets."""
    reader, pays = _Reader(span, remarks), pays_dividends(settings)
    has_options = uses_options and settings.index is None
    assets = reader.assets(settings, has_options or pays)
    for asset in assets:
        for flag in settings.given(*DIVIDEND_KEYS) if asset.options.income else ():
            raise InputError(
                f"{asset.title} has dividends of its own, so {flag} would pay them twice. Give each asset its "
                "own after its file's name, as in FILE:dividend-yield=2%."
            )
    finds_dividends = (len(assets) > 1 or settings.index is not None) and not settings.given(*DIVIDEND_KEYS)
    assets = [checked(asset, has_options, pays, finds_dividends, remarks) for asset in assets]
    index = safe_asset = None
    # Bars from before the assets begin are never used, so nothing in them is doubted.
    reader = replace(reader, span=(max(span[0], *(asset.series.times[0] for asset in assets)), span[1]))
    if settings.index is not None:
        index = _index(reader, settings, uses_options, remarks)
    if settings.safe_asset is not None:
        safe_asset = checked(reader.one(settings.safe_asset, "--safe-asset"), False, False, True, remarks)
    return Portfolio(assets, index, safe_asset)


def pays_dividends(settings: InputSettings) -> bool:
    return (
        bool(settings.given(*DIVIDEND_KEYS)) and as_number(settings.dividend_yield, "--dividend-yield") != 0
    )


def _pays_its_own(options: AssetOptions) -> bool:
    return bool(options.income) and as_number(options.dividend_yield, "dividend-yield") != 0


@dataclass(frozen=True)
class _Reader:
    span: Span
    remarks: Remarks
    tables: OpenTables = field(default_factory=dict)

    def assets(self, settings: InputSettings, raw_close: bool) -> list[Asset]:
        sources, columns = settings.data, [str(column) for column in settings.column or ()]
        if len(sources) == 1 and not columns and len(settings.weights or ()) > 0:
            if len(getattr(sources[0], "columns", ())) > 1:
                columns = [str(name) for name in sources[0].select_dtypes("number").columns]
            elif len(settings.weights_by_name) > 1:
                columns = [name for name, _ in settings.weights_by_name]
        if len(sources) > 1 and len(columns) not in (0, 1, len(sources)):
            raise InputError(
                f"There are {len(sources)} files and {len(columns)} columns. Give one column, or one a file."
            )
        _refuse_too_many(max(len(sources), len(columns)))
        assets, shared = [], settings.part(ReadOptions)
        for number, source in enumerate(sources):
            own = [columns[number]] if len(sources) == len(columns) else columns
            assets += self._read(source, "--data", own, shared, raw_close)
            _refuse_too_many(len(assets))
        # The raw close may have been read for another strategy's sake.
        if raw_close and any(asset.series.has_adjusted for asset in assets):
            self.remarks.columns = [asset.series.column for asset in assets]
        return assets

    def one(self, source: Any, flag: str, raw_close: bool = False) -> Asset:
        asset, *others = self._read(source, flag, (), ReadOptions(), raw_close)
        if others:
            raise InputError(f"{flag} is one series, so its column cannot be {EVERY_COLUMN}. Name one.")
        for key in _NOT_FOR[flag]:
            if getattr(asset.options, key) is not None:
                raise InputError(f"{key.replace('_', '-')}= has no meaning for {flag}. Leave it out.")
        return asset

    def _read(
        self, source: Any, flag: str, columns: Sequence[str], shared: ReadOptions, raw_close: bool
    ) -> list[Asset]:
        file, name, own = split_asset(source)
        found, options = read_source(
            file,
            "rate" if own.bond else "price",
            self.remarks,
            columns=columns,
            shared=shared.replace(returns=None) if own.bond else shared,
            raw_close=raw_close or _pays_its_own(own),
            span=self.span,
            tables=self.tables,
            takes_flags=flag == "--data",
        )
        if len(found) > 1 and (name or own.dividends is not None or own.total_return is not None):
            raise InputError(
                f"{source_text(source)} describes one asset, but {len(found)} columns are read from it. Repeat "
                "--data for each, with column= after the file's name."
            )
        if own.bond:
            found = [bond_from_yields(s, own.bond, options.unit, flag, source, self.remarks) for s in found]
        file = WithOptions(file.source, options.parameters)
        return [Asset(series, own, name, file) for series in found]


def _refuse_too_many(count: int) -> None:
    if count > MOST_ASSETS:
        raise InputError(
            f"There are {count:,} assets; the limit is {MOST_ASSETS}. Group some into one series."
        )


def _index(reader: _Reader, settings: InputSettings, uses_options: bool, remarks: Remarks) -> Asset:
    index = reader.one(settings.index, "--index", raw_close=True)
    if settings.index_total_return is not None:
        if index.options.income:
            raise InputError("--index has dividends of its own. Leave them out, or --index-total-return.")
        index = replace(index, options=index.options.replace(total_return=settings.index_total_return))
    index = _with_income(index, True, remarks)
    check_prices(index.series, remarks)
    if index.series.adjusted and uses_options:
        remarks.warnings.append(
            f"--index {index.title} is adjusted, but real options settle on the raw close."
        )
    if not (index.series.adjusted or index.options.income):
        remarks.doubt(
            f"--index {index.title} has no dividends, which makes its futures too dear and its puts too cheap. Add "
            "--index-total-return, or dividend-yield= after its name: 0 if its prices include them."
        )
    return index


def checked(asset: Asset, uses_options: bool, pays: bool, finds_dividends: bool, remarks: Remarks) -> Asset:
    """With its income settled. `pays` says that the run's own flags give dividends."""
    asset = _with_income(asset, finds_dividends, remarks)
    series = asset.series
    where = f"{series.source}: column {series.column}"
    if series.adjusted and pays:
        remarks.doubt(f"{where} is adjusted for dividends already, so they are counted twice.")
    elif series.adjusted and uses_options:
        remarks.warnings.append(f"{where} is adjusted, but real options settle on the raw close.")
    elif series.has_adjusted and not series.adjusted and not (pays or asset.options.income):
        remarks.doubt(
            f"{where} is the raw close, and no dividends are given, so the run earns none. "
            "Add --dividend-yield, --dividends or --total-return"
            f"{', or for one asset of several, dividends=FILE after its name' * finds_dividends}."
        )
    if not asset.options.bond:
        check_prices(series, remarks)
    return asset


def _with_income(asset: Asset, finds_dividends: bool, remarks: Remarks) -> Asset:
    """An adjusted close gets no dividends. A raw one may find them in a column of its own file."""
    series, own = asset.series, asset.options
    if series.adjusted:
        if _pays_its_own(own):
            remarks.warnings.append(
                f"{asset.title}: column {series.column} includes dividends already, so those given for it are left "
                "out. To have them paid in cash, give its raw close."
            )
        return replace(asset, options=own.replace(**dict.fromkeys(DIVIDEND_KEYS)))
    named_adjusted = not series.has_adjusted and _NAMED_ADJUSTED.search(Path(series.source).stem)
    if named_adjusted and _pays_its_own(own):
        remarks.doubt(
            f"{asset.title} is adjusted, to judge by its file's name. If so, its dividends are counted twice: "
            "leave them out."
        )
    column = own.dividends if isinstance(own.dividends, str) else None
    if finds_dividends and not (own.income or named_adjusted or series.compounded):
        column = _dividend_column(series)
    if asset.file and column and column.lower() in map(str.lower, series.beside):
        dividends = WithOptions(asset.file.source, {**asset.file.options, "column": column})
        return replace(asset, options=own.replace(dividends=dividends), found_dividends=not own.income)
    return asset


def _dividend_column(series: Series) -> str | None:
    if role_of(series.column) not in (Role.CLOSE, Role.PRICE):
        return None
    found = [
        name
        for name in series.beside
        if role_of(name) is Role.DIVIDEND and subject_of(name) == subject_of(series.column)
        if not re.search("(?i)yield|%", name)
    ]
    return found[0] if len(found) == 1 else None
