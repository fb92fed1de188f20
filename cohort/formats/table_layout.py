"""Rows as they were saved to named columns of one length, with a finding for each repair."""

from collections.abc import Sequence
from pathlib import Path

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.table_header import Grid, KeyColumns, is_header, normalise_name

Columns = dict[str, Sequence[str]]


def arrange(grid: Grid, path: Path, keys: KeyColumns) -> tuple[Columns, list[int], list[Finding]]:
    """The untrimmed cells of each named column, the line of each row, and the findings."""
    names = [normalise_name(cell) for cell in grid.header]
    findings = list(grid.findings)
    rows, lines = _data_rows(grid, names, path, keys, findings)
    if grid.separator:
        findings += _check_row_lengths(rows, lines, names, grid.separator, path)
    else:
        # A sheet's cells cannot slip sideways, so one beyond the header is only a note.
        width = max((len(row) for row in rows if "".join(row[len(names) :]).strip()), default=0)
        if width > len(names):
            names.append("")
            rows = [_gather_surplus(row, len(names) - 1) for row in rows]
    for row in rows:
        row += [""] * (len(names) - len(row))
    cells = list(zip(*rows, strict=False)) if rows else [()] * len(names)
    return _name_columns(names, cells, path, keys, findings), lines, findings


def describe_lines(lines: Sequence[int]) -> str:
    shown = ", ".join(map(str, lines[:5]))
    if len(lines) == 1:
        return f"line {shown}"
    return f"lines {shown}" + (f" and {len(lines) - 5:,} more" if len(lines) > 5 else "")


def _gather_surplus(row: list[str], width: int) -> list[str]:
    return [*row[:width], "".join(row[width:])] if len(row) > width else row


def _data_rows(
    grid: Grid, names: list[str], path: Path, keys: KeyColumns, findings: list[Finding]
) -> tuple[list[list[str]], list[int]]:
    """Without empty rows, comments and repeats of the header."""
    named = set(names) - {""}
    rows, lines, skipped = [], [], []
    for row, line in zip(grid.rows, grid.line_numbers, strict=True):
        first = next(filter(None, map(str.strip, row)), None)
        if first is None:
            continue
        repeated = normalise_name(first) in named and _repeats_header(row, names, keys, line, path)
        if repeated or _is_comment(first, row, names):
            skipped.append(line)
        else:
            rows.append(row)
            lines.append(line)
    if skipped:
        message = f"{path}: skipped {describe_lines(skipped)}: a comment, or the header again."
        findings.append(Finding("info", "rows_skipped", message))
    return rows, lines


def _is_comment(first: str, row: list[str], names: list[str]) -> bool:
    """A full row is data even so, as an ID may be written #12."""
    if not first.startswith(("#", "```")):
        return False
    is_alone = "".join(row).strip() == first and len(names) > 1
    return is_alone or (first.startswith("# ") and len(row) < len(names))


def _repeats_header(
    row: list[str], names: list[str], keys: KeyColumns, line: int, path: Path
) -> bool:
    again = [normalise_name(cell) for cell in row]
    if _without_trailing_blanks(again) == _without_trailing_blanks(names):
        return True
    if keys and is_header(row, keys):
        raise InputError(
            f"{path}, line {line}: a second header starts a table with other columns, or the "
            "same in another order. Make it one table, with one header.",
            "second_header",
        )
    return False


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _check_row_lengths(
    rows: list[list[str]], lines: list[int], names: list[str], separator: str, path: Path
) -> list[Finding]:
    """A separator too many or too few moves every later cell into the wrong column."""
    width = len(_without_trailing_blanks(names))
    lengths = {len(row) for row in rows}
    short, shifted = [], []
    for row, line in zip(rows, lines, strict=True):
        if len(row) < width:
            short.append(line)
        elif len(row) > width and "".join(row[width:]).strip():
            # Under a header that is padded as far as every row, it is a column with no name.
            if lengths != {len(names)}:
                raise _long_row(path, line, len(_without_trailing_blanks(row)), width, separator)
        elif len(row) > len(names) and len(names) in lengths and row[width - 1].strip():
            shifted.append(line)
    findings = []
    if short:
        message = (
            f"{path} has fewer cells than its header at {describe_lines(short)}. The last "
            "columns were taken as blank there. Check that no cell is left out before them."
        )
        findings.append(Finding("warning", "short_rows", message))
    if shifted:
        message = (
            f"{path} has more cells than its header at {describe_lines(shifted)}. The extra ones "
            f"are blank and were ignored. Check that no value there holds {separator!r}."
        )
        findings.append(Finding("warning", "long_rows", message))
    return findings


def _long_row(path: Path, line: int, n_cells: int, width: int, separator: str) -> InputError:
    example = ", such as a number with a decimal comma," if separator == "," else ""
    return InputError(
        f"{path}, line {line}, has {n_cells} cells, but the header names {width}. Put any value "
        f"that holds {separator!r}{example} in double quotes, or name every column.",
        "ragged_row",
    )


def _name_columns(
    names: list[str],
    cells: Sequence[Sequence[str]],
    path: Path,
    keys: KeyColumns,
    findings: list[Finding],
) -> Columns:
    columns: Columns = {}
    taken = set(names)
    for number, (name, column) in enumerate(zip(names, cells, strict=False), start=1):
        if not name:
            findings += _unnamed_column(column, number, path)
        elif name not in columns:
            columns[name] = column
        elif list(map(str.strip, column)) != list(map(str.strip, columns[name])):
            _refuse_duplicate_key(name, path, keys)
            new_name = _free_name(name, taken)
            columns[new_name] = column
            message = (
                f"{path} has several columns named '{name}', with different values. Column "
                f"{number} was read as '{new_name}'. Give each a name of its own."
            )
            findings.append(Finding("warning", "duplicate_column", message))
    return columns


def _unnamed_column(column: Sequence[str], number: int, path: Path) -> list[Finding]:
    texts = [cell.strip() for cell in column]
    # R and pandas write their row numbers under a blank name.
    row_numbers = ([str(start + index) for index in range(len(texts))] for start in (0, 1))
    if not any(texts) or (number == 1 and texts in row_numbers):
        return []
    message = (
        f"{path}: column {number} has values but no name, and was left out. Name it to use it."
    )
    return [Finding("warning", "unnamed_column", message)]


def _refuse_duplicate_key(name: str, path: Path, keys: KeyColumns) -> None:
    if any(name in spellings for spellings in keys):
        raise InputError(
            f"{path} has several columns named '{name}', with different values. "
            "Rename or remove all but one.",
            "duplicate_column",
        )


def _free_name(name: str, taken: set[str]) -> str:
    number = 2
    while f"{name}_{number}" in taken:
        number += 1
    taken.add(f"{name}_{number}")
    return f"{name}_{number}"
