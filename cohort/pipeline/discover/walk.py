"""List the files under a folder, each once, without entering what is not input."""

import os
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from cohort.errors import CohortError
from cohort.pipeline.discover.ledger import SAME_FILE, UNUSED, Reason

HIDDEN = Reason("info", "hidden_files", "they are hidden or temporary")
OUTPUT = Reason("info", "earlier_output", "they are the output of another run")
UNREADABLE = Reason(
    "warning", "unreadable_folder", "these folders cannot be listed. Check their permissions"
)


@dataclass
class Listing:
    files: list[Path] = field(default_factory=list)
    skipped: dict[Path, Reason] = field(default_factory=dict)


def walk(top: Path, exclude: Path | None = None) -> Listing:
    """Follows links, but after the real folders, so that a file keeps its own path."""
    listing = Listing()
    seen = {os.path.realpath(exclude)} - {os.path.realpath(top)} if exclude else set()
    excluded = set(seen)
    waiting = deque([top])
    while waiting:
        folder = waiting.popleft()
        real = os.path.realpath(folder)
        if real in excluded:
            continue
        # A link back to a folder above SOURCE would bring in all its neighbours.
        if real in seen or (folder != top and top.resolve().is_relative_to(real)):
            listing.skipped[folder] = SAME_FILE
            continue
        seen.add(real)
        for inner in _scan(folder, listing, is_top=folder == top):
            if inner.is_symlink():
                waiting.append(inner)
            else:
                waiting.appendleft(inner)
    listing.files.sort(key=str)
    return listing


def files_in(folder: Path) -> list[Path]:
    """The visible files directly in `folder`, if it can be listed."""
    listing = Listing()
    _scan(folder, listing, is_top=False)
    return listing.files


def folders_in(folder: Path) -> list[Path]:
    return _scan(folder, Listing(), is_top=False)


def _scan(folder: Path, listing: Listing, *, is_top: bool) -> list[Path]:
    """Add the folder's files to `listing`, and return its folders."""
    try:
        with os.scandir(folder) as iterator:
            entries = sorted(iterator, key=lambda entry: entry.name)
    except OSError as error:
        if is_top:
            raise CohortError(f"{folder} cannot be listed: {error.strerror}.") from None
        listing.skipped[folder] = UNREADABLE
        return []
    folders = []
    for entry in entries:
        path = folder / entry.name
        if entry.name.startswith((".", "~$")) or entry.name == "__MACOSX":
            listing.skipped[path] = HIDDEN
        elif _is_file(entry):
            listing.files.append(path)
        elif not entry.is_dir():
            listing.skipped[path] = UNUSED
        elif _is_output(path):
            listing.skipped[path] = OUTPUT
        else:
            folders.append(path)
    return folders


def _is_file(entry: os.DirEntry[str]) -> bool:
    """A broken link counts, so that its night fails visibly. A pipe would block its reader."""
    if entry.is_symlink() and not os.access(entry.path, os.F_OK):
        return True
    return entry.is_file()


def _is_output(folder: Path) -> bool:
    if folder.suffix == ".zarr":
        return True
    has_run, *has_results = (
        os.access(folder / name, os.F_OK) for name in ("run.json", "checkpoints", "tables")
    )
    return has_run and any(has_results)
