"""Compare a store with its EDF through pyedflib, a reader that shares no code with ours."""

import gzip
import math
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pyedflib
import zarr

from cohort.errors import InputError
from cohort.formats.edf import read_recording
from cohort.formats.edf_signals import is_annotation_label, is_usable_scale
from cohort.formats.recording import Signal
from cohort.store.signals import SignalStore
from cohort.store.signals_manifest import corrupt_store

Status = Literal["identical", "different", "corrupt", "unverified"]


@dataclass(frozen=True)
class Verdict:
    status: Status
    message: str


def verify_store(store_path: Path, edf_path: Path | None) -> Verdict:
    """Check every checksum, then compare samples, labels, rates, units and scales with the EDF."""
    try:
        store = SignalStore(store_path)
        store.check()
        _check_with_zarr(store)
        if edf_path is None or not Path(edf_path).is_file():
            return _unverified("its EDF is gone")
        return _compare_with_file(store, Path(edf_path))
    except InputError as error:
        return Verdict("corrupt" if error.code == "corrupt_store" else "unverified", str(error))


def _unverified(reason: str) -> Verdict:
    return Verdict("unverified", f"The store's checksums hold, but {reason}.")


def _check_with_zarr(store: SignalStore) -> None:
    """The shards are written and read by our own code, so see that zarr finds the same in them."""
    group = zarr.open_group(store.path, mode="r")
    for signal in store.recording.signals:
        name, row = store.location(signal.index)
        array, start = group[name], max(signal.n_samples - 1000, 0)
        if not isinstance(array, zarr.Array) or not np.array_equal(
            array[row, start : signal.n_samples], store.read_digital(signal.index, start)
        ):
            raise corrupt_store(store.path, f"zarr reads other samples of '{signal.label}'")


def _compare_with_file(store: SignalStore, edf_path: Path) -> Verdict:
    with ExitStack() as stack:
        plain_path = edf_path
        try:
            plain_path = stack.enter_context(_uncompressed(edf_path))
            # Its own check of the size prints to stdout, and refuses a file that is cut short.
            reader = pyedflib.EdfReader(
                str(plain_path), pyedflib.DO_NOT_READ_ANNOTATIONS, pyedflib.DO_NOT_CHECK_FILE_SIZE
            )
        except (OSError, EOFError, UnicodeError, zlib.error) as error:
            reason = str(error).removeprefix(f"{plain_path}: ").rstrip(".")
            return _unverified(f"pyedflib cannot read {edf_path}: {reason}")
        stack.callback(reader.close)
        n_stored, n_present = store.recording.n_records, read_recording(plain_path)[0].n_records
        if n_stored != n_present:
            counts = f"{n_stored} records and {edf_path} has {n_present}"
            return Verdict("different", f"The store has {counts}.")
        return _compare(store, reader, edf_path)


def _compare(store: SignalStore, reader: pyedflib.EdfReader, edf_path: Path) -> Verdict:
    recording, channels = store.recording, _sampled_channels(reader)
    if len(channels) != len(recording.signals):
        counts = f"{len(recording.signals)} signals and {edf_path} has {len(channels)}"
        return Verdict("different", f"The store has {counts}.")
    # pyedflib stops at the declared number of records, where we keep all that are there.
    n_records = min(reader.datarecords_in_file, recording.n_records)
    for signal, channel in zip(recording.signals, channels, strict=True):
        difference = _header_difference(signal, reader, channel) or _sample_difference(
            store, signal, reader, channel, n_records * signal.samples_per_record
        )
        if difference:
            return Verdict("different", f"'{signal.label}' differs from {edf_path}: {difference}.")
    if n_records < recording.n_records:
        return _unverified(
            f"pyedflib reads only the {n_records} declared records of {recording.n_records}, "
            "which are identical"
        )
    return Verdict(
        "identical", f"Signals compared with {edf_path}: {len(channels)}, all identical."
    )


def _sampled_channels(reader: pyedflib.EdfReader) -> list[int]:
    """pyedflib also lists channels with no rate, and annotations in a file not marked EDF+."""
    return [
        channel
        for channel in range(reader.signals_in_file if reader.datarecord_duration else 0)
        if not is_annotation_label(reader.getLabel(channel).encode())
    ]


def _header_difference(signal: Signal, reader: pyedflib.EdfReader, channel: int) -> str | None:
    digital_min, physical_min = reader.digital_min(channel), reader.physical_min(channel)
    # pyedflib accepts equal digital limits in a plain EDF.
    n_steps = reader.digital_max(channel) - digital_min
    gain = (reader.physical_max(channel) - physical_min) / n_steps if n_steps else math.nan
    texts = {
        "label": (signal.label, reader.getLabel(channel).strip()),
        "unit": (signal.unit, reader.getPhysicalDimension(channel).strip()),
        "record length": (signal.samples_per_record, reader.smp_per_record(channel)),
    }
    numbers: dict[str, tuple[float | None, float, float]] = {
        "rate": (signal.rate_hz, reader.getSampleFrequency(channel), 0.0)
    }
    offset = physical_min - gain * digital_min
    if signal.gain is not None or is_usable_scale(gain, offset):
        numbers["gain"] = (signal.gain, gain, 0.0)
        numbers["offset"] = (signal.offset, offset, abs(gain) * 1e-6)
    for name, (ours, theirs) in texts.items():
        if ours != theirs:
            return f"its {name} is {ours!r} in the store and {theirs!r} in the EDF"
    for name, (value, expected, tolerance) in numbers.items():
        if value is None or not math.isclose(value, expected, rel_tol=1e-9, abs_tol=tolerance):
            return f"its {name} is {value} in the store and {expected} in the EDF"
    return None


def _sample_difference(
    store: SignalStore, signal: Signal, reader: pyedflib.EdfReader, channel: int, n_samples: int
) -> str | None:
    for start, block in store.read_blocks(signal.index):
        if start >= n_samples:
            break
        ours = block[: n_samples - start]
        theirs = np.empty(ours.size, np.int32)
        reader.read_digital_signal(channel, start, ours.size, theirs)
        if (unequal := np.flatnonzero(ours != theirs)).size:
            at = unequal[0]
            return f"sample {start + at} is {ours[at]} in the store and {theirs[at]} in the EDF"
    return None


@contextmanager
def _uncompressed(edf_path: Path) -> Iterator[Path]:
    """pyedflib needs a plain file, so a gzipped one is unpacked into private scratch."""
    with edf_path.open("rb") as file:
        is_gzip = file.read(2) == b"\x1f\x8b"
    if not is_gzip:
        yield edf_path
        return
    with tempfile.TemporaryDirectory() as scratch:
        plain_path = Path(scratch, "night.edf")
        with gzip.open(edf_path) as packed, plain_path.open("wb") as plain:
            shutil.copyfileobj(packed, plain)
        yield plain_path
