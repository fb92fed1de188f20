"""What is known of a recording apart from its samples, whether from an EDF or from its store."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Signal:
    """One channel. `index` counts the ordinary signals from 0; labels need not be unique."""

    index: int
    label: str
    unit: str
    prefilter: str
    rate_hz: float
    samples_per_record: int
    n_samples: int
    # Where the signal clips: the header's limits in rising order, cut to what a sample can hold.
    digital_min: float | None
    digital_max: float | None
    # physical = gain * digital + offset. Both are None where the header gives no usable scale.
    gain: float | None
    offset: float | None


@dataclass(frozen=True)
class Segment:
    """Records that follow each other with no gap."""

    onset_s: float
    first_record: int
    n_records: int


@dataclass(frozen=True)
class Annotation:
    """One mark as its file spells it. Times are seconds from the recording's first sample."""

    onset_s: float
    duration_s: float | None
    label: str
    channel: str | None = None
    nadir_percent: float | None = None
    drop_percent: float | None = None


@dataclass(frozen=True)
class Recording:
    signals: tuple[Signal, ...]
    record_duration_s: float
    n_records: int
    n_records_declared: int | None
    segments: tuple[Segment, ...]
    start_date: date | None
    # Of the first sample, in seconds after midnight.
    start_clock_s: float | None

    @property
    def duration_s(self) -> float:
        """From the first sample to the end of the last record, gaps included."""
        if not self.segments:
            return 0.0
        last = self.segments[-1]
        return round(last.onset_s + last.n_records * self.record_duration_s, 7)
