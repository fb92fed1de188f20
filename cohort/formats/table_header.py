"""Column names, and finding the header among the rows at the top of a table."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path

from cohort.errors import InputError
from cohort.findings import Finding

MAX_ROWS_ABOVE_HEADER = 500
MAX_COLUMNS = 20_000
MAX_ROWS = 2_000_000
MAX_CELLS = 30_000_000

KeyColumns = Sequence[Collection[str]]

_BLANKS_AND_HYPHENS = re.compile(r"[\s\-‐‑–]+")
_INVISIBLE = re.compile(r"[\u00ad\u200b-\u200f\u2060\ufeff]")


@dataclass
class Grid:
    """A header and the rows below it as the file has them, of any length and untrimmed."""

    header: list[str]
    header_line: int
    separator: str
    rows: list[list[str]] = field(default_factory=list)
    line_numbers: list[int] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    # Texts such as 1.234 that come from a workbook's number cells, and so have one meaning.
    exact_numbers: set[str] = field(default_factory=set)
    _n_cells: int = 0

    def add(self, row: list[str], line: int, path: Path) -> None:
        # A short row will be padded, so it costs as much as a full one.
        self._n_cells += max(len(row), len(self.header))
        if self._n_cells > MAX_CELLS or len(self.rows) >= MAX_ROWS:
            raise too_large(path)
        self.rows.append(row)
        self.line_numbers.append(line)


def too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is past the limits for a table: {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and "
        f"{MAX_CELLS:,} cells. Keep only the rows and columns that you need.",
        "file_too_large",
    )


@lru_cache(maxsize=4096)
def normalise_name(text: str) -> str:
    """Trimmed and in lower case, with each inner run of blanks and hyphens as one `_`."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return _BLANKS_AND_HYPHENS.sub("_", text.strip().lower())


def in_order(spellings: Collection[str]) -> list[str]:
    """Normalised spellings, the preferred first. A set has no order, so it is sorted."""
    if isinstance(spellings, str):
        spellings = [spellings]
    ordered = sorted(spellings) if isinstance(spellings, set | frozenset) else spellings
    return [normalise_name(spelling) for spelling in ordered]


def normalise_keys(key_columns: KeyColumns) -> list[list[str]]:
    return [in_order(spellings) for spellings in key_columns]


def is_header(row: Sequence[str], keys: KeyColumns) -> bool:
    names = {normalise_name(cell) for cell in row} - {""}
    return bool(names) and not any(names.isdisjoint(spellings) for spellings in keys)


def missing_column(path: Path, rows: Iterable[Sequence[str]], keys: KeyColumns) -> InputError:
    """Why none of `rows` is the header, judged from the one that comes nearest."""
    named = [[name for cell in row if (name := normalise_name(cell))] for row in rows]
    if not any(named):
        return InputError(f"{path} is empty. Copy or export it again.", "empty_file")
    names = max(named, key=lambda names: _n_keys(names, keys))
    absent = [list(spellings) for spellings in keys if set(names).isdisjoint(spellings)]
    if len(absent) == len(keys):
        names = [name for row in [row for row in named if row][:5] for name in row]
    others = [name for name in names if not any(name in spellings for spellings in keys)]
    wanted = " and no column ".join(_either(spellings) for spellings in absent)
    return InputError(
        f"{path} has no column {wanted}.{_nearest(absent[0], others)} Name the column so in a "
        "header row, with commas, semicolons, tabs or | between the names.",
        "missing_column",
    )


def _n_keys(names: Sequence[str], keys: KeyColumns) -> int:
    return sum(not set(names).isdisjoint(spellings) for spellings in keys)


def _either(spellings: Sequence[str]) -> str:
    first, *others = (f"'{spelling}'" for spelling in spellings)
    return f"{first} (or {', '.join(others[:6])})" if others else first


def _nearest(spellings: Sequence[str], names: Sequence[str]) -> str:
    """Only a close match is quoted: in a file with no header, these cells are someone's data."""
    names = [name for name in names[:MAX_COLUMNS] if len(name) <= 80]
    for spelling in spellings:
        words = set(spelling.split("_"))
        nearest = get_close_matches(spelling, names, n=1, cutoff=0.7) or [
            name for name in names if name in words or words <= set(re.split(r"[\W_]", name))
        ]
        if nearest:
            return f" Did you mean its column '{nearest[0]}'?"
    return ""
