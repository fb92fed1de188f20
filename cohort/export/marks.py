"""A night's stages and detected events, in the words that scorers' viewers know."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import groupby
from typing import Any

import polars as pl

from cohort.derive.scorers import AUTO
from cohort.formats.edf_fields import REMOVED_DATE
from cohort.kernels.eeg import EPOCH_S
from cohort.store.reader import Reader
from cohort.text import printable

# For each: the standard text of EDF+, and the NSRR's concept.
_STAGES = {
    "W": ("Sleep stage W", "Wake|0"),
    "N1": ("Sleep stage N1", "Stage 1 sleep|1"),
    "N2": ("Sleep stage N2", "Stage 2 sleep|2"),
    "N3": ("Sleep stage N3", "Stage 3 sleep|3"),
    "REM": ("Sleep stage R", "REM sleep|5"),
    None: ("Sleep stage ?", "Unscored|9"),
}
_BREATHING = {
    "obstructive_apnea": ("Obstructive apnea", "Obstructive apnea|Obstructive Apnea"),
    "central_apnea": ("Central apnea", "Central apnea|Central Apnea"),
    "mixed_apnea": ("Mixed apnea", "Mixed apnea|Mixed Apnea"),
    "apnea": ("Apnea", "Apnea|Apnea"),
    "hypopnea": ("Hypopnea", "Hypopnea|Hypopnea"),
    "desaturation": ("Desaturation", "SpO2 desaturation|SpO2 desaturation"),
}
_EEG = {"spindle": "Spindle", "k_complex": "K-complex"}


@dataclass(frozen=True)
class Mark:
    onset_s: float
    duration_s: float
    text: str
    category: str
    concept: str
    # The label of a signal in the recording.
    location: str | None = None
    nadir_percent: float | None = None
    drop_percent: float | None = None

    @property
    def edf_text(self) -> str:
        """EDF+ ties a mark to a signal with @@. Left and right EEG would else give one twice."""
        is_tied = self.category == "EEG" and self.location
        return printable(f"{self.text}@@{self.location}") if is_tied else self.text


@dataclass(frozen=True)
class Marked:
    start: datetime
    duration_s: float
    # What the file is, in a few words.
    about: str
    events: list[Mark]
    stages: list[Mark]


def marks_of(run: Reader, night: dict[str, Any], scorer: str | None, *, modified: bool) -> Marked:
    """`night` is its row of `nights`. By default the stages are its primary scorer's."""
    night_id = night["night_id"]
    stages = run.rows("stages", night_id=night_id, scorer=scorer or night["primary_scorer"])
    store = run.store(night_id)
    day = (store and store.recording.start_date) or REMOVED_DATE
    return Marked(
        start=datetime.combine(day, time()) + timedelta(seconds=night["start_clock_s"] or 0),
        duration_s=night["duration_s"] or 0,
        about=f"{'synthetic ' * night['synthetic']}{'modified' if modified else 'original'} stages",
        events=list(_events(run, night_id)),
        stages=list(_runs(stages.select("epoch", stage="stage_modified" if modified else "stage"))),
    )


def _runs(stages: pl.DataFrame) -> Iterator[Mark]:
    """From the first epoch of the recording, as viewers count stages from there."""
    if not stages["stage"].count():
        return
    by_epoch, onset_s = dict(stages.iter_rows()), 0
    for stage, run in groupby(map(by_epoch.get, range(max(by_epoch) + 1))):
        (text, concept), duration_s = _STAGES[stage], len(list(run)) * EPOCH_S
        yield Mark(onset_s, duration_s, text, "Stages", concept)
        onset_s += duration_s


def _events(run: Reader, night_id: str) -> Iterator[Mark]:
    """Spindles and K-complexes are those of the primary EEG."""
    channels = run.rows("channels", night_id=night_id)
    labels = dict(channels.drop_nulls("channel")["channel", "label"].rows())
    primary = set(channels.filter("primary_eeg")["channel"])
    for event in run.rows("events", night_id=night_id, source=AUTO).iter_rows(named=True):
        channel = event["channel"] or ""
        if event["type"] not in _EEG or channel in primary:
            # Two belts together are written as "Thor+Abdo".
            location = labels.get(channel) or labels.get(channel.partition("+")[0])
            depth = event["nadir_percent"], event["drop_percent"]
            yield Mark(event["onset_s"], event["duration_s"], *_words(event), location, *depth)


def _words(event: dict[str, Any]) -> tuple[str, str, str]:
    """Its text, category and concept."""
    if name := _EEG.get(event["type"]):
        return name, "EEG", f"{name}|{name}"
    if event["type"] == "leg_movement":
        name, short = (
            ("Periodic leg movement", "PLM")
            if event["periodic"]
            else ("Limb movement", "Limb Movement")
        )
        if (side := event["side"]) in ("left", "right"):
            name, short = f"{name} - {side}", f"{short} ({side.title()})"
        return name, "Limb Movement", f"{name}|{short}"
    text, concept = _BREATHING[event["type"]]
    return text, "Respiratory", concept
