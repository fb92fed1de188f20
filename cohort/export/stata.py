"""Stata's .dta, version 118 (Stata 14 and later), with variable and value labels."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from cohort.findings import listing
from cohort.schema.columns import Column
from cohort.schema.quality import OVERALL_GRADES, SIGNAL_GRADES, SIGNALS
from cohort.text import printable

_LONGEST_NAME, _LONGEST_LABEL = 32, 80
_LARGEST_DOUBLE = 8.988e307
_LARGEST_EXACT = 2**53
# Applied in turn until a definition fits a label, which would else lose the end that tells it from
# its neighbours.
_SHORTER = (
    (r"a desaturation of (\d) % or more", r"desat >=\1%"),
    (r" / hours of ", " /h "),
    (r"obstructive and mixed", "obstr./mixed"),
    (r", and hypopneas with", " + hypopneas w/"),
    (r"with or without a desaturation", "any desat"),
    (r" an arousal", " arousal"),
    (r"^Actigraphy: ", "Actig.: "),
    (r"summed ", ""),
    (r"\. .*", ""),
    (r"^All ", ""),
    (r"non-supine sleep", "non-supine"),
    (r"hypopneas", "hypop."),
    (r"nights before ", "pre-"),
)
_VALUE_LABELS = {"overall": OVERALL_GRADES} | {
    grade: {level: f"usable {share}" for level, share in SIGNAL_GRADES.items()}
    for grade, _ in SIGNALS.values()
}


def stata_names(names: Iterable[str]) -> dict[str, str]:
    """A name that Stata allows is kept, whatever else would be shortened to it."""
    from pandas.io.stata import StataParser

    reserved, names = StataParser().RESERVED_WORDS, list(names)

    def allowed(name: str) -> str:
        name = re.sub(r"[\W\x80-\xbf]", "_", name)
        is_barred = name in reserved or re.fullmatch(r"str\d+|\d.*|", name)
        return (f"v_{name}" if is_barred else name)[:_LONGEST_NAME]

    taken = {name for name in names if allowed(name) == name}
    chosen = {}
    for name in names:
        new, number = allowed(name), 1
        while new != name and new in taken:
            number += 1
            new = f"{allowed(name)[: _LONGEST_NAME - 1 - len(str(number))]}_{number}"
        taken.add(new)
        chosen[name] = new
    return chosen


def variable_label(column: Column) -> str:
    text = printable(column.definition).replace("`", "").rstrip(".")
    unit = f" ({printable(column.unit)[:20]})" if column.unit else ""
    room = _LONGEST_LABEL - len(unit)
    for pattern, shorter in _SHORTER:
        text = text if len(text) <= room else re.sub(pattern, shorter, text)
    return (text if len(text) <= room else f"{text[: room - 3]}...") + unit


def write_stata(
    frame: pl.DataFrame, columns: Sequence[Column], title: str, path: Path
) -> list[str]:
    """Returns notes for the user."""
    import pandas as pd

    names = stata_names(frame.columns)
    data = pd.DataFrame({names[each.name]: _as_stored(each) for each in frame})
    data.to_stata(
        path,
        version=118,
        write_index=False,
        data_label=title[:_LONGEST_LABEL],
        variable_labels={names[each.name]: variable_label(each) for each in columns},
        value_labels={names[each.name]: labels for each in columns if (labels := _labels(each))},
    )
    notes = []
    if renamed := [f"{old} is {new}" for old, new in names.items() if old != new]:
        notes.append(f"For Stata's rules on names, {listing(renamed)}.")
    if lost := [each.name for each in frame if each.dtype.is_float() and _is_too_large(each).any()]:
        notes.append(f"Values too large for Stata are missing in: {listing(lost)}.")
    return notes


def _labels(column: Column) -> dict[int, str]:
    if column.kind == "flag":
        return {0: "no", 1: "yes"}
    return (
        _VALUE_LABELS.get(column.name.removesuffix("_auto"), {}) if column.kind == "integer" else {}
    )


def _is_too_large(column: pl.Series) -> pl.Series:
    return column.abs() > _LARGEST_DOUBLE


def _as_stored(column: pl.Series) -> Any:
    """Stata has no missing text, no boolean, and no integer beyond 31 bits."""
    import pandas as pd

    if column.dtype.is_float():
        return column.set(_is_too_large(column).fill_null(False), None).to_numpy()
    if column.dtype == pl.Boolean:
        return column.cast(pl.Int8).to_pandas(use_pyarrow_extension_array=True).astype("Int8")
    if column.dtype.is_integer():
        largest = column.cast(pl.Float64).abs().fill_null(0).to_numpy().max(initial=0)
        if largest < 2**30:
            return column.to_pandas(use_pyarrow_extension_array=True).astype("Int32")
        if largest < _LARGEST_EXACT:
            return column.cast(pl.Float64).to_numpy()
    return pd.Series(column.cast(pl.String).fill_null("").to_numpy(), dtype=object)
