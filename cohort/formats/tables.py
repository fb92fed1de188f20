"""The one reader for tables as people save them: CSV and its relatives, and Excel workbooks."""

from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import compress
from pathlib import Path

from pydantic import field_validator

from cohort.errors import InputError, did_you_mean
from cohort.formats.table_csv import find_header, read_delimited
from cohort.formats.table_header import Grid, in_order, normalise_keys, normalise_name
from cohort.formats.table_layout import arrange
from cohort.formats.table_numbers import (
    DecimalMark,
    choose_mark,
    could_be_lists,
    is_number,
    marks_shown,
    plain_number,
    reads_two_ways,
)
from cohort.formats.table_xlsx import WORKBOOK_SIGNATURE, read_workbook, workbook_has_header
from cohort.formats.text import check_encoding, decode, read_bytes, read_start
from cohort.formats.values import DateOrder, is_missing
from cohort.section import Section

__all__ = ["Table", "TableSettings", "has_columns", "normalise_name", "read_table"]

# Enough for the header of a table with a few thousand columns.
_SNIFF_BYTES = 64 * 2**10


class TableSettings(Section):
    """How to read a table that is ambiguous. What a file itself shows always comes first."""

    encoding: str | None = None
    """The code page of text files that are not Unicode, such as cp1252 or shift_jis."""
    decimal: DecimalMark | None = None
    """The decimal mark, for numbers such as 1,234 in a file that does not show which it uses."""
    date_order: DateOrder | None = None
    """The order of day, month and year, for a column of dates such as 01/02/2024."""
    sheet: str | None = None
    """The sheet to read from a workbook that has several."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        return None if name is None else check_encoding(name)

    @field_validator("sheet", mode="before")
    @classmethod
    def _sheet_as_text(cls, name: object) -> object:
        """`--set tables.sheet=2024` arrives as a number."""
        return str(name) if type(name) is int else name


class Table:
    """Named columns of text. A caller asks for each as text or as numbers."""

    def __init__(
        self, path: Path, grid: Grid, keys: Sequence[Collection[str]], settings: TableSettings
    ) -> None:
        self.path = path
        self._cells, self.line_numbers, self.findings = arrange(grid, path, keys)
        self.columns = list(self._cells)
        # Empty for a workbook.
        self.separator = grid.separator
        self._exact_numbers = grid.exact_numbers
        self._decimal = settings.decimal

    def __len__(self) -> int:
        return len(self.line_numbers)

    def find(self, spellings: Collection[str]) -> str | None:
        """The first of `spellings` that is a column, normalised."""
        return next((name for name in in_order(spellings) if name in self._cells), None)

    def text(self, column: str) -> list[str | None]:
        """Each cell trimmed and otherwise as written, or None if it is blank."""
        return [text or None for text in map(str.strip, self._column(column))]

    def numbers(self, column: str) -> list[float | None]:
        """Each cell as a number, or None if it is missing. Anything else is an InputError."""
        plain = self.plain_numbers(column)
        return [float(plain[text]) if text in plain else None for text in self.text(column)]

    def plain_numbers(self, column: str) -> dict[str | None, str]:
        """Each distinct number in the column, from how it is written to how `float` reads it."""
        texts = [text for text in dict.fromkeys(self.text(column)) if text and not is_missing(text)]
        plain: dict[str | None, str] = {}
        undecided = []
        for text in texts:
            if reads_two_ways(text) and text not in self._exact_numbers:
                undecided.append(text)
            elif number := plain_number(text, ".") or plain_number(text, ","):
                plain[text] = number
            else:
                raise self._not_a_number(column, text)
        if undecided:
            mark = self._decimal_mark(texts)
            if mark is None:
                raise self._ambiguous_number(column, undecided[0])
            plain |= {text: plain_number(text, mark) or "" for text in undecided}
        return plain

    def drop_rows(self, indices: Collection[int]) -> None:
        kept = [index not in indices for index in range(len(self))]
        self.line_numbers = list(compress(self.line_numbers, kept))
        self._cells = {name: list(compress(cells, kept)) for name, cells in self._cells.items()}

    def locate(self, column: str, text: str) -> str:
        """Where `text` first stands in `column`, to begin a message."""
        line = self.line_numbers[self.text(column).index(text)]
        shown = text if len(text) <= 40 else text[:40] + "…"
        return f"{self.path}, line {line}: {shown!r} in column '{column}'"

    @cached_property
    def decimal_marks(self) -> set[DecimalMark]:
        """The decimal marks that the file's columns of numbers prove."""
        marks: set[DecimalMark] = set()
        for cells in self._cells.values():
            if "." in marks and "," not in "".join(cells):
                continue
            texts = self._typed_in(set(map(str.strip, cells)))
            if self.separator != ";" and could_be_lists(texts):
                continue
            shown = marks_shown(texts) - marks
            if shown and all(is_number(text) or is_missing(text) for text in texts):
                marks |= shown
        return marks

    def _typed_in(self, texts: Collection[str]) -> Collection[str]:
        """A workbook's number cells come with a point, whatever mark its author types."""
        return texts if self.separator else [text for text in texts if "," in text]

    def _decimal_mark(self, texts: list[str]) -> DecimalMark | None:
        shown = marks_shown(self._typed_in(texts))
        if shown:
            return shown.pop() if len(shown) == 1 else self._decimal
        return choose_mark(
            texts, shown_by_file=self.decimal_marks, separator=self.separator, setting=self._decimal
        )

    def _column(self, column: str) -> Sequence[str]:
        name = column if column in self._cells else normalise_name(column)
        if name not in self._cells:
            raise InputError(
                f"{self.path} has no column '{name}'.{did_you_mean(name, self.columns)} "
                "Add it, or rename the column that holds it.",
                "missing_column",
            )
        return self._cells[name]

    def _not_a_number(self, column: str, text: str) -> InputError:
        return InputError(
            f"{self.locate(column, text)} is not a number. Correct it, or leave it blank if it "
            "is missing.",
            "not_a_number",
        )

    def _ambiguous_number(self, column: str, text: str) -> InputError:
        return InputError(
            f"{self.locate(column, text)} is {plain_number(text, '.')} if the decimal mark is a "
            f"point, and {plain_number(text, ',')} if it is a comma. Say which with "
            "--set tables.decimal=. or --set tables.decimal=,",
            "ambiguous_number",
        )


def read_table(
    path: Path | str, settings: TableSettings, *, key_columns: Sequence[Collection[str]]
) -> Table:
    """The table whose header is the first row that has all of `key_columns`.

    Each key column is given as its accepted spellings. The format is told from the content.
    """
    path = Path(path)
    keys = normalise_keys(key_columns)
    data = read_bytes(path)
    if data.startswith(WORKBOOK_SIGNATURE):
        return Table(path, read_workbook(data, path, keys, settings.sheet), keys, settings)
    text, findings = decode(data, path, settings.encoding)
    grid = read_delimited(text, path, keys)
    grid.findings += findings
    return Table(path, grid, keys, settings)


def has_columns(path: Path | str, key_columns: Sequence[Collection[str]]) -> bool:
    """Whether the start of the file has such a header. False for a file that cannot be read."""
    path = Path(path)
    keys = normalise_keys(key_columns)
    try:
        start = read_start(path, _SNIFF_BYTES)
        if start.startswith(WORKBOOK_SIGNATURE):
            return workbook_has_header(read_bytes(path), path, keys)
        text, _ = decode(start, path, cut_short=True)
    except InputError:
        return False
    return find_header(text.split("\n"), keys) is not None
