"""What a user's own kernel is written with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike

# The attribute of a marked function that holds its role and unit.
MARK = "_cohort_kernel"
# In samples, so that floating point does not move a boundary that falls on one.
_ROUNDING = 1e-6

Function = TypeVar("Function", bound="Callable[[Signal], ArrayLike]")


@dataclass(frozen=True, eq=False, kw_only=True)
class Signal:
    """A stretch of one channel. `values` are in `unit`, and NaN where nothing was recorded."""

    values: np.ndarray
    rate_hz: float
    unit: str
    label: str
    # Of the first value, from the start of the recording.
    start_s: float = 0.0

    def epochs(self) -> np.ndarray:
        """The values as whole 30 s epochs x samples, counted from the first."""
        import numpy as np

        from cohort.kernels.eeg import EPOCH_S

        per_epoch = EPOCH_S * self.rate_hz
        n_epochs, size = int((self.values.size + _ROUNDING) / per_epoch), int(per_epoch + _ROUNDING)
        if abs(per_epoch - size) < _ROUNDING:
            return self.values[: n_epochs * size].reshape(n_epochs, size)
        starts = np.ceil(np.arange(n_epochs) * per_epoch - _ROUNDING).astype(np.intp)
        return self.values[starts[:, None] + np.arange(size)]


def kernel(*, role: str, unit: str | None = None) -> Callable[[Function], Function]:
    """Mark a function of a `Signal` that returns one number for each of its `epochs()`.

    A job that lists the function's file in `kernels.files` runs it on every channel with `role`.
    Its name is the measure's, its docstring the definition, and `unit` that of its values.
    """

    def mark(function: Function) -> Function:
        setattr(function, MARK, (role, unit))
        return function

    return mark
