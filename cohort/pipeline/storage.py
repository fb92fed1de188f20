"""What OUT keeps: each night's store, or only its outline; and not the nights to be removed."""

import os
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from cohort.errors import did_you_mean
from cohort.findings import Finding, listing
from cohort.pipeline.runner import SCRATCH_PREFIX
from cohort.section import Section, Texts
from cohort.store.checkpoints import Checkpoint, Step
from cohort.store.signals import SignalStore
from cohort.store.signals_manifest import ANNOTATIONS_GROUP, METADATA_NAME

OUTLINE = "outline"
_OUTLINE_FILES = (METADATA_NAME, f"{ANNOTATIONS_GROUP}/{METADATA_NAME}")


class StorageSettings(Section):
    keep_signals: bool = True
    """Keep each night's zarr store. If false, a store lasts only while its night is measured, and
    those that OUT already holds are deleted, unless their EDF is gone."""
    remove_nights: Texts = ()
    """Nights to leave out of the run. Their stores and checkpoints are deleted from OUT."""


def outline_step(store: SignalStore) -> Step:
    """A store less its samples. With it, a new scoring needs neither the store nor the EDF."""
    names = [name for name in _OUTLINE_FILES if (store.path / name).exists()]
    files = {
        "name": names,
        "content": [(store.path / name).read_bytes().decode() for name in names],
    }
    return Step(store.source_stamp, {"files": pl.DataFrame(files)})


@contextmanager
def scratch_store(previous: Checkpoint | None) -> Iterator[Path]:
    """A path for a store on this node's own disk, holding the night's outline if there is one."""
    with tempfile.TemporaryDirectory(prefix=os.environ.get(SCRATCH_PREFIX, "cohort-")) as scratch:
        path = Path(scratch) / "signals.zarr"
        if previous and OUTLINE in previous.steps:
            files = dict(previous.read_table(OUTLINE, "files").rows())
            for name in files.keys() & _OUTLINE_FILES:
                (path / name).parent.mkdir(parents=True, exist_ok=True)
                (path / name).write_bytes(files[name].encode())
        yield path


def removal_findings(asked: Collection[str], known: Collection[str]) -> list[Finding]:
    """`known` are the nights of the source and of OUT, and those removed before."""
    findings = [
        Finding(
            "warning",
            "night_to_remove_unknown",
            f"storage.remove_nights names '{night_id}', which is no night of this run."
            f"{did_you_mean(night_id, known)}",
        )
        for night_id in asked
        if night_id not in known
    ]
    if removed := sorted(set(asked) & set(known)):
        findings.append(
            Finding("info", "nights_removed", f"Removed on request: {listing(removed)}.")
        )
    return findings
