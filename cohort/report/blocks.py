"""What a page is made of. All of it is plain text and numbers, which the template escapes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Range:
    """Quartiles, as percent of their cell's width."""

    low: float
    middle: float
    high: float
    is_reference: bool


@dataclass(frozen=True)
class Cell:
    text: str = ""
    style: Literal["", "number", "name", "word", "alert"] = ""
    # A second line, in small print.
    detail: str = ""
    # From 0 to 1: the length of a bar, and the depth of the background.
    bar: float | None = None
    shade: float | None = None
    ranges: Sequence[Range] = ()
    # What the two ends of `ranges` stand for.
    scale: tuple[str, str] | None = None


@dataclass(frozen=True)
class Grid:
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    # Narrow enough to stand beside the next.
    is_small: bool = False


@dataclass(frozen=True)
class Picture:
    caption: str
    svg: bytes
    note: str = ""


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Items:
    caption: str
    items: Sequence[str]


@dataclass(frozen=True)
class Alert:
    level: Literal["error", "warning", "fine"]
    headline: str
    text: str = ""
    # The section that says more.
    anchor: str = ""


Block = Grid | Picture | Paragraph | Items | Alert


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    synthetic: bool
    # A value, and what it is.
    figures: Sequence[tuple[str, str]]
    sections: Sequence[Section]


def section(anchor: str, title: str, blocks: Iterable[Block]) -> Section:
    """A table with no row is left out, and so in turn is a section with no block."""
    filled = [block for block in blocks if not isinstance(block, Grid) or block.rows]
    return Section(anchor, title, filled)
