"""Find the table of epochs in a file. Of what an Actiware export has above it, which includes the
patient's name and birth date, only two numbers and the order of its dates are kept."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.actigraphy import words
from cohort.formats.actigraphy.cells import Cells, read_regular
from cohort.formats.table_csv import find_header, read_delimited
from cohort.formats.table_header import MAX_ROWS_ABOVE_HEADER, Grid, normalise_keys
from cohort.formats.table_xlsx import WORKBOOK_SIGNATURE, read_workbook, sheet_tops
from cohort.formats.tables import Table, TableSettings
from cohort.formats.text import decode, read_bytes
from cohort.formats.values import DATE_ORDERS, DateOrder, date_readings

_KEYS = normalise_keys((words.TIME, words.ACTIVITY))
_SEPARATOR = re.compile(r"[,;\t|]")
_DATE = re.compile(r"\b\d\d?[./-]\d\d?[./-]\d{4}\b")
_PROPERTY = re.compile(r'^"?([^":\n]+):\s*"?[,;\t|] *"?(\d+)(?:[.,]0+)?(?![\d./:])', re.MULTILINE)
_THRESHOLD = (
    r"wake threshold value|grenzwert fur wachphasen|waakdrempelwaarde|valeur du seuil d eveil"
)
_N_SAMPLES = r"number of data samples|anzahl der daten samples|aantal gegevenssamples"


@dataclass(frozen=True)
class Preamble:
    is_export: bool = False
    wake_threshold: float | None = None
    n_samples: int | None = None
    date_orders: frozenset[DateOrder] = field(default_factory=lambda: frozenset(DATE_ORDERS))


def is_export(text: str) -> bool:
    """By the title, which names the program and the export's version in every language."""
    return re.search(r"actiware.*\d\d[.,]\d\d", text[:200], re.IGNORECASE) is not None


def read_epoch_table(path: Path, settings: TableSettings) -> tuple[Cells, Preamble]:
    data = read_bytes(path)
    if data.startswith(WORKBOOK_SIGNATURE):
        sheet = read_workbook(data, path, _KEYS, settings.sheet)
        above = _text_above(data, path, sheet.header_line)
        cells = Cells(path, lambda: _table(path, sheet, settings))
        return cells, _preamble(above) if above else Preamble()
    text, findings = decode(data, path, settings.encoding, cut_short=True)
    lines = text.split("\n")
    if len(lines) > 2 and _is_broken_off(lines[-1], lines[-2]):
        lines.pop()
        message = f"{path} ends in the middle of a row, which is left out. Copy it again."
        findings.append(Finding("warning", "actigraphy_cut_short", message))
    first = _header_line(lines, path) if is_export(text) else 0

    def read_slowly() -> Table:
        # The lines above are blanked and not cut, so that messages count as an editor does.
        n_blank = min(first, MAX_ROWS_ABOVE_HEADER)
        grid = read_delimited("\n" * n_blank + "\n".join(lines[first:]), path, _KEYS)
        grid.line_numbers = [line + first - n_blank for line in grid.line_numbers]
        grid.findings += findings
        return _table(path, grid, settings)

    header = find_header(lines[first : first + 1], _KEYS)
    frame = read_regular(lines[first:], header[1], words.NOT_A_NUMBER) if header else None
    cells = Cells(path, read_slowly, None if frame is None else (frame, findings))
    return cells, _preamble("\n".join(lines[:first])) if first else Preamble()


def _text_above(workbook_data: bytes, path: Path, header_line: int) -> str:
    """The rows above the epochs, if the workbook holds one export."""
    exports = list(filter(is_export, sheet_tops(workbook_data, path, header_line)))
    return exports[0] if len(exports) == 1 else ""


def _table(path: Path, grid: Grid, settings: TableSettings) -> Table:
    for row in grid.rows:
        if not words.NOT_A_NUMBER.isdisjoint(row):
            row[:] = ["NaN" if cell in words.NOT_A_NUMBER else cell for cell in row]
    return Table(path, grid, _KEYS, settings)


def _is_broken_off(last: str, before: str) -> bool:
    """`last` is empty if the file ends with a line end."""
    if not last.strip() or not before.strip():
        return False
    ours, theirs = (_SEPARATOR.split(re.sub(r'"[^"]*"', "x", row)) for row in (last, before))
    while theirs and not theirs[-1].strip():
        theirs.pop()
    if last.count('"') % 2 or len(ours) < len(theirs):
        return True
    ends_in_interval = bool(theirs) and words.interval_of(theirs[-1]) is not None
    cell = ours[len(theirs) - 1]
    return not cell.strip() or (ends_in_interval and words.interval_of(cell) is None)


def _header_line(lines: list[str], path: Path) -> int:
    """The list of markers has a like header, but no counts."""
    for index, line in enumerate(lines):
        if any(word in line.lower() for word in words.ACTIVITY) and find_header([line], _KEYS):
            return index
    raise InputError(
        f"{path} is an Actiware export with no table of epochs that can be read. Export it again "
        "with the epoch-by-epoch data. If it has them, head their columns Line, Date, Time, "
        "Activity, Marker, White Light, Sleep/Wake and Interval Status.",
        "no_epochs",
    )


def _preamble(text: str) -> Preamble:
    numbers = {words.folded(name): int(value) for name, value in _PROPERTY.findall(text)}

    def number(pattern: str) -> int | None:
        return next((value for name, value in numbers.items() if re.fullmatch(pattern, name)), None)

    readings = [set(found) for day in set(_DATE.findall(text)) if (found := date_readings(day))]
    orders = frozenset(DATE_ORDERS).intersection(*readings) or frozenset(DATE_ORDERS)
    return Preamble(True, number(_THRESHOLD), number(_N_SAMPLES), orders)
