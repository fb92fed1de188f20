"""A long table, read by polars where it is regular and by the common reader where it is not.

The common reader goes row by row, which for a week of epochs costs more than all the scoring.
It still decides every case that is in any way unusual, and so gives every message.
"""

import csv
from collections.abc import Callable, Collection
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cohort.findings import Finding
from cohort.formats.tables import Table, normalise_name

# With three decimals, the mark could be one that groups thousands.
_PLAIN_NUMBER = r"^([0-9]{1,15}([.,]([0-9]{1,2}|[0-9]{4,20}))?|NaN|)$"


class Cells:
    def __init__(
        self,
        path: Path,
        read_slowly: Callable[[], Table],
        regular: tuple[pl.DataFrame, list[Finding]] | None = None,
    ) -> None:
        self.path, self._read_slowly = path, read_slowly
        if regular is None:
            texts = {name: self.table.text(name) for name in self.table.columns}
            regular = pl.DataFrame(texts, dict.fromkeys(texts, pl.String)), self.table.findings
        self._frame, self.findings = regular
        self.columns = self._frame.columns

    def __len__(self) -> int:
        return self._frame.height

    @cached_property
    def table(self) -> Table:
        return self._read_slowly()

    def find(self, spellings: Collection[str]) -> str | None:
        return next((name for name in spellings if name in self.columns), None)

    def text(self, name: str) -> pl.Series:
        """Trimmed, and empty where it is blank."""
        return self._frame[name].fill_null("").str.strip_chars()

    def numbers(self, name: str) -> NDArray[np.float64]:
        """NaN where it is missing."""
        texts = self.text(name)
        if not texts.str.contains(_PLAIN_NUMBER).all():
            return np.array(self.table.numbers(name), np.float64)
        numbers = texts.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        return numbers.to_numpy(writable=True)

    def at(self, row: int) -> str:
        """Where a row is, to begin a message."""
        return f"{self.path}, line {self.table.line_numbers[row]}"


def convert(texts: pl.Series, value_of: Callable[[str], Any]) -> NDArray[np.float64]:
    """`value_of` is asked once for each distinct text. None becomes NaN."""
    distinct = texts.unique(maintain_order=True)
    values = np.array([value_of(text) for text in distinct.to_list()], np.float64)
    return values[texts.cast(pl.Enum(distinct)).to_physical().to_numpy()]


def read_regular(
    lines: list[str], separator: str, nan_words: Collection[str]
) -> pl.DataFrame | None:
    """From the header on. None unless each line is blank or one row that starts with a digit and
    reaches the header's last column."""
    header = next(csv.reader(lines[:1], delimiter=separator))
    names = [normalise_name(cell) for cell in header]
    while not names[-1]:
        names.pop()
    body = [line for line in lines[1:] if line.strip(separator)]
    if not body or not all(names) or len(set(names)) < len(names):
        return None
    try:
        frame = pl.read_csv(
            "\n".join(body).encode(), separator=separator, has_header=False, infer_schema=False
        )
    except pl.exceptions.PolarsError:
        return None
    if frame.height != len(body) or frame.width < len(names):
        return None
    cells = frame.get_columns()
    is_full = not cells[len(names) - 1].has_nulls() or all(
        line.count(separator) == frame.width - 1 and '"' not in line for line in body
    )
    has_surplus = any((column != "").any() for column in cells[len(names) :])
    has_stray_quotes = any(column.str.contains('"', literal=True).any() for column in cells)
    has_other_rows = not cells[0].fill_null("").str.contains(r"^[0-9]").all()
    if not is_full or has_surplus or has_stray_quotes or has_other_rows:
        return None
    named = pl.DataFrame(dict(zip(names, cells, strict=False)))
    return named.select(pl.all().replace(list(nan_words), "NaN"))
