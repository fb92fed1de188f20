"""Replace an earlier simulation, and nothing else.

A simulation lists its files with their checksums. Only a file that is listed and unchanged is
ever deleted: a name alone proves nothing, as real MESA files have the same names.
"""

import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cohort.errors import CohortError

_CHECKSUMS = Path("truth/checksums.txt")
_UNFINISHED = ".unfinished-simulation"
_REMEDY = "Simulate into a new or empty folder, or move that away first."


@contextmanager
def replacing_simulation(folder: Path, needed_bytes: int) -> Iterator[Path]:
    """Yield an empty folder to fill. Until that succeeds, the earlier simulation stays whole."""
    if folder.exists() and not folder.is_dir():
        raise CohortError(f"{folder} is a file, not a folder. {_REMEDY}")
    folder.mkdir(parents=True, exist_ok=True)
    earlier = _earlier_simulation(folder)
    # Inside the folder, which may be a mount point, a link or the working directory.
    unfinished = folder / _UNFINISHED
    shutil.rmtree(unfinished, ignore_errors=True)
    _require_space(folder, needed_bytes)
    unfinished.mkdir()
    try:
        yield unfinished
        _write_checksums(unfinished)
        _require_untouched(folder, earlier)
        _delete(folder, list(earlier))
        # The list of files goes first and leaves last, so a killed run can always be replaced.
        for entry in sorted(unfinished.iterdir(), key=lambda path: path.name != "truth"):
            entry.rename(folder / entry.name)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)


def _earlier_simulation(folder: Path) -> dict[Path, int]:
    """What the folder holds, with each entry's time of change, if all of it is ours."""
    listed = _read_checksums(folder)
    our_folders = {parent for path in listed for parent in path.parents}
    entries = {}
    for entry in _entries(folder):
        path = folder / entry
        expected = entry in our_folders if path.is_dir() else entry in listed
        if path.is_symlink() or not expected:
            raise CohortError(f"{folder} holds {entry}, which no simulation wrote. {_REMEDY}")
        if path.is_file() and entry != _CHECKSUMS and _checksum(path) != listed[entry]:
            raise CohortError(f"{path} was changed after it was simulated. {_REMEDY}")
        entries[entry] = path.stat().st_mtime_ns
    return entries


def _require_untouched(folder: Path, earlier: dict[Path, int]) -> None:
    for entry in _entries(folder):
        if (folder / entry).lstat().st_mtime_ns != earlier.get(entry):
            raise CohortError(f"{folder / entry} changed while the simulation ran. {_REMEDY}")


def _entries(folder: Path) -> Iterator[Path]:
    """Lazily and from the top, so that a large folder of somebody's is refused at once."""
    for top in sorted(folder.iterdir()):
        if top.name != _UNFINISHED:
            yield top.relative_to(folder)
            yield from (path.relative_to(folder) for path in sorted(top.rglob("*")))


def _delete(folder: Path, entries: list[Path]) -> None:
    files = [entry for entry in entries if (folder / entry).is_file()]
    folders = sorted(set(entries) - set(files), reverse=True)
    for entry in files:
        if entry != _CHECKSUMS:
            (folder / entry).unlink()
    for entry in folders:
        if entry != _CHECKSUMS.parent:
            (folder / entry).rmdir()
    if _CHECKSUMS in files:
        (folder / _CHECKSUMS).unlink()
        (folder / _CHECKSUMS.parent).rmdir()


def _require_space(folder: Path, needed_bytes: int) -> None:
    free_bytes = shutil.disk_usage(folder).free
    if needed_bytes > free_bytes:
        raise CohortError(
            f"The simulation needs {needed_bytes / 1e9:.1f} GB, and {folder} has "
            f"{free_bytes / 1e9:.1f} GB free. Ask for fewer nights or hours, or use another disk."
        )


def _write_checksums(folder: Path) -> None:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    lines = [f"{_checksum(path)} {path.relative_to(folder).as_posix()}\n" for path in files]
    (folder / _CHECKSUMS).write_text("".join(lines), encoding="utf-8", newline="\n")


def _read_checksums(folder: Path) -> dict[Path, str]:
    if not (folder / _CHECKSUMS).is_file():
        return {}
    text = (folder / _CHECKSUMS).read_text(encoding="utf-8", errors="replace")
    pairs = (line.partition(" ") for line in text.splitlines())
    listed = {Path(name): checksum for checksum, _, name in pairs}
    return listed | {_CHECKSUMS: ""} if Path("SYNTHETIC.txt") in listed else {}


def _checksum(path: Path) -> str:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return f"{checksum:08x}"
