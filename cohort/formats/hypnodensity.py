"""A hypnodensity that was made elsewhere: a table of segments and their five probabilities."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats.tables import Table, TableSettings, read_table
from cohort.formats.values import parse_flag

_PROBABILITIES = ("p_w", "p_n1", "p_n2", "p_n3", "p_rem")
_SYNTHETIC = "model_synthetic"
# Five probabilities rounded to two decimals can miss 1 by this much.
_SUM_TOLERANCE = 0.025 + 1e-9
_TIME_TOLERANCE_S = 1e-3
_SEGMENT_LIMITS_S = (0.1, 300)
_LATEST_S = 14 * 86_400


@dataclass(frozen=True)
class Hypnodensity:
    segment_s: float
    # Segments from time 0 x (W, N1, N2, N3, REM). NaN where the file has no row, or a blank one.
    probabilities: np.ndarray
    # None if the file does not say whether its model was trained on simulated nights.
    synthetic: bool | None
    findings: list[Finding]


def read_hypnodensity(path: Path, settings: TableSettings) -> Hypnodensity:
    """The probabilities are kept as written. A row that is no distribution is an InputError."""
    table = read_table(path, settings, key_columns=[{"onset_s"}])
    segment_s, numbers = _segments(table)
    given = _probabilities(table)
    probabilities = np.full((numbers.max() + 1, len(_PROBABILITIES)), np.nan)
    probabilities[numbers] = given
    return Hypnodensity(segment_s, probabilities, _is_synthetic(table), list(table.findings))


def _segments(table: Table) -> tuple[float, np.ndarray]:
    """Their one length, and each row's place among them."""
    onset_s, duration_s = (np.array(table.numbers(n), float) for n in ("onset_s", "duration_s"))
    if not len(table):
        raise InputError(f"{table.path} has no rows. Remove it.", "bad_hypnodensity")
    _refuse(table, np.isnan(onset_s + duration_s), "onset_s or duration_s is blank")
    shortest_s, longest_s = _SEGMENT_LIMITS_S
    _refuse(
        table,
        (duration_s < shortest_s) | (duration_s > longest_s),
        f"duration_s is not from {shortest_s:g} to {longest_s:g} seconds",
    )
    _refuse(
        table,
        (onset_s < 0) | (onset_s > _LATEST_S),
        "onset_s is not in seconds from the start of the recording",
    )
    segment_s = float(duration_s[0])
    _refuse(
        table,
        abs(duration_s - segment_s) > _TIME_TOLERANCE_S,
        f"duration_s is not the first row's {segment_s:g}, and segments must have one length",
    )
    numbers = np.rint(onset_s / segment_s).astype(np.int64)
    _refuse(
        table,
        abs(onset_s - numbers * segment_s) > _TIME_TOLERANCE_S,
        f"onset_s is not a multiple of the segments' {segment_s:g} s",
    )
    is_repeat = np.ones(numbers.size, bool)
    is_repeat[np.unique(numbers, return_index=True)[1]] = False
    _refuse(table, is_repeat, "an earlier row has this onset_s; a file holds one night and model")
    return segment_s, numbers


def _probabilities(table: Table) -> np.ndarray:
    given = np.array([table.numbers(name) for name in _PROBABILITIES], float).T
    is_blank = np.isnan(given)
    _refuse(
        table,
        is_blank.any(axis=1) & ~is_blank.all(axis=1),
        "some probabilities are blank; give all five, or none for a segment that was not staged",
    )
    _refuse(table, ((given < 0) | (given > 1)).max(axis=1), "a probability is not from 0 to 1")
    _refuse(table, abs(given.sum(axis=1) - 1) > _SUM_TOLERANCE, "the probabilities do not sum to 1")
    return given


def _is_synthetic(table: Table) -> bool | None:
    if _SYNTHETIC not in table.columns:
        return None
    cells = table.text(_SYNTHETIC)
    unreadable = [cell is not None and parse_flag(cell) is None for cell in cells]
    _refuse(table, np.array(unreadable), f"{_SYNTHETIC} is neither true nor false")
    flags = {parse_flag(cell) for cell in set(cells) if cell}
    return any(flags) if flags else None


def _refuse(table: Table, is_wrong: np.ndarray, fault: str) -> None:
    if is_wrong.any():
        line = table.line_numbers[int(is_wrong.argmax())]
        others = f" (as on {is_wrong.sum() - 1} more)" if is_wrong.sum() > 1 else ""
        raise InputError(
            f"{table.path}, line {line}{others}: {fault}. Correct the file, or remove it.",
            "bad_hypnodensity",
        )
