"""Whether a covariate is a measurement, a category, or neither."""

import re
from typing import Literal

import polars as pl

Kind = Literal["continuous", "categorical", "identifier", "free_text", "time"]

_MOST_NUMBERED_LEVELS = 10
_MOST_NAMED_LEVELS = 20
_LEAST_PEOPLE_A_LEVEL = 5
_LONGEST_LEVEL = 80
_LEAST_SERIAL_NUMBERS = 20
_ID_WORD = re.compile(r"(?<![a-z])(?:id|idno|identifier|mrn|uuid)(?![a-z])")
# As in pptid and scorerid5, but also in thyroid: the values must be unique too.
_ID_ENDING = re.compile(r"id[0-9]*$")
_TIME = r"^\d{1,2}:\d\d|^\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"


def covariate_kind(name: str, column: pl.Series) -> Kind:
    """`column` has one value a person."""
    values = column.drop_nulls()
    n_levels = values.n_unique()
    is_unique = n_levels == values.len() > 2
    if values.dtype.is_temporal():
        return "time"
    if _ID_WORD.search(name):
        return "identifier"
    if values.dtype.is_float() and (values % 1 != 0).any():
        return "continuous"
    if is_unique and _ID_ENDING.search(name):
        return "identifier"
    if values.dtype.is_numeric():
        return _whole_number_kind(values, n_levels)
    texts = values.cast(pl.String)
    if texts.str.contains(_TIME).all():
        return "time"
    is_long = (texts.str.len_chars() > _LONGEST_LEVEL).any()
    return "free_text" if is_unique or is_long or n_levels > _MOST_NAMED_LEVELS else "categorical"


def _whole_number_kind(values: pl.Series, n_levels: int) -> Kind:
    is_serial = n_levels == values.len() and (values.sort().diff() == 1).all()
    if is_serial and n_levels >= _LEAST_SERIAL_NUMBERS:
        return "identifier"
    # Six people have at most six ages, which does not make age a category.
    are_codes = values.is_between(-9, 9).all() or values.len() >= _LEAST_PEOPLE_A_LEVEL * n_levels
    return "categorical" if n_levels <= _MOST_NUMBERED_LEVELS and are_codes else "continuous"
