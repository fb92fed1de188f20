"""Breathing whose amplitude is known by construction: a sine of height 1 and a period of 4 s."""

import numpy as np

from cohort.kernels.breathing.sensors import Sensor
from cohort.kernels.breathing.settings import BreathingSettings

ONSET_S = 200


def breathing(*parts, rate_hz=10):
    """Each part is (seconds, height), and starts a new breath."""
    return np.concatenate(
        [
            height * np.sin(np.pi / 2 * np.arange(round(length_s * rate_hz)) / rate_hz)
            for length_s, height in parts
        ]
    )


def with_fall(length_s, height, rate_hz=10):
    return breathing((ONSET_S, 1), (length_s, height), (400 - length_s // 1, 1), rate_hz=rate_hz)


def with_pause(length_s):
    """Exactly `length_s` of samples at zero: the next breath's first is one of them."""
    return breathing((ONSET_S, 1), (length_s - 0.1, 0), (200, 1))


def sensor(samples, name="Flow"):
    return Sensor(name, np.array(samples, np.float32))


def settings(**values):
    return BreathingSettings.model_validate(values)


def spans_s(detection):
    return [(event.onset / 10, (event.stop - event.onset) / 10) for event in detection.events]


def types(detection):
    return [(event.type, event.subtype) for event in detection.events]
