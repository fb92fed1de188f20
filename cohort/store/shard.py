"""One zarr v3 array (channel x sample) held in a single shard file.

Zarr's own writer holds a whole shard in memory, or rewrites it for each part added. The format
allows chunks in any order with the index last, so here they are appended as the EDF is read.
"""

import os
from array import array
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import google_crc32c
import numpy as np
from numcodecs import blosc

SHARD_NAME = "c.0.0"
_LEVEL = 5
_SYNC_EVERY_BYTES = 8 * 2**20
_SYNCER = ThreadPoolExecutor(1)
_ABSENT = 2**64 - 1
_CHECKSUM_BYTES = 4
_BYTES_CODEC = {"name": "bytes", "configuration": {"endian": "little"}}

# Nights run in parallel, not chunks. Importing zarr sets the same.
blosc.use_threads = False


class DamagedShardError(Exception):
    """The file does not hold what was written."""


@dataclass(frozen=True)
class Shard:
    """What a reader needs to know of a finished shard."""

    name: str
    dtype: str
    n_rows: int
    n_samples: int
    chunk_samples: int
    n_bytes: int
    index_checksum: int

    @property
    def n_chunks(self) -> int:
        return -(-self.n_samples // self.chunk_samples)

    def zarr_metadata(self, attributes: dict[str, Any]) -> dict[str, Any]:
        compression = {
            "typesize": np.dtype(self.dtype).itemsize,
            "cname": "lz4",
            "clevel": _LEVEL,
            "shuffle": "bitshuffle",
            "blocksize": 0,
        }
        sharding = {
            "chunk_shape": [1, self.chunk_samples],
            "codecs": [
                _BYTES_CODEC,
                {"name": "blosc", "configuration": compression},
                {"name": "crc32c"},
            ],
            "index_codecs": [_BYTES_CODEC, {"name": "crc32c"}],
            "index_location": "end",
        }
        shard_shape = [self.n_rows, self.n_chunks * self.chunk_samples]
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": [self.n_rows, self.n_samples],
            "data_type": self.dtype,
            "dimension_names": [f"channel_{self.name}", f"sample_{self.name}"],
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": shard_shape}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": 0,
            "codecs": [{"name": "sharding_indexed", "configuration": sharding}],
            "attributes": attributes,
        }


class _Row:
    """Samples are decoded into this buffer and compressed from it, with no copy in between."""

    def __init__(self, chunk_samples: int, n_kept: int, dtype: np.dtype) -> None:
        self._chunk_samples = chunk_samples
        self._buffer = np.empty(n_kept, dtype)
        # Those in between have not been compressed yet.
        self._start = self._stop = 0
        self._is_whole = True

    def room(self, n_samples: int) -> np.ndarray:
        if self._stop + n_samples > self._buffer.size:
            pending = self._buffer[self._start : self._stop]
            if self._buffer.size < pending.size + n_samples:
                self._buffer = np.empty(self._chunk_samples + n_samples, pending.dtype)
            self._buffer[: pending.size] = pending
            self._start, self._stop, self._is_whole = 0, pending.size, False
        self._stop += n_samples
        return self._buffer[self._stop - n_samples : self._stop]

    def full_chunks(self) -> Iterator[np.ndarray]:
        while self._stop - self._start >= self._chunk_samples:
            self._start += self._chunk_samples
            yield self._buffer[self._start - self._chunk_samples : self._start]

    def last_chunk(self) -> np.ndarray | None:
        pending = self._buffer[self._start : self._stop]
        return np.pad(pending, (0, self._chunk_samples - pending.size)) if pending.size else None

    def whole(self) -> np.ndarray | None:
        return self._buffer[: self._stop] if self._is_whole else None


