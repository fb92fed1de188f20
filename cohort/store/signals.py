"""A night's signals as a zarr store: lossless, checksummed, and readable ten minutes at a time."""

import json
import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Self

import google_crc32c
import numpy as np
from numpy.typing import DTypeLike

from cohort.formats.recording import Annotation, Signal
from cohort.store.shard import SHARD_NAME, DamagedShardError, read_row
from cohort.store.signals_layout import expected_store_files
from cohort.store.signals_manifest import (
    ANNOTATIONS_GROUP,
    METADATA_NAME,
    Document,
    corrupt_store,
    digest,
    read_manifest,
)
from cohort.store.signals_writer import write_and_keep, write_store

__all__ = ["SignalStore", "expected_store_files", "write_store"]

_BLOCK_SAMPLES = 2**20
# Every signal that is analysed in a 12 h MESA night.
_KEPT_BYTES = 200 * 2**20
# In samples: 0.1 s at 30 Hz is sample 3, although the product in floating point is just above.
_ROUNDING = 1e-6


class SignalStore:
    """Opening reads one small file, and no file is left open."""

    def __init__(self, store_path: Path) -> None:
        self.path = Path(store_path)
        self._manifest = manifest = read_manifest(self.path)
        self._shards = {shard.name: shard for shard in manifest.shards}
        self.recording = manifest.recording
        self.findings = list(manifest.findings)
        self.source_stamp = manifest.source_stamp
        self.content_digest = manifest.content_digest
        self._whole: dict[int, np.ndarray] = {}
        self._converted: dict[int, np.ndarray] = {}

    @classmethod
    def from_edf(cls, edf_path: Path, store_path: Path, source_stamp: str) -> Self:
        """Write the store and open it, so that `read_whole` need not read back what just passed."""
        converted = write_and_keep(edf_path, store_path, source_stamp, _KEPT_BYTES)
        store = cls(store_path)
        store._converted = converted
        return store

    @cached_property
    def annotations(self) -> list[Annotation]:
        for document in self._manifest.documents:
            if document.node == ANNOTATIONS_GROUP:
                attributes = json.loads(self._read_document(document))["attributes"]
                return [Annotation(**values) for values in attributes["annotations"]]
        return []

    def location(self, index: int) -> tuple[str, int]:
        """The name of the zarr array that holds a signal, and its row there."""
        place = self._manifest.places[index]
        return place.array, place.row

    def read_digital(self, index: int, start: int = 0, stop: int | None = None) -> np.ndarray:
        """The recorded integers by sample number, end to end across gaps, cut at the last one."""
        n_samples = self.recording.signals[index].n_samples
        if start < 0 or (stop is not None and stop < 0):
            raise ValueError(f"Sample numbers cannot be negative: got {start} to {stop}.")
        stop = n_samples if stop is None else min(stop, n_samples)
        name, row = self.location(index)
        try:
            return read_row(self.path, self._shards[name], row, min(start, stop), stop)
        except DamagedShardError as error:
            raise corrupt_store(self.path, f"{name}/{SHARD_NAME}: {error}") from error
        except OSError as error:
            raise corrupt_store(self.path, f"{name}/{SHARD_NAME}: {error.strerror}") from error

    def read_whole(self, index: int) -> np.ndarray:
        """All of a signal's integers, read-only, and kept for the next kernel if there is room."""
        if index in self._whole:
            return self._whole[index]
        digital = self._converted.get(index)
        if digital is None:
            digital = self.read_digital(index)
        digital.flags.writeable = False
        if digital.nbytes + sum(each.nbytes for each in self._whole.values()) <= _KEPT_BYTES:
            self._whole[index] = digital
        return digital

    def read_physical(
        self,
        index: int,
        start_s: float = 0.0,
        stop_s: float | None = None,
        dtype: DTypeLike = np.float64,
    ) -> np.ndarray:
        """Values in the header's unit from `start_s` up to `stop_s` or the end of the recording.

        Gaps are NaN, and so is all of a signal that has no scale.
        """
        signal = self.recording.signals[index]
        if start_s < 0 or (stop_s is not None and stop_s < 0):
            raise ValueError(f"Times cannot be negative: got {start_s} to {stop_s} s.")
        runs = self._runs(signal)
        end = runs[-1][0] + runs[-1][2]
        start = _sample_at(start_s, signal, end)
        stop = end if stop_s is None else _sample_at(stop_s, signal, end)
        values = np.empty(max(stop - start, 0), dtype)
        if len(runs) > 1 or signal.gain is None:
            values.fill(np.nan)
        for position, first_sample, n_samples in runs:
            low, high = max(position, start), min(position + n_samples, stop)
            if low < high:
                part = values[low - start : high - start]
                self._scale_into(part, signal, first_sample + low - position)
        return values

    def first_sample_s(self, index: int, start_s: float) -> float:
        """The time of the first value that `read_physical` gives from `start_s`."""
        rate_hz = self.recording.signals[index].rate_hz
        return math.ceil(start_s * rate_hz - _ROUNDING) / rate_hz

    def read_blocks(self, index: int) -> Iterator[tuple[int, np.ndarray]]:
        """All of a signal's integers, a few chunks at a time, each with its first sample number."""
        return self._blocks(index, 0, self.recording.signals[index].n_samples)

    def is_intact(self) -> bool:
        """Whether every file is there with its size. `check` reads their contents too."""
        manifest = self._manifest
        sizes = {Path(shard.name, SHARD_NAME): shard.n_bytes for shard in manifest.shards}
        sizes |= {Path(each.node, METADATA_NAME): each.n_bytes for each in manifest.documents}
        try:
            return (self.path / METADATA_NAME).is_file() and all(
                (self.path / name).stat().st_size == n_bytes for name, n_bytes in sizes.items()
            )
        except OSError:
            return False

    def check(self) -> None:
        """Read everything, and raise InputError unless it is all as it was written."""
        for document in self._manifest.documents:
            self._read_document(document)
        for signal, place in zip(self.recording.signals, self._manifest.places, strict=True):
            checksum = 0
            for _, samples in self.read_blocks(signal.index):
                checksum = google_crc32c.extend(checksum, samples)
            if checksum != place.checksum:
                raise corrupt_store(self.path, f"'{signal.label}' fails its checksum")

    def _runs(self, signal: Signal) -> list[tuple[int, int, int]]:
        """For each segment: its place on the time axis, first sample number, and length."""
        return [
            (
                math.floor(segment.onset_s * signal.rate_hz + 0.5 + _ROUNDING),
                segment.first_record * signal.samples_per_record,
                segment.n_records * signal.samples_per_record,
            )
            for segment in self.recording.segments
        ]

    def _blocks(self, index: int, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        chunk_samples = self._shards[self.location(index)[0]].chunk_samples
        step = max(_BLOCK_SAMPLES // chunk_samples, 1) * chunk_samples
        for boundary in range(start // step * step, stop, step):
            first = max(boundary, start)
            yield first, self.read_digital(index, first, min(boundary + step, stop))

    def _scale_into(self, values: np.ndarray, signal: Signal, start: int) -> None:
        if signal.gain is None or signal.offset is None:
            return
        for first, digital in self._blocks(signal.index, start, start + values.size):
            # In float64 whatever is asked for: a large offset would cancel float32's few digits.
            part = values[first - start :][: digital.size]
            np.add(digital * signal.gain, signal.offset, out=part, casting="same_kind")

    def _read_document(self, document: Document) -> bytes:
        name = f"{document.node}/{METADATA_NAME}"
        try:
            data = (self.path / name).read_bytes()
        except OSError as error:
            raise corrupt_store(self.path, f"{name}: {error.strerror}") from error
        if digest(data) != document.sha256:
            raise corrupt_store(self.path, f"{name} fails its checksum")
        return data


def _sample_at(time_s: float, signal: Signal, end: int) -> int:
    """The first sample at or after a time, so that adjoining windows neither overlap nor skip."""
    return math.ceil(min(time_s * signal.rate_hz - _ROUNDING, end))
