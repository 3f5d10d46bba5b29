"""What a page is made of. Text here is plain: the template escapes it."""

from collections.abc import Sequence
from typing import NamedTuple

from riskbudget.charts.style import INK, Figure
from riskbudget.studies.compare.words import Cell


class Key(NamedTuple):
    """An entry of a legend. Its `mark` is a class of the style sheet: line, dashed, area, cross and so on."""

    label: str
    mark: str = "line"
    colour: str = INK


class Chart(NamedTuple):
    figure: Figure
    title: str = ""
    colour: str | None = None
    caption: str = ""


class Line(NamedTuple):
    """A row of a table."""

    name: str
    colour: str | None
    cells: Sequence[Cell]


class Block(NamedTuple):
    """A heading, its text, a table and charts, any of which may be absent. A lone chart takes the full width."""

    heading: str = ""
    text: str = ""
    headings: Sequence[str] = ()
    lines: Sequence[Line] = ()
    keys: Sequence[Key] = ()
    charts: Sequence[Chart] = ()
    note: str = ""
    layout: str = (
        ""  # a class of the style sheet: "wide" gives each chart a row; "tall" and "flat" set heights
    )
    corner: str = "Strategy"  # the heading of the table's first column


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]
