"""An Excel workbook to rows of text, as a CSV of the same table would hold them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from cohort.errors import InputError, did_you_mean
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
from cohort.formats.table_numbers import reads_two_ways

MAX_UNPACKED_BYTES = 512 * 2**20
WORKBOOK_SIGNATURE = b"PK\x03\x04"

# Formats that pad with zeros and may add fixed text, such as 0000, 000-00 and "S"000.
_PADDED_FORMAT = re.compile(r'(?:"[^"0]*"|\\[^0]|-)*0(?:0|-|\\-)*0')
_FORMAT_LITERALS = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')


def read_workbook(data: bytes, path: Path, keys: KeyColumns, sheet_name: str | None) -> Grid:
    with _open(data, path, saved_values=False) as workbook:
        sheet = _choose_sheet(workbook, path, keys, sheet_name)
        grid, formulas = _read_sheet(sheet, path, keys)
    if formulas:
        # openpyxl gives a cell's formula or its saved result, never both.
        with _open(data, path, saved_values=True) as workbook:
            grid, _ = _read_sheet(workbook[sheet.title], path, keys, formulas)
    return grid


def workbook_has_header(data: bytes, path: Path, keys: KeyColumns) -> bool:
    with _open(data, path, saved_values=True) as workbook:
        return any(_has_header(sheet, keys) for sheet in workbook.worksheets)


def sheet_tops(data: bytes, path: Path, n_rows: int) -> list[str]:
    """The first rows of each sheet as lines of text, with tabs between the filled cells."""
    texts = []
    with _open(data, path, saved_values=True) as workbook:
        for sheet in workbook.worksheets:
            rows = ([cell.value for cell in cells] for cells in islice(_rows(sheet), n_rows))
            lines = ("\t".join(str(value) for value in row if value is not None) for row in rows)
            texts.append("\n".join(lines))
    return texts


@contextmanager
def _open(data: bytes, path: Path, *, saved_values: bool) -> Iterator[Any]:
    # Imported here because it takes 0.2 s, and most jobs have no workbook.
    from openpyxl import load_workbook

    try:
        _check_unpacked_size(data, path)
        with warnings.catch_warnings():
            # It warns of styles and extensions that it would lose on saving.
            warnings.simplefilter("ignore")
            workbook = load_workbook(
                io.BytesIO(data), read_only=True, data_only=saved_values, keep_links=False
            )
            with closing(workbook):
                yield workbook
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # Damage surfaces as a dozen kinds of error from zipfile, zlib, the XML parser and openpyxl.
        raise InputError(
            f"{path} is damaged, or is not an Excel workbook ({type(error).__name__}). "
            "Save it again as .xlsx or CSV.",
            "bad_workbook",
        ) from error


def _check_unpacked_size(data: bytes, path: Path) -> None:
    # zipfile never gives more than a member declares, so the declared sizes can be trusted.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size_bytes = sum(member.file_size for member in archive.infolist())
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to {size_bytes / 2**20:,.0f} MB, and the limit for a workbook is "
            f"{MAX_UNPACKED_BYTES / 2**20:,.0f} MB. Save the sheet as CSV.",
            "file_too_large",
        )


def _choose_sheet(workbook: Any, path: Path, keys: KeyColumns, name: str | None) -> Any:
    sheets = workbook.worksheets
    if len(sheets) == 1:
        return sheets[0]
    if name is not None:
        return _named_sheet(sheets, path, name)
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    fitting = [sheet for sheet in visible if _has_header(sheet, keys)]
    if not fitting:
        raise missing_column(path, (row for sheet in visible for row in _top_rows(sheet)), keys)
    if len(fitting) > 1:
        titles = ", ".join(f"'{sheet.title}'" for sheet in fitting)
        raise InputError(
            f"{path} has such a table on several sheets: {titles}. Choose one, as in "
            f'--set "tables.sheet={fitting[0].title}".',
            "ambiguous_sheet",
        )
    return fitting[0]


def _named_sheet(sheets: list[Any], path: Path, name: str) -> Any:
    for sheet in sheets:
        if sheet.title.strip().casefold() == name.strip().casefold():
            return sheet
    titles = [sheet.title for sheet in sheets]
    raise InputError(
        f"{path} has no sheet '{name}'.{did_you_mean(name, titles)} "
        f"Set tables.sheet to one of: {', '.join(titles)}.",
        "missing_sheet",
    )


def _rows(sheet: Any) -> Iterator[Any]:
    # Some programs write a wrong size for the sheet, which would cut rows off unseen.
    sheet.reset_dimensions()
    return iter(sheet.iter_rows())


def _top_rows(sheet: Any) -> Iterator[list[str]]:
    for cells in islice(_rows(sheet), MAX_ROWS_ABOVE_HEADER + 1):
        yield [_cell_text(cell) for cell in cells]


def _has_header(sheet: Any, keys: KeyColumns) -> bool:
    return any(is_header(row, keys) for row in _top_rows(sheet))


def _read_sheet(
    sheet: Any, path: Path, keys: KeyColumns, formulas: dict[int, list[int]] | None = None
) -> tuple[Grid, dict[int, list[int]]]:
    """The table, and the columns that hold a formula in each row. `formulas` must have results."""
    grid: Grid | None = None
    found: dict[int, list[int]] = {}
    for line, cells in enumerate(_rows(sheet), start=1):
        if line > MAX_ROWS or len(cells) > MAX_COLUMNS:
            raise too_large(path)
        row = [_cell_text(cell) for cell in cells]
        if grid is not None:
            grid.add(row, line, path)
            grid.exact_numbers.update(_exact_numbers(cells, row))
        elif line > MAX_ROWS_ABOVE_HEADER + 1:
            break
        elif is_header(row, keys):
            grid = Grid(row, line, separator="")
        else:
            continue
        if columns := [index for index, cell in enumerate(cells) if cell.data_type == "f"]:
            found[line] = columns
        for index in (formulas or {}).get(line, []):
            _check_saved_result(cells[index], path)
    if grid is None:
        raise missing_column(path, _top_rows(sheet), keys)
    return grid, found


def _exact_numbers(cells: Any, row: list[str]) -> Iterator[str]:
    for cell, text in zip(cells, row, strict=True):
        if text[-4:-3] == "." and cell.data_type == "n" and reads_two_ways(text):
            yield text


def _check_saved_result(cell: Any, path: Path) -> None:
    # A formula whose result is empty text has the type "str".
    if cell.value is None and cell.data_type != "str":
        raise InputError(
            f"{path}: cell {cell.coordinate} has a formula with no saved result. Open the "
            "workbook in Excel or LibreOffice and save it, so that its formulas are calculated.",
            "formula_without_value",
        )


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | float):
        return _number_text(value, cell.number_format)
    if isinstance(value, datetime):
        return _date_time_text(value, cell.number_format)
    if isinstance(value, timedelta):
        return _elapsed_text(value)
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _number_text(value: float, number_format: str) -> str:
    # Excel keeps 15 digits. A longer whole number is shown as the rounded thing that it is.
    if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e15):
        return repr(value)
    digits = str(int(value))
    if value < 0 or not _PADDED_FORMAT.fullmatch(number_format):
        return digits
    pattern = number_format.replace('"', "").replace("\\", "")
    n_places = pattern.count("0")
    digits = digits.zfill(n_places)
    n_first = len(digits) - n_places + 1
    places = iter([digits[:n_first], *digits[n_first:]])
    return "".join(next(places) if character == "0" else character for character in pattern)


def _date_time_text(value: datetime, number_format: str) -> str:
    shows_time = "h" in _FORMAT_LITERALS.sub("", number_format).lower()
    # A time past 24:00 falls on the first days of the spreadsheet's calendar.
    if shows_time and value < datetime(1900, 1, 3):
        return value.time().isoformat()
    if shows_time or value.time() != time():
        return value.isoformat(sep=" ")
    return value.date().isoformat()


def _elapsed_text(value: timedelta) -> str:
    hours, rest = divmod(abs(value), timedelta(hours=1))
    sign = "-" if value < timedelta() else ""
    return f"{sign}{hours:02d}{(datetime.min + rest).time().isoformat()[2:]}"
