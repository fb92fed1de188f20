"""The header of an EDF or BDF file, and from it the layout of a data record.

No message quotes the fixed part of the header: in a damaged file any field of it may hold
the patient's name.
"""

from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats import edf_fields as fields
from cohort.formats import edf_limits as limits
from cohort.formats.edf_signals import (
    SignalFields,
    describe_signal,
    signal_findings,
    split_signal_fields,
)
from cohort.formats.edf_source import Source
from cohort.formats.recording import Signal

_BLOCK_BYTES = 256
_LOOKALIKES = {
    b"version https://git-lfs": "a Git LFS pointer",
    b"<": "a web page or XML",
    b"PK": "a zip archive",
}


@dataclass(frozen=True)
class Slot:
    """The part of every record that one channel fills."""

    start_byte: int
    n_bytes: int
    holds_annotations: bool
    # None for annotations, and for a channel that is skipped.
    signal_index: int | None


@dataclass(frozen=True)
class Header:
    n_bytes: int
    sample_bytes: int
    is_discontinuous: bool
    record_duration_s: float
    record_bytes: int
    n_records_declared: int | None
    start_date: date | None
    start_clock_s: float | None
    slots: tuple[Slot, ...]
    signals: tuple[Signal, ...]
    findings: tuple[Finding, ...]

    @property
    def annotation_slots(self) -> list[Slot]:
        return [slot for slot in self.slots if slot.holds_annotations]


def read_header(source: Source) -> Header:
    path = source.path
    fixed = source.read(_BLOCK_BYTES)
    sample_bytes = _sample_bytes(path, fixed)
    channels = _read_channels(source, fields.integer(fixed[252:256]))
    counts = [_samples_per_record(path, at, channel) for at, channel in enumerate(channels)]
    duration_s = _record_duration_s(path, fixed[244:252], channels, counts)
    slots, signals, findings = _lay_out(tuple(channels), tuple(counts), duration_s, sample_bytes)
    _check_annotation_room(path, slots)
    record_bytes = sum(counts) * sample_bytes
    n_bytes, size_findings = _header_bytes(source, fixed[184:192], len(channels), record_bytes)
    n_records = fields.integer(fixed[236:244])
    start_date, date_findings = fields.start_date(fixed[168:176], fixed[88:168])
    start_clock_s = fields.start_clock_s(fixed[176:184])
    if start_clock_s is None:
        message = "The header's start time is not a time of day, so clock times are left null."
        findings += (Finding("warning", "bad_start_time", message),)
    return Header(
        n_bytes=n_bytes,
        sample_bytes=sample_bytes,
        is_discontinuous=fixed[192:197].upper() in (b"EDF+D", b"BDF+D"),
        record_duration_s=duration_s,
        record_bytes=record_bytes,
        n_records_declared=n_records if n_records is not None and 0 <= n_records < 1e9 else None,
        start_date=start_date,
        start_clock_s=start_clock_s,
        slots=slots,
        signals=signals,
        findings=(*findings, *size_findings, *date_findings),
    )


def _bad_header(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}. Download, copy or export the file again.", "bad_header")


def _sample_bytes(path: Path, fixed: bytes) -> int:
    is_bdf = fixed.startswith(b"\xffBIOSEMI")
    if not is_bdf and fields.number(fixed[:8]) != 0:
        kinds = (kind for start, kind in _LOOKALIKES.items() if fixed.lstrip().startswith(start))
        kind = next(kinds, "something else") if fixed else "empty"
        raise InputError(
            f"{path}: the file is not EDF or BDF, but {kind}. Download it again, or export the "
            "recording as EDF.",
            "not_edf",
        )
    if len(fixed) < _BLOCK_BYTES:
        raise _bad_header(path, "the file ends inside its header")
    if not is_bdf and fixed[192:].startswith((b"24BIT", b"BDF+")):
        raise _bad_header(path, "the header says both 16-bit EDF and 24-bit BDF")
    return 3 if is_bdf else 2


def _read_channels(source: Source, n_signals: int | None) -> list[SignalFields]:
    if n_signals is None or n_signals < 1:
        raise _bad_header(source.path, "the header's number of signals is not a positive number")
    if n_signals > limits.MAX_SIGNALS:
        raise limits.over_limit(source.path, "it has too many signals", f"{limits.MAX_SIGNALS}")
    block = source.read(_BLOCK_BYTES * n_signals)
    if len(block) < _BLOCK_BYTES * n_signals:
        raise _bad_header(source.path, "the file ends inside its header")
    return split_signal_fields(block, n_signals)