class ShardWriter:
    """Takes each row's samples in order, and holds about one chunk of each in memory.

    `n_kept` has a number for each row. A row that turns out no longer than that is held whole.
    """

    def __init__(
        self, file: BinaryIO, n_kept: Sequence[int], chunk_samples: int, dtype: np.dtype
    ) -> None:
        self._file = file
        self._chunk_samples, self._dtype = chunk_samples, dtype
        self._rows = [_Row(chunk_samples, each, dtype) for each in n_kept]
        # For each row, the offset and length of each chunk in turn.
        self._extents = [array("Q") for _ in n_kept]
        self._n_bytes = 0
        self._syncing: Future[None] | None = None
        self._n_bytes_synced = 0

    def room(self, row: int, n_samples: int) -> np.ndarray:
        """Where the row's next samples go. Fill it, and then call `write_full_chunks`."""
        return self._rows[row].room(n_samples)

    def write_full_chunks(self, row: int) -> None:
        for chunk in self._rows[row].full_chunks():
            self._write_chunk(row, chunk)

    def whole(self, row: int) -> np.ndarray | None:
        return self._rows[row].whole()

    def finish(self, name: str, n_samples: int) -> Shard:
        """Write the last chunks and the index, and make the file durable."""
        n_rows, chunk_samples = len(self._rows), self._chunk_samples
        n_chunks = -(-n_samples // chunk_samples)
        index = np.full((n_rows, 2 * n_chunks), _ABSENT, "<u8")
        for row in range(n_rows):
            if (chunk := self._rows[row].last_chunk()) is not None:
                self._write_chunk(row, chunk)
            extents = self._extents[row][: 2 * n_chunks]
            index[row, : len(extents)] = extents
        checksum = self._write_checked(index.tobytes())
        self._file.flush()
        if self._syncing:
            self._syncing.result()
        os.fsync(self._file.fileno())
        dtype = self._dtype.name
        return Shard(name, dtype, n_rows, n_samples, chunk_samples, self._n_bytes, checksum)

    def _write_chunk(self, row: int, chunk: np.ndarray) -> None:
        offset = self._n_bytes
        self._write_checked(blosc.compress(chunk, b"lz4", _LEVEL, blosc.BITSHUFFLE))
        self._extents[row].extend((offset, self._n_bytes - offset))
        self._sync_meanwhile()

    def _sync_meanwhile(self) -> None:
        """Let the disk work while we compress, so that little is left to wait for at the end."""
        if self._n_bytes - self._n_bytes_synced < _SYNC_EVERY_BYTES:
            return
        if self._syncing:
            if not self._syncing.done():
                return
            self._syncing.result()
        self._n_bytes_synced = self._n_bytes
        self._syncing = _SYNCER.submit(os.fsync, self._file.fileno())

    def _write_checked(self, data: bytes) -> int:
        checksum: int = google_crc32c.value(data)
        self._file.write(data)
        self._file.write(checksum.to_bytes(_CHECKSUM_BYTES, "little"))
        self._n_bytes += len(data) + _CHECKSUM_BYTES
        return checksum


def read_row(store_path: Path, shard: Shard, row: int, start: int, stop: int) -> np.ndarray:
    """Samples of one row, reading and checking only the chunks that hold them."""
    size = shard.chunk_samples
    first, last = start // size, -(-stop // size)
    chunks = np.empty((last - first, size), np.dtype(shard.dtype).newbyteorder("<"))
    with (store_path / shard.name / SHARD_NAME).open("rb") as file:
        extents = _read_index(file, shard)[row, first:last].tolist()
        for chunk, (offset, n_bytes) in zip(chunks, extents, strict=True):
            blosc.decompress(_read_checked(file, offset, n_bytes, "a chunk"), chunk)
    return chunks.reshape(-1)[start - first * size : stop - first * size]


def _read_index(file: BinaryIO, shard: Shard) -> np.ndarray:
    if os.fstat(file.fileno()).st_size != shard.n_bytes:
        raise DamagedShardError("its size has changed")
    n_bytes = 16 * shard.n_rows * shard.n_chunks + _CHECKSUM_BYTES
    raw = _read_checked(file, shard.n_bytes - n_bytes, n_bytes, "its index")
    if google_crc32c.value(raw) != shard.index_checksum:
        raise DamagedShardError("it belongs to another store")
    return np.frombuffer(raw, "<u8").reshape(shard.n_rows, shard.n_chunks, 2)


def _read_checked(file: BinaryIO, offset: int, n_bytes: int, what: str) -> bytes:
    file.seek(offset)
    data = file.read(n_bytes - _CHECKSUM_BYTES)
    if google_crc32c.value(data).to_bytes(_CHECKSUM_BYTES, "little") != file.read(_CHECKSUM_BYTES):
        raise DamagedShardError(f"{what} fails its checksum")
    return data
