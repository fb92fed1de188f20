"""A worker's joins for some subjects: their epochs, and their watch against the hypnogram."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from cohort.derive.actigraphy_agreement import against_hypnogram, wake_at
from cohort.findings import Finding
from cohort.formats.actigraphy.actigram import DAY_S
from cohort.kernels.eeg import EPOCH_S
from cohort.pipeline.actigraphy.subject import STEP, about
from cohort.pipeline.results import Night
from cohort.schema import actigraphy as schema
from cohort.store.checkpoints import Checkpoint, Step
from cohort.store.parts import writing_part

_SUBJECTS_PER_BATCH = 32
# An epoch of 120 s starts up to a minute from any moment.
_CLOCK_TOLERANCE_S = 90
_SHORT_TABLES = (schema.ACTIGRAPHY_SUBJECTS, schema.ACTIGRAPHY_NIGHTS, schema.ACTIGRAPHY_RESTS)


@dataclass(frozen=True)
class Wearer:
    """A subject whose actigraphy is `ok`, with their staged nights."""

    name: str
    checkpoint: Checkpoint
    nights: Sequence[Night]

    @property
    def digest(self) -> object:
        return self.checkpoint.digest, [night.digest for night in self.nights]

    def in_memory(self) -> "Wearer":
        return replace(self, checkpoint=self.checkpoint.in_memory())


def join_wearers(folder: Path, wearers: Iterable[Wearer]) -> None:
    frames: dict[str, list[pl.DataFrame]] = defaultdict(list)
    findings: list[Finding] = []
    compared: list[dict[str, Any]] = []
    waiting, long = iter(wearers), schema.ACTIGRAPHY_EPOCHS
    with writing_part(folder) as (writer, steps):
        while batch := list(islice(waiting, _SUBJECTS_PER_BATCH)):
            epochs = [each.checkpoint.read_table(STEP, long.name) for each in batch]
            writer.append(long, pl.concat(epochs))
            for wearer in batch:
                compared += _against_psg(wearer, findings)
                for table in _SHORT_TABLES:
                    frames[table.name].append(wearer.checkpoint.read_table(STEP, table.name))
        frames[schema.ACTIGRAPHY_PSG.name] = [pl.DataFrame(compared, schema.ACTIGRAPHY_PSG.schema)]
        tables = {name: pl.concat(own, rechunk=True) for name, own in frames.items()}
        steps[STEP] = Step("", tables, findings)


def _against_psg(wearer: Wearer, findings: list[Finding]) -> Iterable[dict[str, Any]]:
    rows = {}
    for overlap in wearer.checkpoint.facts["overlaps"] if wearer.nights else ():
        matching = [night for night in wearer.nights if _starts_there(night, overlap)]
        if len(matching) == 1 and (row := _compare(matching[0], wearer.checkpoint, overlap)):
            rows[matching[0].night_id] = row | {"subject_id": wearer.name}
        else:
            message = (
                "Its row of the overlap table does not lead to one staged night that starts "
                "at the watch's time and shares scored epochs with it, so none is compared. "
                "Check line, starttime_psg and night_id."
            )
            findings.append(about(wearer.name, Finding("warning", "overlap_unusable", message)))
    return rows.values()


def _starts_there(night: Night, overlap: dict[str, Any]) -> bool:
    if overlap["epoch"] is None or overlap["night_id"] not in (None, night.night_id):
        return False
    recorded_s = night.checkpoint.facts.get("recording", {}).get("start_clock_s")
    return all(
        abs(_later_s(clock_s, overlap["clock_s"])) <= _CLOCK_TOLERANCE_S
        for clock_s in (overlap["psg_clock_s"], recorded_s)
        if clock_s is not None
    )


def _later_s(clock_s: float, than_s: float) -> float:
    return (clock_s - than_s + DAY_S / 2) % DAY_S - DAY_S / 2


def _compare(
    night: Night, checkpoint: Checkpoint, overlap: dict[str, Any]
) -> dict[str, Any] | None:
    stages = night.table("scorings", "stages")
    if stages is None:
        return None
    onset_s, lights = pl.col("epoch") * EPOCH_S, night.lights
    stages = stages.filter(
        pl.col("scorer") == night.primary_scorer,
        onset_s + EPOCH_S / 2 >= (lights.off_s or 0),
        onset_s + EPOCH_S / 2 < (float("inf") if lights.on_s is None else lights.on_s),
    ).sort("epoch")
    epoch_s = checkpoint.facts["epoch_s"]
    start_s = overlap["epoch"] * epoch_s + _later_s(overlap["psg_clock_s"], overlap["clock_s"])
    wake = checkpoint.read_table(STEP, schema.ACTIGRAPHY_EPOCHS.name)["wake"].cast(pl.Float64)
    ours = wake_at(wake.to_numpy(), epoch_s, start_s + stages["epoch"].to_numpy() * EPOCH_S)
    row = against_hypnogram(ours, (stages["stage"] == "W").cast(pl.Float64).to_numpy())
    return row and row | {"night_id": night.night_id, "start_epoch": overlap["epoch"]}
