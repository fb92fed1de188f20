"""What goes wrong in one task becomes a finding, and costs only that task."""

import traceback
from collections.abc import Callable
from pathlib import Path

from cohort.errors import CohortError
from cohort.findings import Finding


def failure_of(work: Callable[[], None]) -> Finding | None:
    try:
        work()
    except CohortError as error:
        return Finding("error", getattr(error, "code", "unreadable_file"), str(error))
    except OSError as error:
        message = f"{error}. Check the disk's space, quota and permissions, and run again."
        return Finding("error", "disk_error", message)
    except Exception as error:  # A fault of ours in one task must not end a batch of thousands.
        place = traceback.extract_tb(error.__traceback__)[-1]
        message = (
            f"{type(error).__name__}: {error} (in {Path(place.filename).name}, line "
            f"{place.lineno}). This is a fault in cohort: please report it."
        )
        return Finding("error", "internal_error", message)
    return None
