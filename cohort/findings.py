"""A finding is one thing that was repaired, assumed, skipped or failed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

# info: nothing to do. warning: a value is null, or rests on an assumption. error: a night failed.
Severity = Literal["info", "warning", "error"]


@dataclass(frozen=True)
class Finding:
    severity: Severity
    code: str
    message: str
    # Code that works within one night leaves this out, and the pipeline fills it in.
    night_id: str | None = None


def listing(names: Sequence[str], most: int = 10) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