def _samples_per_record(path: Path, position: int, channel: SignalFields) -> int:
    count = fields.integer(channel.samples_per_record)
    if count is None or not 0 <= count < 1e8:
        cause = f"signal {position + 1} has no valid number of samples per record"
        raise _bad_header(path, f"{cause}, so no channel can be located")
    return count


def _record_duration_s(
    path: Path, field: bytes, channels: list[SignalFields], counts: list[int]
) -> float:
    if not any(counts):
        raise _bad_header(path, "no signal has any samples")
    duration_s = fields.number(field)
    sampled = [n for raw, n in zip(channels, counts, strict=True) if not raw.holds_annotations]
    if not any(sampled):
        return max(duration_s or 0.0, 0.0)
    # EDF+ lets a file of events have records of no duration, each with single values beside them.
    holds_events = len(sampled) < len(channels) and max(sampled) == 1
    if duration_s is None or duration_s < 0 or (duration_s == 0 and not holds_events):
        raise _bad_header(path, "the record duration is not a positive number, so no rate is known")
    if duration_s and max(sampled) > limits.MAX_RATE_HZ * duration_s:
        raise limits.over_limit(path, "a sampling rate is too high", f"{limits.MAX_RATE_HZ:,} Hz")
    return duration_s


@lru_cache(maxsize=16)  # Thousands of nights share a few montages.
def _lay_out(
    channels: tuple[SignalFields, ...],
    counts: tuple[int, ...],
    duration_s: float,
    sample_bytes: int,
) -> tuple[tuple[Slot, ...], tuple[Signal, ...], tuple[Finding, ...]]:
    slots: list[Slot] = []
    signals: list[Signal] = []
    kept, skipped, start_byte = [], [], 0
    # As a fraction, 7 samples in 0.07 s are exactly 100 Hz.
    duration = Fraction(repr(duration_s))
    for raw, count in zip(channels, counts, strict=True):
        index = None
        if not raw.holds_annotations and count and duration:
            index = len(signals)
            rate_hz = count * duration.denominator / duration.numerator
            signals.append(describe_signal(index, raw, count, rate_hz, sample_bytes))
            kept.append(raw)
        elif not raw.holds_annotations:
            skipped.append(raw.name)
        if count:
            slots.append(Slot(start_byte, count * sample_bytes, raw.holds_annotations, index))
        start_byte += count * sample_bytes
    findings = signal_findings(kept, sample_bytes)
    if skipped:
        message = f"{fields.named(skipped)}: skipped, having no samples or no sampling rate."
        findings.append(Finding("info", "signal_skipped", message))
    return tuple(slots), tuple(signals), tuple(findings)


def _check_annotation_room(path: Path, slots: tuple[Slot, ...]) -> None:
    if sum(slot.n_bytes for slot in slots if slot.holds_annotations) > limits.MAX_ANNOTATION_BYTES:
        limit = f"{limits.MAX_ANNOTATION_BYTES // 2**20} MiB"
        raise limits.over_limit(path, "one record has too much room for annotations", limit)


def _header_bytes(
    source: Source, field: bytes, n_signals: int, record_bytes: int
) -> tuple[int, list[Finding]]:
    """Where the records start. If the header contradicts itself, the file's size decides."""
    standard, declared = _BLOCK_BYTES * (n_signals + 1), fields.integer(field)
    if declared == standard:
        return standard, []
    candidates = [standard]
    if declared is not None and standard < declared <= _BLOCK_BYTES * (limits.MAX_SIGNALS + 1):
        candidates.append(declared)
    fitting = [
        n_bytes
        for n_bytes in candidates
        if n_bytes <= source.size_bytes and (source.size_bytes - n_bytes) % record_bytes == 0
    ]
    if len(fitting) != 1:
        cause = "the header's length does not match its number of signals"
        raise _bad_header(source.path, f"{cause}, and the file's size does not show which is right")
    message = (
        "The header's length does not match its number of signals. The records are read from "
        f"byte {fitting[0]}, which fits the file's size."
    )
    return fitting[0], [Finding("warning", "bad_header_length", message)]
