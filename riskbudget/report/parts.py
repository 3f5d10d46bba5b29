"""What a page is made of. Text here is plain: the template escapes it."""

import re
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
    small: str = ""  # small print under the name
    broken: Sequence[int] = ()  # the cells that mark a breach


class Item(NamedTuple):
    """An entry of a list: a run, and words on it."""

    name: str
    colour: str | None
    text: str
    small: str = ""


class Block(NamedTuple):
    """A heading, its text, a table and charts, any of which may be absent. A lone chart takes the full width."""

    heading: str = ""
    text: str = ""
    headings: Sequence[str] = ()
    lines: Sequence[Line] = ()
    keys: Sequence[Key] = ()
    charts: Sequence[Chart] = ()
    note: str = ""
    # A class of the style sheet: "wide" gives each chart a row; "tall" and "flat" set heights.
    layout: str = ""
    corner: str = "Strategy"  # the heading of the table's first column
    colours: Sequence[str] = ()  # of the headings, where the columns are runs
    items: Sequence[Item] = ()
    command: str = ""


class Section(NamedTuple):
    """From the top: the conclusion, the doubts, `left` beside `right`, the warnings and the blocks."""

    title: str
    blocks: Sequence[Block]
    folded: bool = False
    conclusion: str = ""
    doubts: Sequence[str] = ()
    left: Sequence[Block] = ()
    right: Sequence[Block] = ()
    warnings: Sequence[str] = ()

    @property
    def anchor(self) -> str:
        return "-".join(re.findall(r"[a-z0-9]+", self.title.lower()))

    @property
    def every_block(self) -> list[Block]:
        return [*self.left, *self.right, *self.blocks]
