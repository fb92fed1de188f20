"""Read EDF, EDF+, BDF and BDF+ files, gzipped or not, with a finding for whatever is odd."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from cohort.findings import Finding
from cohort.formats.edf_annotations import AnnotationParser
from cohort.formats.edf_fields import named
from cohort.formats.edf_header import Header, read_header
from cohort.formats.edf_length import expected_length, length_findings, require_records
from cohort.formats.edf_limits import MAX_DURATION_S, too_long
from cohort.formats.edf_records import BLOCK_BYTES, Records, Room
from cohort.formats.edf_source import Source, open_source
from cohort.formats.edf_timeline import Timeline
from cohort.formats.recording import Annotation, Recording, Segment, Signal

_DAY_S = 86_400


def read_recording(path: Path) -> tuple[Recording, list[Finding]]:
    """What the header, the first timestamp and the file's size say, without reading the samples.

    Gaps are not seen, and a gzipped file's length is what its trailer or header declares.
    """
    with open_source(Path(path)) as source:
        header = read_header(source)
        n_records, n_spare_bytes = expected_length(source, header)
        findings = [*header.findings, *length_findings(source, header, n_records, n_spare_bytes)]
        timeline = _first_timestamp(source, header)
    segments = (Segment(0.0, 0, n_records),) if header.signals else ()
    return _recording(header, n_records, segments, timeline.origin_s), findings


def read_annotations(path: Path) -> tuple[list[Annotation], list[Finding]]:
    """Annotations in order of onset, in seconds from the first sample, with findings about them."""
    with open_edf(path) as edf:
        return edf.read_annotations()


@contextmanager
def open_edf(path: Path) -> Iterator["EdfReader"]:
    with open_source(Path(path)) as source:
        yield EdfReader(source)


class EdfReader:
    """One pass through a file: exhaust `read_samples`, then ask for the `contents`."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._header = header = read_header(source)
        # A gzipped file, or one that is still growing, may turn out to have another number.
        self.n_records_expected = expected_length(source, header)[0]
        self._records = Records(source, header)
        self._n_out_of_range = [0] * len(header.signals)
        self.signals = header.signals
        self.dtype = np.dtype("<i2" if header.sample_bytes == 2 else "<i4")

    def read_samples(self, room: Room) -> Iterator[tuple[int, np.ndarray]]:
        """Yield a signal's index with its next samples. Any past its `n_samples` are to be cut."""
        bound = 2 ** (8 * self._header.sample_bytes - 1)
        for index, samples in self._records.read(room):
            self._n_out_of_range[index] += _count_outside(samples, self.signals[index], bound)
            yield index, samples

    def read_annotations(self) -> tuple[list[Annotation], list[Finding]]:
        if not self._header.annotation_slots:
            return [], []
        for _ in self._records.read(room=None):
            pass
        records = self._records
        findings = [*self._length_findings(), *records.parser.findings()]
        return records.parser.annotations(records.timeline.origin_s), findings

    def contents(self) -> tuple[Recording, list[Annotation], list[Finding]]:
        records, origin_s = self._records, self._records.timeline.origin_s
        findings = [*self._header.findings, *self._length_findings()]
        segments, timing_findings = records.timeline.segments(records.n_records)
        findings += [*timing_findings, *records.parser.findings(), *self._range_findings()]
        recording = _recording(self._header, records.n_records, segments, origin_s)
        if recording.duration_s > MAX_DURATION_S:
            raise too_long(self._source.path)
        return recording, records.parser.annotations(origin_s), findings

    def _length_findings(self) -> list[Finding]:
        records = self._records
        require_records(self._source, self._header, records.n_records, records.n_spare_bytes)
        return length_findings(self._source, self._header, records.n_records, records.n_spare_bytes)

    def _range_findings(self) -> list[Finding]:
        labels = [signal.label for signal in self.signals if self._n_out_of_range[signal.index]]
        message = (
            f"{named(labels)}: {sum(self._n_out_of_range):,} samples lie outside the header's "
            "digital range. They are kept, on the header's scale."
        )
        return [Finding("warning", "samples_out_of_range", message)] if labels else []


def _first_timestamp(source: Source, header: Header) -> Timeline:
    timeline = Timeline(source.path, header)
    for slot in header.annotation_slots[:1]:
        if not source.is_gzip or slot.start_byte <= BLOCK_BYTES:
            source.skip_to(header.n_bytes + slot.start_byte)
            timeline.add(AnnotationParser(source.path).parse(source.read(min(slot.n_bytes, 128))))
    return timeline


def _recording(
    header: Header, n_records: int, segments: tuple[Segment, ...], origin_s: float
) -> Recording:
    start_date, start_clock_s = header.start_date, header.start_clock_s
    if start_clock_s is not None:
        n_days, start_clock_s = divmod(round(start_clock_s + origin_s, 7), _DAY_S)
        start_clock_s = round(start_clock_s, 7)
        start_date = start_date and start_date + timedelta(days=n_days)
    return Recording(
        signals=tuple(
            replace(signal, n_samples=signal.samples_per_record * n_records)
            for signal in header.signals
        ),
        record_duration_s=header.record_duration_s,
        n_records=n_records,
        n_records_declared=header.n_records_declared,
        segments=segments,
        start_date=start_date,
        start_clock_s=start_clock_s,
    )


def _count_outside(samples: np.ndarray, signal: Signal, bound: int) -> int:
    low, high = signal.digital_min, signal.digital_max
    if low is None or high is None or (low == -bound and high == bound - 1):
        return 0
    if samples.min() >= low and samples.max() <= high:
        return 0
    return int(np.count_nonzero((samples < low) | (samples > high)))
