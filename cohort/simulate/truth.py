"""The ground truth as Parquet, written a night at a time so that memory stays level."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from cohort.simulate.hypnogram import EPOCH_S, STAGE_NAMES
from cohort.simulate.night import Night
from cohort.simulate.person import Person
from cohort.simulate.position import POSITION_NAMES

FORMAT_VERSION = 1

_TEXT, _WHOLE, _REAL = pa.string(), pa.int32(), pa.float64()
_ARROW_TYPES: dict[Any, pa.DataType] = {int: _WHOLE, float: _REAL, bool: pa.bool_()}
_COLUMNS = {
    "stages": {
        "night_id": _TEXT,
        "epoch": _WHOLE,
        "onset_s": _REAL,
        "stage": _TEXT,
        "depth": _REAL,
        "position": _TEXT,
        "in_bed": pa.bool_(),
    },
    "events": {
        "night_id": _TEXT,
        "type": _TEXT,
        "subtype": _TEXT,
        "onset_s": _REAL,
        "duration_s": _REAL,
        "amplitude_uv": _REAL,
        "frequency_hz": _REAL,
        "baseline_percent": _REAL,
        "nadir_percent": _REAL,
        "origin": _TEXT,
    },
    "spoiled": {
        "night_id": _TEXT,
        "channel": _TEXT,
        "kind": _TEXT,
        "onset_s": _REAL,
        "duration_s": _REAL,
    },
    "people": {"night_id": _TEXT} | {each.name: _ARROW_TYPES[each.type] for each in fields(Person)},
}


class Truth:
    def __init__(self, writers: dict[str, pq.ParquetWriter]) -> None:
        self._writers = writers

    def add_night(self, night: Night) -> None:
        self._add("people", night.night_id, [asdict(night.person)])
        self._add("stages", night.night_id, _epochs(night))
        self._add("events", night.night_id, [vars(event) for event in night.events])
        self._add("spoiled", night.night_id, [vars(stretch) for stretch in night.spoiled])

    def add_person_without_night(self, person: Person) -> None:
        self._add("people", None, [asdict(person)])

    def _add(self, table: str, night_id: str | None, rows: list[dict[str, Any]]) -> None:
        writer = self._writers[table]
        if rows:
            keyed = [row | {"night_id": night_id} for row in rows]
            writer.write_table(pa.Table.from_pylist(keyed, writer.schema))


@contextmanager
def writing_truth(folder: Path) -> Iterator[Truth]:
    with ExitStack() as stack:
        writers = {}
        for table, columns in _COLUMNS.items():
            schema = pa.schema(columns, metadata={"format_version": str(FORMAT_VERSION)})
            writer = pq.ParquetWriter(folder / f"{table}.parquet", schema, compression="zstd")
            writers[table] = stack.enter_context(writer)
        yield Truth(writers)


def _epochs(night: Night) -> list[dict[str, Any]]:
    hypnogram = night.hypnogram
    return [
        {
            "epoch": epoch,
            "onset_s": epoch * EPOCH_S,
            "stage": STAGE_NAMES[hypnogram.stages[epoch]],
            "depth": hypnogram.depth[epoch],
            "position": POSITION_NAMES[night.positions[epoch]],
            "in_bed": in_bed,
        }
        for epoch, in_bed in enumerate(hypnogram.in_bed.tolist())
    ]
