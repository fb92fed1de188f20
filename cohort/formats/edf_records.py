"""One pass through an EDF's data records, in blocks, so memory does not grow with the file."""

from collections.abc import Callable, Iterator

import numpy as np

from cohort.formats.edf_annotations import AnnotationParser
from cohort.formats.edf_header import Header, Slot
from cohort.formats.edf_length import check_length
from cohort.formats.edf_source import Source
from cohort.formats.edf_timeline import Timeline

# Small enough to stay in the processor's cache, and a multiple of both sample widths.
BLOCK_BYTES = 3 * 2**20

# Given a signal's index and a number of samples, the contiguous array that they are to fill.
Room = Callable[[int, int], np.ndarray]


class Records:
    """Counts whole records, and parses their annotations and timestamps, as they are read."""

    def __init__(self, source: Source, header: Header) -> None:
        self._source = source
        self._header = header
        self.parser = AnnotationParser(source.path)
        self.timeline = Timeline(source.path, header)
        self.n_records = 0
        self.n_spare_bytes = 0

    def read(self, room: Room | None) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each signal's index with its next samples, or nothing if there is no `room`.

        A record longer than a block is passed on before it is known to be whole, so the samples
        may run past `n_records`.
        """
        self._source.skip_to(self._header.n_bytes)
        is_long = self._header.record_bytes > BLOCK_BYTES
        for slot, raw in self._long_records() if is_long else self._short_records():
            if room and slot.signal_index is not None:
                samples = room(slot.signal_index, raw.size // self._header.sample_bytes)
                _decode(raw, self._header.sample_bytes, samples)
                yield slot.signal_index, samples

    def _short_records(self) -> Iterator[tuple[Slot, np.ndarray]]:
        record_bytes = self._header.record_bytes
        block_bytes = BLOCK_BYTES // record_bytes * record_bytes
        while block := self._source.read(block_bytes):
            n_records, self.n_spare_bytes = divmod(len(block), record_bytes)
            if not n_records:
                return
            self._count(n_records)
            rows = np.frombuffer(block, np.uint8, n_records * record_bytes).reshape(n_records, -1)
            if slots := self._header.annotation_slots:
                for start in range(0, rows.size, record_bytes):
                    self._parse([_cut(block, start, slot) for slot in slots])
            for slot in self._header.slots:
                yield slot, rows[:, slot.start_byte : slot.start_byte + slot.n_bytes]

    def _long_records(self) -> Iterator[tuple[Slot, np.ndarray]]:
        while True:
            annotation_channels = []
            for slot in self._header.slots:
                step = slot.n_bytes if slot.holds_annotations else BLOCK_BYTES
                for done in range(0, slot.n_bytes, step):
                    wanted = min(step, slot.n_bytes - done)
                    raw = self._source.read(wanted)
                    if len(raw) < wanted:
                        self.n_spare_bytes = slot.start_byte + done + len(raw)
                        return
                    if slot.holds_annotations:
                        annotation_channels.append(raw)
                    yield slot, np.frombuffer(raw, np.uint8)
            self._count(1)
            if annotation_channels:
                self._parse(annotation_channels)

    def _count(self, n_records: int) -> None:
        self.n_records += n_records
        check_length(self._source, self._header, self.n_records)

    def _parse(self, channels: list[bytes]) -> None:
        # Only the first annotation channel keeps time.
        self.timeline.add(self.parser.parse(channels[0]))
        for raw in channels[1:]:
            self.parser.parse(raw)


def _cut(block: bytes, record_start: int, slot: Slot) -> bytes:
    start = record_start + slot.start_byte
    return block[start : start + slot.n_bytes]


def _decode(raw: np.ndarray, sample_bytes: int, samples: np.ndarray) -> None:
    if sample_bytes == 2:
        recorded = raw.view("<i2")
        samples.reshape(recorded.shape)[:] = recorded
        return
    packed = np.ascontiguousarray(raw).reshape(-1)
    # Read each 3-byte sample as the top of a 4-byte word, so that the shift extends its sign.
    padded = np.concatenate([np.zeros(1, np.uint8), packed])
    words: np.ndarray = np.ndarray(packed.size // 3, "<i4", padded, strides=(3,))
    np.right_shift(words, 8, out=samples)
