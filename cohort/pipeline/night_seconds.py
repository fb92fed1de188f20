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
from cohort.pipeline.slow_steps import OXIMETRY, POSITION

POSITIONS = ("supine", "left", "right", "prone", "upright")
_UNKNOWN = -1
_MOST_UNKNOWN_SHARE = 0.25


@dataclass(frozen=True)
class Positions:
    # An index into POSITIONS for each second, or -1.
    by_second: np.ndarray

    def by_epoch(self) -> dict[str, np.ndarray]:
        padding = (0, -self.by_second.size % EPOCH_S)
        epochs = np.pad(self.by_second, padding, "edge").reshape(-1, EPOCH_S)
        return {"supine_s": (epochs == 0).sum(axis=1), "nonsupine_s": (epochs > 0).sum(axis=1)}

    def runs(self) -> dict[str, object]:
        first = np.flatnonzero(np.diff(self.by_second, prepend=_UNKNOWN - 1))
        names = [None if code == _UNKNOWN else POSITIONS[code] for code in self.by_second[first]]
        return {"since_s": first.astype(np.float64), "position": pl.Series(names, dtype=pl.String)}


def stack_nights(
    by_night: Mapping[str, Mapping[str, object]], template: Mapping[str, object]
) -> pl.DataFrame:
    """Several nights' arrays as one table. `template` gives it its columns when there are none."""
    frames = [
        pl.DataFrame(dict(columns)).with_columns(night_id=pl.lit(night_id))
        for night_id, columns in [("", template), *by_night.items()]
    ]
    return pl.concat(frames, rechunk=True)


def stack_epochs(
    by_night: Mapping[str, Mapping[str, object]], template: Mapping[str, object]
) -> pl.DataFrame:
    """The same, for arrays with a value for each epoch."""
    epoch = pl.int_range(pl.len(), dtype=pl.Int32).over("night_id")
    return stack_nights(by_night, template).with_columns(epoch=epoch)


def read_spo2(night: Night, marks: pl.DataFrame) -> np.ndarray | None:
    """An artefact that any scorer marked is left out for all: the signal is the same."""
    table = night.table(OXIMETRY, "seconds")
    return None if table is None else _without_artifacts(table["spo2_percent"].to_numpy(), marks)


def marked_artifacts(night: Night, marks: pl.DataFrame) -> np.ndarray | None:
    """For a night with no SpO2 to read: NaN where a scorer marked artefact, and 0 elsewhere."""
    if night.duration_s is None or "spo2_artifact" not in marks["type"]:
        return None
    return _without_artifacts(np.zeros(ceil(night.duration_s)), marks)


def _without_artifacts(spo2: np.ndarray, marks: pl.DataFrame) -> np.ndarray:
    artifacts = marks.filter(pl.col("type") == "spo2_artifact")
    duration_s = artifacts["duration_s"].fill_null(0).to_numpy()
    touched = touched_seconds(artifacts["onset_s"].to_numpy(), duration_s, spo2.size)
    return np.where(touched, np.nan, spo2)


def read_positions(
    night: Night, marks: pl.DataFrame, codes: Mapping[int, str], findings: list[Finding]
) -> Positions | None:
    """From a scorer's marks, who may have corrected the sensor; else from the signal."""
    marked = marks.filter(pl.col("type") == "position")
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
