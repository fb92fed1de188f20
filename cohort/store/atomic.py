"""Write under a temporary name, then rename, so that nothing half-written looks finished."""

import ctypes
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from pathlib import Path

from cohort.errors import CohortError

_PARTIAL = ".partial-"
_REPLACED = ".replaced-"
# From Linux's fcntl.h and fs.h.
_AT_FDCWD = -100
_RENAME_EXCHANGE = 2

_claim: ContextVar[Path | None] = ContextVar("claim", default=None)


class ClaimLostError(CohortError):
    code = "claim_lost"


@contextmanager
def publishing(final: Path) -> Iterator[Path]:
    """Yield a path at which to make a file or a folder; on success it becomes `final`."""
    check_claim()
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = final.with_name(f"{_PARTIAL}{uuid.uuid4().hex}")
    try:
        yield partial
        _sync(partial)
        check_claim()
        _rename(partial, final)
    finally:
        _remove(partial)


def write_text(final: Path, text: str) -> None:
    with publishing(final) as partial:
        partial.write_text(text, encoding="utf-8")


@contextmanager
def under_claim(path: Path | None) -> Iterator[None]:
    """Within it, nothing is published once the file at `path` is gone."""
    token = _claim.set(path)
    try:
        yield
    finally:
        _claim.reset(token)


def current_claim() -> Path | None:
    return _claim.get()


def check_claim() -> None:
    if (path := _claim.get()) is None:
        return
    try:
        path.open("rb").close()  # NFS may answer a mere stat from its cache.
    except FileNotFoundError:
        raise ClaimLostError(
            f"This run has lost its claim on the output folder ({path} is gone), so it writes no "
            "more. Another run may have taken over while this one was suspended: see `cohort "
            "status`, and run the same command again once none is running."
        ) from None


def clear_leftovers(folder: Path) -> None:
    """Remove what a killed run left in `folder`, and put back what it was about to replace."""
    for path in list(folder.glob(".*")):
        if path.name.startswith(_REPLACED):
            original = path.with_name(path.name.removeprefix(_REPLACED))
            if not original.exists():
                path.rename(original)
        if path.name.startswith((_PARTIAL, _REPLACED)):
            _remove(path)


def _sync(path: Path) -> None:
    """Else a power cut could keep the new name and lose the data. NFS tells of a full disk here."""
    is_folder = path.is_dir()
    for child in path.iterdir() if is_folder else ():
        _sync(child)
    # Some file systems cannot sync a folder.
    with suppress(OSError) if is_folder else nullcontext():
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _rename(partial: Path, final: Path) -> None:
    if not final.is_dir():
        try:
            partial.replace(final)
            return
        except OSError:
            # A worker that was given up for lost may have just published the same folder.
            if not final.is_dir():
                raise
    if not _exchange(partial, final):
        # A folder cannot be renamed over another, so the old one steps aside first.
        replaced = final.with_name(f"{_REPLACED}{final.name}")
        _remove(replaced)
        try:
            final.rename(replaced)
            partial.rename(final)
        finally:
            if not final.exists():
                replaced.rename(final)
        _remove(replaced)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two names in one step. False where the system or the file system cannot, as NFS."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if swap is None:
        return False
    return swap(_AT_FDCWD, os.fsencode(one), _AT_FDCWD, os.fsencode(other), _RENAME_EXCHANGE) == 0


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        # NFS keeps a folder while a reader has one of its files open. The next run clears it.
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def discard(path: Path) -> None:
    """Delete a file or a folder. It is renamed first, so that no half is left in its place."""
    if path.exists():
        aside = path.with_name(f"{_PARTIAL}{uuid.uuid4().hex}")
        path.rename(aside)
        shutil.rmtree(aside) if aside.is_dir() and not aside.is_symlink() else aside.unlink()
