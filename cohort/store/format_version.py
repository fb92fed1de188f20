"""Everything stored carries a format version, and a newer one is neither read nor replaced."""

from pathlib import Path

from cohort.errors import CohortError


class NewerFormatError(CohortError):
    """Unlike damage, this is no reason to make the file again."""

    code = "newer_format"


def refuse_newer(path: Path, found: int, known: int) -> None:
    if found > known:
        raise NewerFormatError(f"{path} was written by a newer cohort. Upgrade cohort.")
