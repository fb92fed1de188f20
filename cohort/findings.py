"""A finding is one thing that was repaired, assumed, skipped or failed."""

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
