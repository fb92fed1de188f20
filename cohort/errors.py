"""Errors that are the input's fault. Each names the file, the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class CohortError(Exception):
    """The job cannot start. The command line prints the message alone, with exit status 2."""


class InputError(CohortError):
    """One file cannot be used. Within a night it fails that night, as a finding with `code`."""

    def __init__(self, message: str, code: str = "unreadable_file") -> None:
        super().__init__(message)
        self.code = code


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, led by a space, or nothing."""
    by_folded = {option.casefold(): option for option in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""
