"""Convert one EDF to a zarr store, in one pass and in bounded memory."""

import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np

from cohort.formats.edf import EdfReader, open_edf
from cohort.formats.recording import Recording, Signal
from cohort.store.atomic import publishing
from cohort.store.shard import SHARD_NAME, Shard, ShardWriter, read_row
from cohort.store.signals_layout import ArrayPlan, plan_arrays
from cohort.store.signals_manifest import (
    ANNOTATIONS_GROUP,
    METADATA_NAME,
    Document,
    Manifest,
    Place,
    digest,
    encode,
    group_metadata,
    root_metadata,
)

_ROW_ATTRIBUTES = ("index", "label", "unit", "rate_hz", "n_samples", "gain", "offset")
# Fewer and larger writes cost the system a third less.
_FILE_BUFFER_BYTES = 2**20

# By index, all the integers of some signals.
Kept = dict[int, np.ndarray]


def write_store(edf_path: Path, store_path: Path, source_stamp: str) -> None:
    """Make the store, or replace it. On any failure what was at `store_path` is left as it was."""
    write_and_keep(edf_path, store_path, source_stamp, kept_bytes=0)


def write_and_keep(edf_path: Path, store_path: Path, source_stamp: str, kept_bytes: int) -> Kept:
    """As `write_store`, and hand back as many of the signals as fit in `kept_bytes`."""
    store_path = Path(store_path)
    with open_edf(edf_path) as edf, publishing(store_path) as folder:
        folder.mkdir()
        manifest, kept = _convert(edf, folder, source_stamp, _n_kept(edf, kept_bytes))
        _write_document(folder, "", root_metadata(manifest))
    _sync_folder(store_path.parent)
    return kept


def _n_kept(edf: EdfReader, spare_bytes: int) -> list[int]:
    """For each signal in turn, its length if it still fits, and otherwise 0."""
    lengths = []
    for signal in edf.signals:
        n_samples = signal.samples_per_record * edf.n_records_expected
        lengths.append(n_samples if n_samples * edf.dtype.itemsize <= spare_bytes else 0)
        spare_bytes -= lengths[-1] * edf.dtype.itemsize
    return lengths


def _convert(
    edf: EdfReader, folder: Path, source_stamp: str, n_kept: list[int]
) -> tuple[Manifest, Kept]:
    plans = plan_arrays(edf.signals)
    rows = {
        signal.index: (plan.name, row) for plan in plans for row, signal in enumerate(plan.signals)
    }
    checksums, n_written = [0] * len(rows), [0] * len(rows)
    with ExitStack() as files:
        writers = {plan.name: _open_writer(files, folder, plan, edf, n_kept) for plan in plans}

        def room(index: int, n_samples: int) -> np.ndarray:
            name, row = rows[index]
            return writers[name].room(row, n_samples)

        for index, samples in edf.read_samples(room):
            name, row = rows[index]
            writers[name].write_full_chunks(row)
            checksums[index] = google_crc32c.extend(checksums[index], samples)
            n_written[index] += samples.size
        recording, annotations, findings = edf.contents()
        shards = {
            plan.name: writers[plan.name].finish(plan.name, _longest(plan, recording))
            for plan in plans
        }
    places, kept = [], {}
    for signal in recording.signals:
        name, row = rows[signal.index]
        if n_written[signal.index] > signal.n_samples:  # The file ended inside a very long record.
            checksums[signal.index] = _checksum(folder, shards[name], row, signal.n_samples)
        places.append(Place(name, row, checksums[signal.index]))
        if (whole := writers[name].whole(row)) is not None:
            kept[signal.index] = whole[: signal.n_samples]
    documents = [_write_array(folder, shards[plan.name], plan, recording) for plan in plans]
    if annotations:
        metadata = group_metadata({"annotations": annotations})
        documents.append(_write_document(folder, ANNOTATIONS_GROUP, metadata))
    manifest = Manifest(
        source_stamp=source_stamp,
        content_digest=digest(encode([recording, annotations, findings, checksums])),
        recording=recording,
        findings=tuple(findings),
        places=tuple(places),
        shards=tuple(shards.values()),
        documents=tuple(documents),
    )
    return manifest, kept


def _open_writer(
    files: ExitStack, folder: Path, plan: ArrayPlan, edf: EdfReader, n_kept: list[int]
) -> ShardWriter:
    (folder / plan.name).mkdir()
    file = files.enter_context((folder / plan.name / SHARD_NAME).open("wb", _FILE_BUFFER_BYTES))
    own = [n_kept[signal.index] for signal in plan.signals]
    return ShardWriter(file, own, plan.chunk_samples, edf.dtype)


def _signals_of(plan: ArrayPlan, recording: Recording) -> list[Signal]:
    """The plan was made from the header alone; the recording knows how many samples there are."""
    return [recording.signals[signal.index] for signal in plan.signals]


def _longest(plan: ArrayPlan, recording: Recording) -> int:
    return max(signal.n_samples for signal in _signals_of(plan, recording))


def _checksum(folder: Path, shard: Shard, row: int, n_samples: int) -> int:
    checksum = 0
    for start in range(0, n_samples, shard.chunk_samples):
        stop = min(start + shard.chunk_samples, n_samples)
        checksum = google_crc32c.extend(checksum, read_row(folder, shard, row, start, stop))
    return checksum


def _write_array(folder: Path, shard: Shard, plan: ArrayPlan, recording: Recording) -> Document:
    signals = _signals_of(plan, recording)
    attributes = {name: [getattr(signal, name) for signal in signals] for name in _ROW_ATTRIBUTES}
    return _write_document(folder, shard.name, shard.zarr_metadata(attributes))


def _write_document(folder: Path, node: str, metadata: dict[str, Any]) -> Document:
    data = encode(metadata)
    (folder / node).mkdir(exist_ok=True)
    with (folder / node / METADATA_NAME).open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    _sync_folder(folder / node)
    return Document(node, len(data), digest(data))


def _sync_folder(folder: Path) -> None:
    # Windows and some network file systems cannot sync a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
