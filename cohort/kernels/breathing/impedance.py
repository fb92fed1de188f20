"""The modulus of respiratory impedance, as a trace: from its channel, or from pressure and flow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from cohort.kernels.breathing.sensors import FLAT_S, is_constant
from cohort.kernels.breathing.traces import ahead, covered_by, n_samples, smooth, to_trace
from cohort.kernels.eeg import Stretch
from cohort.kernels.masks import runs

# Samples in each cycle of the forcing, to keep it apart from its mirror image.
FEWEST_SAMPLES_A_CYCLE = 2.5

# Short enough to keep the heartbeat, and for a slow forcing at least this many cycles.
_SMOOTHING_S, _SMOOTHING_CYCLES = 0.6, 2.5
_PRESENCE_S = 2
_FORCED_SHARE = 0.5
_SHORTEST_BURST_S = 5
# Resampling can ring through zero at a step, but not in every stretch of this length for so long.
_CROSSING_S, _CROSSING_FOR_S = 10, 30


@dataclass(frozen=True)
class Scaled:
    """A channel's digital steps, and what turns them into its unit."""

    stretches: Sequence[Stretch]
    rate_hz: float
    gain: float
    offset: float = 0.0


def recorded_impedance(channel: Scaled, duration_s: float) -> np.ndarray:
    steps = to_trace(channel.stretches, channel.rate_hz, duration_s)
    values = steps * np.float32(channel.gain) + np.float32(channel.offset)
    modulus = np.abs(values)
    is_flat = is_constant(channel.stretches, channel.rate_hz, FLAT_S, steps.size)
    # A closed airway can drive the channel to its top, where it is constant and still true.
    is_at_top = modulus > 2 * np.nanmedian(modulus) if is_flat.any() else is_flat
    modulus[(is_flat & ~is_at_top) | _swings_about_zero(values)] = np.nan
    return modulus


def _swings_about_zero(values: np.ndarray) -> np.ndarray | bool:
    """A modulus keeps its sign. A channel that does not is off, or has lost its level."""
    if not ((values > 0).any() and (values < 0).any()):
        return False
    width = n_samples(_CROSSING_S)
    crosses = (ahead(np.maximum, values, width) > 0) & (ahead(np.minimum, values, width) < 0)
    spans = runs(crosses) + np.array([0, width - 1])
    return covered_by(spans[spans[:, 1] - spans[:, 0] >= n_samples(_CROSSING_FOR_S)], values.size)


def derived_impedance(
    pressure: Scaled, flow: Scaled, forcing_hz: float, duration_s: float
) -> np.ndarray:
    """In the pressure's unit over the flow's. NaN where the pressure shows no forcing."""
    width_s = max(_SMOOTHING_S, _SMOOTHING_CYCLES / forcing_hz)
    pressure_wave, pressure_power = _demodulate(pressure, forcing_hz, duration_s)
    flow_wave, flow_power = _demodulate(flow, forcing_hz, duration_s)
    forced_power = 2 * np.abs(smooth(pressure_wave, _PRESENCE_S)) ** 2
    is_forced = forced_power > _FORCED_SHARE * smooth(pressure_power, _PRESENCE_S)
    # Resampling leaves rounding noise in a constant signal, far below one step.
    is_forced &= (forced_power > 0.01 * pressure.gain**2) & (smooth(flow_power, _PRESENCE_S) > 0)
    flow_size = np.abs(smooth(flow_wave, width_s))
    is_forced &= (flow_size > 0) & ~is_constant(
        flow.stretches, flow.rate_hz, _PRESENCE_S, flow_size.size
    )
    modulus = np.abs(smooth(pressure_wave, width_s)) / np.where(is_forced, flow_size, np.nan)
    # The first and last moments of a burst are half unforced.
    margin = n_samples(width_s / 2)
    modulus[np.roll(np.isnan(ahead(np.maximum, modulus, 2 * margin + 1)), margin)] = np.nan
    return modulus


def _demodulate(
    channel: Scaled, forcing_hz: float, duration_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """Half the complex amplitude at the forcing, and all the power that is faster than breaths."""
    cycle = round(channel.rate_hz / forcing_hz) | 1
    turn = np.pi * forcing_hz / channel.rate_hz
    # Taking away the mean of about a cycle takes this much of the forcing with it.
    lost = np.sin(cycle * turn) / (cycle * np.sin(turn))
    parts: tuple[list[Stretch], ...] = ([], [], [])
    for stretch in channel.stretches:
        samples = stretch.samples.astype(np.float32)
        fast = (samples - uniform_filter1d(samples, cycle)) * np.float32(channel.gain / (1 - lost))
        cycles = np.arange(samples.size) * (forcing_hz / channel.rate_hz)
        phase = (2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32)
        for part, factor in zip(parts, (np.cos(phase), np.sin(phase), fast), strict=True):
            part.append(Stretch(stretch.onset_s, fast * factor))
    real, imaginary, power = (to_trace(part, channel.rate_hz, duration_s) for part in parts)
    return real + 1j * imaginary, power


def is_ever_forced(impedance: np.ndarray) -> bool:
    """For long enough to type an event. Noise can pass for forcing, but only for a moment."""
    return not np.isnan(ahead(np.maximum, impedance, n_samples(_SHORTEST_BURST_S))).all()
