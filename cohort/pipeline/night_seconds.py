"""One night's SpO2 and body position, second by second, with the scorers' marks applied."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil

import numpy as np
import polars as pl

from cohort.findings import Finding
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.seconds import touched_seconds
from cohort.pipeline.results import Night
from cohort.pipeline.slow_steps import POSITION

POSITIONS = ("supine", "left", "right", "prone", "upright")
_UNKNOWN = -1
_MOST_UNKNOWN_SHARE = 0.25


@dataclass(frozen=True)
class Positions:
    # An index into POSITIONS for each second, or -1.
    by_second: np.ndarray

    def by_epoch(self) -> dict[str, np.ndarray]:
        epochs = self.by_second
        if short_s := -epochs.size % EPOCH_S:
            epochs = np.pad(epochs, (0, short_s), "edge")
        return {
            "supine_s": seconds_by_epoch(epochs == 0),
            "nonsupine_s": seconds_by_epoch(epochs > 0),
        }

    def at(self, time_s: np.ndarray) -> np.ndarray:
        """Unknown before the recording. After it, the last position holds."""
        if not self.by_second.size:
            return np.full(time_s.size, _UNKNOWN)
        return np.where(
            time_s < 0, _UNKNOWN, self.by_second.take(time_s.astype(np.intp), mode="clip")
        )


def fitted(values: np.ndarray, length: int, filler: int) -> np.ndarray:
    return np.append(values[:length], np.full(max(length - values.size, 0), filler, values.dtype))


def seconds_by_epoch(flags: np.ndarray) -> np.ndarray:
    whole = fitted(flags, flags.size + -flags.size % EPOCH_S, False)
    return np.asarray(np.einsum("ij->i", whole.view(np.uint8).reshape(-1, EPOCH_S)))


def marked_artifacts(night: Night, artifacts: pl.DataFrame) -> np.ndarray | None:
    """For a night with no SpO2 to read: NaN where a scorer marked artefact, and 0 elsewhere."""
    if night.duration_s is None or artifacts.is_empty():
        return None
    return without_artifacts(np.zeros(ceil(night.duration_s)), artifacts)


def without_artifacts(spo2: np.ndarray, artifacts: pl.DataFrame) -> np.ndarray:
    """An artefact that any scorer marked is left out for all: the signal is the same."""
    if artifacts.is_empty():
        return spo2
    duration_s = np.nan_to_num(artifacts["duration_s"].to_numpy())
    touched = touched_seconds(artifacts["onset_s"].to_numpy(), duration_s, spo2.size)
    return np.where(touched, np.nan, spo2)


def read_positions(
    night: Night, marked: pl.DataFrame, codes: Mapping[int, str], findings: list[Finding]
) -> Positions | None:
    """From a scorer's marks, who may have corrected the sensor; else from the signal."""
    if marked.height:
        scorers = set(marked["source"])
        scorer = night.primary_scorer if night.primary_scorer in scorers else min(scorers)
        return _from_marks(marked.filter(pl.col("source") == scorer), night.duration_s or 0)
    table = night.table(POSITION, "seconds")
    if table is None:
        return None
    values = table["code"].to_numpy()
    by_second = np.full(values.size, _UNKNOWN, np.int8)
    for code, name in codes.items():
        by_second[values == code] = POSITIONS.index(name)
    unknown = values[(by_second == _UNKNOWN) & ~np.isnan(values)]
    if unknown.size > _MOST_UNKNOWN_SHARE * values.size:
        seen = ", ".join(f"{value:g}" for value in np.unique(unknown)[:8])
        message = (
            f"The position signal has values of no known meaning ({seen}) for "
            f"{unknown.size / values.size:.0%} of the night, which is then neither supine nor "
            "non-supine. Name them with --set events.position_codes.VALUE=supine, and so on."
        )
        findings.append(Finding("warning", "position_codes_unknown", message, night.night_id))
    return Positions(by_second)


def _from_marks(marks: pl.DataFrame, duration_s: float) -> Positions | None:
    by_second = np.full(ceil(duration_s), _UNKNOWN, np.int8)
    for onset_s, length_s, name in marks.select("onset_s", "duration_s", "subtype").iter_rows():
        stop = round(onset_s + length_s) if length_s else by_second.size
        by_second[max(0, round(onset_s)) : max(0, stop)] = (
            POSITIONS.index(name) if name else _UNKNOWN
        )
    return Positions(by_second) if by_second.size else None
