"""One recording, on an unbroken grid of epochs in elapsed time."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

DAY_S = 86_400


@dataclass(frozen=True)
class Actigram:
    """Each array has an entry an epoch. None stands for a column that the file lacks."""

    epoch_s: int
    # The local clock, from the midnight before the first epoch. It jumps when the clocks change.
    clock_s: NDArray[np.int64]
    # 0 is Monday. MESA's files have a weekday and no date.
    first_weekday: int
    first_date: date | None
    # The file's number for the epoch's row, or -1 in a gap.
    line: NDArray[np.int64]
    # NaN where it is missing or the watch was off the wrist.
    activity: NDArray[np.float64]
    senses_wrist: bool
    excluded: NDArray[np.bool_]
    rest: NDArray[np.bool_] | None
    marker: NDArray[np.bool_] | None
    light_lux: NDArray[np.float64] | None
    wake_device: NDArray[np.float64]
    device_threshold: float | None

    def epoch_at(self, clock_s: float) -> int:
        """The first epoch to start at or after a clock time. It may lie outside the recording."""
        reached = np.maximum.accumulate(self.clock_s)
        inside_s = min(max(clock_s, reached[0]), reached[-1])
        beyond = int(np.ceil((clock_s - inside_s) / self.epoch_s))
        return int(np.searchsorted(reached, inside_s)) + beyond

    def clock_at_s(self, epoch: float) -> float:
        """The clock at a position in epochs, up to the end of the last."""
        whole = min(int(epoch), len(self.clock_s) - 1)
        return float(self.clock_s[whole] + (epoch - whole) * self.epoch_s)
