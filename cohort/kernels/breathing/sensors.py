"""Make a breathing channel ready for detection, and blank where its sensor was off."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cohort.kernels.breathing.settings import BreathingSettings
from cohort.kernels.breathing.traces import (
    RATE_HZ,
    covered_by,
    n_samples,
    smooth,
    span_ahead,
    to_trace,
)
from cohort.kernels.eeg import Stretch
from cohort.kernels.masks import runs

LOWEST_RATE_HZ = 1
# A sensor that is exactly constant for this long is off.
FLAT_S = 10.0

# A recorder with fewer steps may write a constant for a true apnea.
_STEPS_IN_BREATH = 256
_DEAD_SHARE = 0.005
_PIECE_S = 10
# High, so that it is still a breath if the sensor was off for most of the night.
_USUAL_QUANTILE = 0.8
# Smoothing spreads the jump with which a sensor comes off.
_MARGIN_S = 1


@dataclass(frozen=True)
class Sensor:
    name: str
    trace: np.ndarray


def prepare_sensor(
    name: str,
    stretches: Sequence[Stretch],
    rate_hz: float,
    is_faulty: np.ndarray,
    settings: BreathingSettings,
) -> Sensor:
    """Samples are in digital steps. `is_faulty` is at 10 Hz, and as long as the recording."""
    trace = smooth(to_trace(stretches, rate_hz, is_faulty.size / RATE_HZ))
    trace[is_faulty] = np.nan
    usual = usual_breath(trace)
    width = n_samples(settings.dead_s)
    dead = runs(span_ahead(trace, width) <= _DEAD_SHARE * usual) + np.array([0, width - 1])
    flat_s = FLAT_S if usual > _STEPS_IN_BREATH else settings.dead_s
    is_off = covered_by(dead, trace.size) | is_constant(stretches, rate_hz, flat_s, trace.size)
    trace[is_off] = np.nan
    return Sensor(name, trace)


def usual_breath(trace: np.ndarray) -> float:
    """From peak to trough. NaN if the trace never moves."""
    width = n_samples(_PIECE_S)
    spans = np.ptp(trace[: trace.size // width * width].reshape(-1, width), axis=1)
    moving = spans[spans > 0]
    return float(np.quantile(moving, _USUAL_QUANTILE)) if moving.size else np.nan


def is_constant(
    stretches: Sequence[Stretch], rate_hz: float, shortest_s: float, size: int
) -> np.ndarray:
    """At 10 Hz: whether the recorder wrote one value for at least `shortest_s`."""
    spans = []
    for stretch in stretches:
        same = runs(stretch.samples[1:] == stretch.samples[:-1]) + np.array([0, 1])
        long = same[same[:, 1] - same[:, 0] >= shortest_s * rate_hz]
        spans_s = stretch.onset_s + long / rate_hz + np.array([-_MARGIN_S, _MARGIN_S])
        spans += np.rint(np.maximum(spans_s, 0) * RATE_HZ).astype(int).tolist()
    return covered_by(spans, size)


def square_root(sensor: Sensor) -> Sensor:
    """Pressure as flow. Its zero is where it dwells, as it does between breaths."""
    known = sensor.trace[~np.isnan(sensor.trace)]
    centred = sensor.trace - (np.median(known) if known.size else 0)
    return replace(sensor, trace=np.sign(centred) * np.sqrt(np.abs(centred)))


def belt_sum(thorax: Sensor, abdomen: Sensor) -> Sensor:
    """Both at one size, and with the signs at which they mostly move together."""
    first, second = (belt.trace / usual_breath(belt.trace) for belt in (thorax, abdomen))
    agreement = np.nansum(np.sign(np.diff(first) * np.diff(second)))
    return Sensor(
        f"{thorax.name}+{abdomen.name}", first - second if agreement < 0 else first + second
    )
