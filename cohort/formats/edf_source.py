"""The bytes of an EDF, gzipped or not, with every failure to read them as an InputError."""

import gzip
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

from cohort.errors import InputError
from cohort.formats import edf_limits as limits

_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_READ_BYTES = 2**20


class Source:
    """Reads forwards. Compression is told from the content, never from the name."""

    def __init__(self, path: Path, file: BufferedReader) -> None:
        self.path = path
        self.is_gzip = file.read(2) == _GZIP_MAGIC
        # For gzip this is only a hint: its trailer counts modulo 4 GiB, and is lost when cut short.
        self.size_bytes = file.seek(0, 2)
        if self.is_gzip:
            file.seek(max(0, self.size_bytes - 4))
            self.size_bytes = int.from_bytes(file.read(4), "little")
        file.seek(0)
        self.ended_early = False
        self._position = 0
        self._stream = gzip.GzipFile(fileobj=file) if self.is_gzip else file

    def read(self, n_bytes: int) -> bytes:
        """The next bytes, fewer only at the end of the file."""
        with _reading(self.path):
            data = self._decompress(n_bytes) if self.is_gzip else self._stream.read(n_bytes)
        self._position += len(data)
        if self.is_gzip and self._position > limits.MAX_DECOMPRESSED_BYTES:
            raise limits.too_large_for_gzip(self.path)
        return data

    def skip_to(self, position: int) -> None:
        if not self.is_gzip:
            with _reading(self.path):
                self._position = self._stream.seek(position)
        while self._position < position:
            if not self.read(min(position - self._position, _GZIP_READ_BYTES)):
                return

    def _decompress(self, n_bytes: int) -> bytes:
        # `read` would throw away what it had decompressed on meeting the end of a cut file.
        pieces = []
        try:
            while n_bytes and (piece := self._stream.read1(min(n_bytes, _GZIP_READ_BYTES))):
                pieces.append(piece)
                n_bytes -= len(piece)
        except EOFError:
            self.ended_early = True
        return b"".join(pieces)


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    with _reading(path):
        # Opening a named pipe would wait for ever.
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path}: this is not an ordinary file. Give the path of an EDF.")
        file = path.open("rb")
    with file:
        with _reading(path):
            source = Source(path, file)
        yield source


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(
            f"{path}: its gzip compression is damaged. Download or copy the file again.",
            "bad_gzip",
        ) from error
    except OSError as error:
        remedy = "Check the path and permissions."
        if path.is_symlink() and not path.exists():
            remedy = "It is a link to a file that is gone: restore that, or remove the link."
        raise InputError(f"{path}: the file cannot be read ({error.strerror}). {remedy}") from error
