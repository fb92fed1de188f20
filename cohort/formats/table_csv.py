"""Delimited text to rows: the separator, the header's place and quotes."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.table_header import (
    MAX_COLUMNS,
    MAX_ROWS,
    MAX_ROWS_ABOVE_HEADER,
    Grid,
    KeyColumns,
    is_header,
    missing_column,
    too_large,
)

_SEPARATORS = ",;\t|"
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\w])"?[,;\t ]*', re.IGNORECASE)
# A header's cells may be wrapped over a few lines, inside quotes.
_MAX_HEADER_LINES = 100
_MAX_HEADER_CHARACTERS = 2**20
# How exports keep a spreadsheet from dropping an ID's leading zeros.
_TEXT_FORMULA = re.compile(r'^\s*="([^"]*)"\s*$')


def read_delimited(text: str, path: Path, keys: KeyColumns) -> Grid:
    if text.count("\n") > MAX_ROWS + MAX_ROWS_ABOVE_HEADER:
        raise too_large(path)
    lines = text.split("\n")
    found = find_header(lines, keys)
    if found is None:
        raise missing_column(path, (row for _, _, row in _candidates(lines)), keys)
    start, separator = found
    if lines[start].count(separator) > MAX_COLUMNS:
        raise too_large(path)
    try:
        grid = _read_rows(lines, start, separator, path)
    except InputError as error:
        if error.code != "bad_quotes":
            raise
        grid = _read_rows(_trim_after_quotes(lines, separator), start, separator, path)
    if '="' in text:
        grid.rows = [[_TEXT_FORMULA.sub(r"\1", cell) for cell in row] for row in grid.rows]
    return grid


def find_header(lines: list[str], keys: KeyColumns) -> tuple[int, str] | None:
    """The index of the header's line, and the separator that splits it into the most cells."""
    best: tuple[int, str] | None = None
    best_width = 0
    for index, separator, row in _candidates(lines):
        if best and index > best[0]:
            break
        if len(row) > best_width and is_header(row, keys):
            best, best_width = (index, separator), len(row)
    return best


def _candidates(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each line at the top, split at each separator. A title's stray quote spoils only itself."""
    declared = _DECLARED_SEPARATOR.fullmatch(lines[0])
    separators = declared[1] if declared else _SEPARATORS
    n_characters = 0
    for index in range(1 if declared else 0, min(len(lines), MAX_ROWS_ABOVE_HEADER + 1)):
        n_characters += len(lines[index])
        if n_characters > _MAX_HEADER_CHARACTERS:
            return
        for separator in separators:
            if separator == separators[0] or separator in lines[index]:
                source = (line + "\n" for line in lines[index : index + _MAX_HEADER_LINES])
                reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
                try:
                    yield index, separator, next(reader, [])
                except csv.Error:
                    continue


def _read_rows(lines: list[str], start: int, separator: str, path: Path) -> Grid:
    source = (line + "\n" for line in islice(lines, start, None))
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    first_line = start + 1
    try:
        grid = Grid(next(reader), first_line, separator)
        first_line = start + reader.line_num + 1
        for row in reader:
            last_line = start + reader.line_num
            if last_line > first_line:
                _check_swallowed_rows(grid, lines[first_line - 1 : last_line], first_line, path)
            grid.add(row, first_line, path)
            first_line = last_line + 1
    except csv.Error:
        raise _bad_quotes(path, first_line) from None
    return grid


def _bad_quotes(path: Path, line: int) -> InputError:
    return InputError(
        f'{path}, line {line}: a quote (") is not closed at the end of its cell, or a cell has '
        f"over {csv.field_size_limit():,} characters. Close or remove the quote; inside a quoted "
        "cell, write it twice.",
        "bad_quotes",
    )


def _trim_after_quotes(lines: list[str], separator: str) -> list[str]:
    """Strict reading refuses blanks between a closing quote and the separator."""
    padding = re.compile(rf'"[ \u00a0]+(?={re.escape(separator)}|$)')
    return [padding.sub('"', line) for line in lines]


def _check_swallowed_rows(grid: Grid, spanned: list[str], line: int, path: Path) -> None:
    """Two stray quotes, such as ditto marks, make one valid cell of the rows between them."""
    n_separators = len(grid.header) - 1
    if not grid.findings and all(
        text.count(grid.separator) >= n_separators for text in spanned if text
    ):
        message = (
            f"{path}: lines {line} to {line + len(spanned) - 1} look like separate rows, but "
            'quotes (") join them, and they were read as one. Remove the quotes if they are stray.'
        )
        grid.findings.append(Finding("warning", "rows_joined_by_quotes", message))
