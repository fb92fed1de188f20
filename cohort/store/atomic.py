"""Write under a temporary name, then rename, so that nothing half-written looks finished."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PARTIAL = ".partial-"
_REPLACED = ".replaced-"


@contextmanager
def publishing(final: Path) -> Iterator[Path]:
    """Yield a path at which to make a file or a folder; on success it becomes `final`."""
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = final.with_name(f"{_PARTIAL}{uuid.uuid4().hex}")
    try:
        yield partial
        _rename(partial, final)
    finally:
        _remove(partial)


def write_text(final: Path, text: str) -> None:
    with publishing(final) as partial, partial.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())


def clear_leftovers(folder: Path) -> None:
    """Remove what a killed run left in `folder`, and put back what it was about to replace."""
    for path in list(folder.glob(".*")):
        if path.name.startswith(_REPLACED):
            original = path.with_name(path.name.removeprefix(_REPLACED))
            if not original.exists():
                path.rename(original)
        if path.name.startswith((_PARTIAL, _REPLACED)):
            _remove(path)


def _rename(partial: Path, final: Path) -> None:
    if not final.is_dir():
        partial.replace(final)
        return
    # A folder cannot be renamed over another, so the old one steps aside first.
    replaced = final.with_name(f"{_REPLACED}{final.name}")
    _remove(replaced)
    final.rename(replaced)
    partial.rename(final)
    _remove(replaced)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
