"""A column of the user's that says yes or no: a diagnosis, an HLA type or a subgroup."""

import numpy as np
import polars as pl

from cohort.errors import CohortError, did_you_mean
from cohort.findings import listing
from cohort.formats.values import is_missing, parse_flag

_WORDS = {"positive": True, "pos": True, "negative": False, "neg": False}
HOW_TO_WRITE = "Write 1 or 0, yes or no, or positive or negative, and leave it blank if unknown."


def read_flags(column: pl.Series) -> tuple[np.ndarray, list[str]]:
    """1, 0 or NaN for each cell, and the distinct cells that are none of these and not blank."""
    texts = column.cast(pl.String).to_list()
    meanings = {
        text: _WORDS.get(text.strip().lower(), parse_flag(text))
        for text in dict.fromkeys(texts)
        if not is_missing(text)
    }
    flags = np.array([meanings.get(text) for text in texts], float)
    return flags, [text for text, meaning in meanings.items() if meaning is None]


def strict_flags(frame: pl.DataFrame, name: str, option: str) -> np.ndarray:
    """Refuses what it cannot read: in a column of 1 and 2, nothing says which is the case."""
    if name not in frame.columns:
        raise CohortError(
            f"{option} names '{name}', which is not a column of the dataset or of the labels."
            f"{did_you_mean(name, frame.columns)}"
        )
    flags, unread = read_flags(frame.get_column(name))
    if unread:
        raise CohortError(f"{option}: '{name}' holds {listing(unread, 5)}. {HOW_TO_WRITE}")
    return flags
