"""Raw EDF and BDF bytes, built from the specification. Any field can be given a wrong value."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np


@dataclass
class Channel:
    """`samples` are digital, and fill whole records. The default scale is 0.1 uV a step."""

    label: str | bytes
    samples: object
    samples_per_record: int
    unit: str | bytes = "uV"
    physical_min: object = -3276.8
    physical_max: object = 3276.7
    digital_min: object = -32768
    digital_max: object = 32767
    prefilter: str | bytes = ""
    # Written to the header in place of `samples_per_record`.
    declared_samples_per_record: object = None


def ramp(label="C4-M1", samples_per_record=10, n_records=3, **fields):
    """A channel whose samples count up from 0, wrapping at 30,000."""
    samples = np.arange(samples_per_record * n_records) % 30_000
    return Channel(label, samples, samples_per_record, **fields)


def tal(onset_s, duration_s=None, *texts):
    """One time-stamped annotation list. With no text it is a record's timestamp."""
    timing = f"{Decimal(str(onset_s)):+f}" + ("" if duration_s is None else f"\x15{duration_s}")
    return timing.encode() + b"\x14" + b"\x14".join(map(_bytes, texts)) + b"\x14\0"


def edf_bytes(
    channels=(),
    *,
    record_duration_s=1,
    annotations=None,
    record_onsets_s=None,
    annotation_records=None,
    bdf=False,
    **fixed_fields,
):
    """A whole file.

    `annotations` are (onset_s, duration_s, text) and make it EDF+C; `record_onsets_s` make it
    EDF+D; `annotation_records` are the raw bytes of each record's annotation channel.
    `fixed_fields` replace header fields: version, patient, recording, start_date, start_time,
    header_bytes, reserved, n_records, n_signals.
    """
    width, kind = (3, "BDF") if bdf else (2, "EDF")
    channels = list(channels)
    n_records = _count_records(channels, annotation_records or record_onsets_s)
    columns = [_packed(channel.samples, width, n_records) for channel in channels]
    if annotation_records is None and (annotations is not None or record_onsets_s is not None):
        step = Decimal(str(record_duration_s))
        onsets_s = record_onsets_s or [record * step for record in range(n_records)]
        annotation_records = [tal(onset_s) for onset_s in onsets_s]
        annotation_records[0] += b"".join(tal(*mark) for mark in annotations or ())
    reserved = ""
    if annotation_records is not None:
        reserved = f"{kind}+{'C' if record_onsets_s is None else 'D'}"
        count = max(map(len, annotation_records)) // width + 1
        bound = 2 ** (8 * width - 1)
        channels.append(Channel(f"{kind} Annotations", None, count, "", -1, 1, -bound, bound - 1))
        padded = b"".join(raw.ljust(count * width, b"\0") for raw in annotation_records)
        columns.append(np.frombuffer(padded, np.uint8).reshape(n_records, -1))
    fixed = {
        "version": (b"\xffBIOSEMI" if bdf else "0", 8),
        "patient": ("X X X X", 80),
        "recording": ("Startdate X X X X", 80),
        "start_date": ("02.03.11", 8),
        "start_time": ("22.30.00", 8),
        "header_bytes": (256 * (len(channels) + 1), 8),
        "reserved": (reserved, 44),
        "n_records": (n_records, 8),
        "record_duration_s": (record_duration_s, 8),
        "n_signals": (len(channels), 4),
    }
    assert fixed_fields.keys() <= fixed.keys()
    header = b"".join(
        _field(fixed_fields.get(name, value), size) for name, (value, size) in fixed.items()
    )
    return header + _signal_header(channels) + np.hstack(columns).tobytes()


def write_edf(path, channels=(), **options):
    path.write_bytes(edf_bytes(channels, **options))
    return path


def _count_records(channels, per_record):
    for channel in channels:
        if channel.samples_per_record:
            return len(channel.samples) // channel.samples_per_record
    return len(per_record) if per_record else 1


def _packed(samples, width, n_records):
    words = np.asarray(samples).astype("<i4").view(np.uint8).reshape(-1, 4)
    return words[:, :width].reshape(n_records, len(words) * width // n_records)


def _signal_header(channels):
    rows = [
        [
            _field(channel.label, 16),
            _field("", 80),
            _field(channel.unit, 8),
            _field(channel.physical_min, 8),
            _field(channel.physical_max, 8),
            _field(channel.digital_min, 8),
            _field(channel.digital_max, 8),
            _field(channel.prefilter, 80),
            _field(channel.declared_samples_per_record or channel.samples_per_record, 8),
            _field("", 32),
        ]
        for channel in channels
    ]
    return b"".join(b"".join(column) for column in zip(*rows, strict=True))


def _bytes(value):
    return value if isinstance(value, bytes) else str(value).encode()


def _field(value, size):
    raw = _bytes(value)
    assert len(raw) <= size, f"{raw!r} does not fit in {size} bytes"
    return raw.ljust(size)
