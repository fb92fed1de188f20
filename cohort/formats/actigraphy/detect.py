"""Tell from its first rows which kind of actigraphy file a table is."""

from pathlib import Path
from typing import Literal

from cohort.errors import InputError
from cohort.formats.actigraphy import words
from cohort.formats.actigraphy.diary import DIARY_KEYS, REST_KEYS
from cohort.formats.actigraphy.export import is_export
from cohort.formats.actigraphy.overlap import OVERLAP_KEYS
from cohort.formats.table_xlsx import WORKBOOK_SIGNATURE
from cohort.formats.tables import has_columns, normalise_name
from cohort.formats.text import decode, read_start

Kind = Literal["epochs", "diary", "rests", "overlap"]

_EXTENSIONS = (".csv", ".tsv", ".txt", ".xlsx")
_HEAD_BYTES = 4096
_KEYS: dict[Kind, tuple[tuple[str, ...], ...]] = {
    "epochs": (words.TIME, words.ACTIVITY),
    "overlap": OVERLAP_KEYS,
    "rests": REST_KEYS,
    "diary": DIARY_KEYS,
}


def actigraphy_kind(path: Path, known: dict[str, Kind] | None = None) -> Kind | None:
    """None for any other file, and for one that cannot be read.

    `known` remembers headers, as the thousands of files of a cohort share a few.
    """
    if path.suffix.casefold() not in _EXTENSIONS:
        return None
    try:
        start = read_start(path, _HEAD_BYTES)
        is_workbook = start.startswith(WORKBOOK_SIGNATURE)
        head = "" if is_workbook else decode(start, path, cut_short=True)[0]
    except InputError:
        return None
    first_line = head.partition("\n")[0]
    if known and first_line in known:
        return known[first_line]
    if is_export(head):
        return "epochs"
    names = normalise_name(head)
    for kind, keys in _KEYS.items():
        # Looking for the words first spares thousands of scorings the search for a header.
        if (is_workbook or _has_words(names, keys)) and has_columns(path, keys):
            if known is not None and _has_words(normalise_name(first_line), keys):
                known[first_line] = kind
            return kind
    return None


def _has_words(names: str, keys: tuple[tuple[str, ...], ...]) -> bool:
    return all(any(word in names for word in key) for key in keys)
