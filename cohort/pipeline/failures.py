"""What goes wrong in one task becomes a finding, and costs only that task."""

import errno
import os
import traceback
from collections.abc import Callable
from pathlib import Path

from cohort.errors import CohortError
from cohort.findings import Finding

DISK_FULL = "disk_full"
OUT_OF_MEMORY = "out_of_memory"
MEMORY_REMEDY = "Raise workers.memory_gb, ask for more memory, or use fewer workers."

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def failure_of(work: Callable[[], object]) -> Finding | None:
    try:
        work()
    except Exception as error:  # A fault of ours in one task must not end a batch of thousands.
        return as_finding(error)
    return None


def as_finding(error: Exception) -> Finding:
    if message := full_disk_message(error):
        return Finding("error", DISK_FULL, message)
    if isinstance(error, CohortError):
        return Finding("error", getattr(error, "code", "unreadable_file"), str(error))
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return Finding("error", OUT_OF_MEMORY, f"The system refused it memory. {MEMORY_REMEDY}")
    if isinstance(error, OSError):
        message = f"{error}. Check the disk's space, quota and permissions, and run again."
        return Finding("error", "disk_error", message)
    place = traceback.extract_tb(error.__traceback__)[-1]
    message = (
        f"{type(error).__name__}: {error} (in {Path(place.filename).name}, line "
        f"{place.lineno}). This is a fault in cohort: please report it."
    )
    return Finding("error", "internal_error", message)


def full_disk_message(error: BaseException | None) -> str | None:
    """If `error` comes of a full disk or quota, however it was wrapped on its way up."""
    while error is not None:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            return (
                f"There is no room for the output ({os.strerror(error.errno)}). Finished work is "
                "kept: free some space or raise the quota, and run the same command again."
            )
        error = error.__cause__ or error.__context__
    return None
