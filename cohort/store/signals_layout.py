"""Which array of a store holds each signal, and in chunks of what length."""

from collections.abc import Sequence
from dataclasses import dataclass

from cohort.formats.recording import Recording, Signal

# With two files and a folder for each array, a store has at most 16 files and 8 folders in it.
MAX_ARRAYS = 7
_CHUNK_S = 600
_MIN_CHUNK_SAMPLES = 600
# The writer holds one chunk of every signal, so very many or very fast signals get shorter ones.
_MAX_CHUNK_SAMPLES = 2**21
_MAX_PENDING_SAMPLES = 2**24


@dataclass(frozen=True)
class ArrayPlan:
    name: str
    signals: tuple[Signal, ...]
    chunk_samples: int


def plan_arrays(signals: Sequence[Signal]) -> list[ArrayPlan]:
    """One array for each rate. Past MAX_ARRAYS, the slowest rates share one with uneven rows."""
    rates_hz = sorted({signal.rate_hz for signal in signals}, reverse=True)
    own_rates_hz = rates_hz if len(rates_hz) <= MAX_ARRAYS else rates_hz[: MAX_ARRAYS - 1]
    groups: dict[str, list[Signal]] = {}
    for signal in signals:
        name = f"{signal.rate_hz:.12g}hz" if signal.rate_hz in own_rates_hz else "mixed"
        groups.setdefault(name, []).append(signal)
    wanted = {name: _wanted_chunk_samples(group) for name, group in groups.items()}
    n_pending = sum(wanted[name] * len(group) for name, group in groups.items())
    divisor = -(-n_pending // _MAX_PENDING_SAMPLES)
    return [
        ArrayPlan(name, tuple(group), max(wanted[name] // divisor, _MIN_CHUNK_SAMPLES))
        for name, group in groups.items()
    ]


def expected_store_files(recording: Recording) -> int:
    """Files in the recording's store. EDF+ annotations, if there are any, add one."""
    return 1 + 2 * len(plan_arrays(recording.signals))


def _wanted_chunk_samples(group: list[Signal]) -> int:
    return min(round(_CHUNK_S * max(signal.rate_hz for signal in group)), _MAX_CHUNK_SAMPLES)
