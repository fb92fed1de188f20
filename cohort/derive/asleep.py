"""What an index counts and what it divides by: events that start in sleep, and its minutes.

`hypnograms` has a row for each scorer and scoring with variables. Its `stages_from` names whose
stages they use, and `staged` is the number of those in `InBed`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from cohort.derive.hypnograms import InBed
from cohort.derive.keys import NREM, SLEEP, Values, divide, floats, only
from cohort.derive.runs import Runs
from cohort.derive.scorers import DETECTORS
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.hypnogram import UNSCORED

# What a detector may be unable to use. `oximetry` is breathing and SpO2 together.
USABLE_KINDS = ("respiratory", "leg_movement", "oximetry")
SECONDS = ("usable_s", "supine_s", "nonsupine_s")
# Which seconds of an epoch count towards each state, and in which stages.
_STATES = {
    "all": ("usable_s", SLEEP),
    "rem": ("usable_s", ("REM",)),
    "nrem": ("usable_s", NREM),
    "sup": ("supine_s", SLEEP),
    "nsup": ("nonsupine_s", SLEEP),
}


@dataclass(frozen=True)
class Asleep:
    """A row for each event and each of its scorer's hypnograms in which it starts in sleep.

    Each hypnogram's events lie together, and `stage` has the code of each.
    """

    events: pl.DataFrame
    stage: np.ndarray
    n_hypnograms: int

    @cached_property
    def hypnogram(self) -> np.ndarray:
        return self.events["hypnogram"].to_numpy().astype(np.intp)

    def count(self, where: np.ndarray) -> np.ndarray:
        return np.bincount(self.hypnogram[where], None, self.n_hypnograms)

    def sum(self, values: np.ndarray, where: np.ndarray) -> np.ndarray:
        used = where & ~np.isnan(values)
        return np.bincount(self.hypnogram[used], values[used], self.n_hypnograms)

    def mean(self, values: np.ndarray, where: np.ndarray) -> np.ndarray:
        return divide(self.sum(values, where), self.count(where & ~np.isnan(values)))


def starting_in_sleep(
    events: pl.DataFrame, hypnograms: pl.DataFrame, in_bed: InBed, whose: str = "scorer"
) -> Asleep:
    """A hypnogram takes the events whose `source` is in its column `whose`."""
    paired = (
        hypnograms.select("night_id", source=whose)
        .with_row_index("hypnogram")
        .join(events, on=("night_id", "source"), maintain_order="left_right")
    )
    sizes = np.bincount(paired["hypnogram"].to_numpy(), None, hypnograms.height)
    staged = Runs([in_bed.runs.keys[number] for number in hypnograms["staged"]], sizes)
    stage = in_bed.sleep_stage_at(staged, floats(paired["onset_s"]))
    return Asleep(paired.filter(stage != UNSCORED), stage[stage != UNSCORED], hypnograms.height)


def denominators(
    in_bed: InBed,
    hypnograms: pl.DataFrame,
    positions: Mapping[str, Values],
    usable: Mapping[tuple[str, str], Mapping[str, Values]],
    min_usable_share: float,
) -> Values:
    """Each hypnogram's `STATE_min`, and the `KIND_STATE_min` that its indices divide by.

    By night, `positions` has each epoch's `supine_s` and `nonsupine_s`. `usable` has them too, and
    `usable_s`, for each detector and kind of signal.
    """
    staged, scorer = hypnograms["staged"].to_numpy(), hypnograms["scorer"].to_numpy()
    seconds = in_bed.nights_on_grid(positions, SECONDS[1:])
    seconds["usable_s"] = np.full(in_bed.grid.size, float(EPOCH_S))
    whole = _minutes_by_state(in_bed, seconds)[:, staged]
    values = {f"{state}_min": own for state, own in zip(_STATES, whole, strict=True)}
    seen = {kind: np.full(whole.shape, np.nan) for kind in USABLE_KINDS}
    for (detector, kind), by_night in usable.items():
        minutes = _minutes_by_state(in_bed, in_bed.nights_on_grid(by_night, SECONDS))
        seen[kind][:, scorer == detector] = minutes[:, staged[scorer == detector]]
    for kind, minutes in seen.items():
        enough = minutes[0] >= min_usable_share * whole[0]
        used = np.where(np.isin(scorer, DETECTORS), only(enough, minutes), whole)
        values |= {f"{kind}_{state}_min": own for state, own in zip(_STATES, used, strict=True)}
    return values | {
        "breathing_usable_min": seen["respiratory"][0],
        "legs_usable_min": seen["leg_movement"][0],
    }


def _minutes_by_state(in_bed: InBed, seconds: Values) -> np.ndarray:
    """States x hypnograms, `all` first. Null where no epoch of sleep has `usable_s`."""
    sums = in_bed.sums_by_minutes(seconds | {"known": ~np.isnan(seconds["usable_s"])})
    minutes = np.array([sums.of(name, stages) for name, stages in _STATES.values()])
    return only(sums.of("known", SLEEP) > 0, minutes / EPOCH_S)
