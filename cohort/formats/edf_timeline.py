"""Places the data records in time, from the timestamp that EDF+ puts in each."""

from pathlib import Path

from cohort.errors import InputError
from cohort.findings import Finding
from cohort.formats import edf_limits as limits
from cohort.formats.edf_header import Header
from cohort.formats.recording import Segment

# Timestamps are commonly rounded to the millisecond.
_ROUNDING_S = 0.0011
_MAX_DRIFT_S = 0.5


class Timeline:
    """Takes each record's timestamp in turn, and keeps only where the gaps are."""

    def __init__(self, path: Path, header: Header) -> None:
        self._path = path
        self._header = header
        self._duration_s = header.record_duration_s
        self._fastest_hz = max((signal.rate_hz for signal in header.signals), default=0.0)
        # A record may be this early. In a file marked continuous it may also be this late.
        self._drift_s = min(self._duration_s / 2, _MAX_DRIFT_S)
        self._gap_s = self._drift_s
        if header.is_discontinuous and header.signals:
            self._gap_s = min(self._drift_s, max(0.5 / self._fastest_hz, _ROUNDING_S))
        self._origin_s: float | None = None
        self._starts = [(0.0, 0)]
        self._n_records = 0
        self._n_untimed = 0
        self._fault: str | None = None

    @property
    def origin_s(self) -> float:
        """From the header's start time to the first sample."""
        return self._origin_s or 0.0

    def add(self, timestamp_s: float | None) -> None:
        record = self._n_records
        self._n_records += 1
        if not self._header.signals:
            # With no samples, only the fraction of a second in the first record means anything.
            if record == 0 and timestamp_s is not None and 0 <= timestamp_s < 1:
                self._origin_s = timestamp_s
        elif timestamp_s is None:
            self._n_untimed += 1
        elif self._fault is None:
            self._place(record, timestamp_s)

    def segments(self, n_records: int) -> tuple[tuple[Segment, ...], list[Finding]]:
        if not self._header.signals:
            return (), []
        stops = [first for _, first in self._starts[1:]] + [n_records]
        segments = tuple(
            Segment(onset_s, first, stop - first)
            for (onset_s, first), stop in zip(self._starts, stops, strict=True)
        )
        return segments, self._findings(segments)

    def _place(self, record: int, timestamp_s: float) -> None:
        if self._origin_s is None:
            origin_s = timestamp_s - record * self._duration_s
            if abs(origin_s) > limits.MAX_DURATION_S:
                self._distrust("the first record's timestamp is far from the header's start time")
                return
            self._origin_s = origin_s
        onset_s = timestamp_s - self._origin_s
        segment_onset_s, first = self._starts[-1]
        late_s = onset_s - segment_onset_s - (record - first) * self._duration_s
        if late_s < -self._drift_s:
            if record == 1 and not 0 <= self._origin_s < 1:
                self._origin_s = None  # The first timestamp is as likely to be the wrong one.
            self._distrust(f"record {record + 1} starts before the one before it ends")
        elif late_s > self._gap_s:
            self._start_segment(record, onset_s)

    def _start_segment(self, record: int, onset_s: float) -> None:
        missing_s = onset_s - record * self._duration_s
        longest_s = limits.MAX_GAP_SAMPLES / max(self._fastest_hz, limits.MIN_GAP_RATE_HZ)
        if missing_s > longest_s:
            cause = f"timestamps leave more than the limit of {longest_s / 3600:.3g} h in gaps"
            self._distrust(cause, "over_limit")
        elif len(self._starts) > limits.MAX_SEGMENTS:
            cause = f"timestamps leave more than the limit of {limits.MAX_SEGMENTS:,} gaps"
            self._distrust(cause, "over_limit")
        else:
            self._starts.append((round(onset_s, 7), record))

    def _distrust(self, cause: str, code: str = "bad_timestamps") -> None:
        """A file marked continuous can do without its timestamps. One with gaps cannot."""
        if self._header.is_discontinuous:
            raise InputError(
                f"{self._path}: {cause}, so the records cannot be placed in time. Export the "
                "recording again, with one night to a file.",
                code,
            )
        self._fault = cause
        del self._starts[1:]

    def _findings(self, segments: tuple[Segment, ...]) -> list[Finding]:
        findings = []
        has_gaps = self._header.is_discontinuous
        if self._fault:
            message = f"The file is marked continuous and is read so, although {self._fault}."
            findings.append(Finding("warning", "bad_timestamps", message))
        if self._n_untimed or (has_gaps and not self._header.annotation_slots):
            message = (
                f"Records without a timestamp: {self._n_untimed or 'all'}. Each is taken to "
                "follow the one before it with no gap."
            )
            findings.append(Finding("warning" if has_gaps else "info", "no_timestamps", message))
        if len(segments) > 1:
            missing_s = segments[-1].onset_s - segments[-1].first_record * self._duration_s
            message = (
                f"Gaps in the recording: {len(segments) - 1}, of {missing_s:.6g} s in all. "
                "They are kept as missing time."
            )
            if not has_gaps:
                message += " The file is marked continuous, but its timestamps are followed."
            findings.append(Finding("warning", "recording_gaps", message))
        return findings
