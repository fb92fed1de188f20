"""Epochs in which a signal cannot be scored, by the kind of sensor. These rules are our own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field, PositiveFloat

from cohort.kernels.eeg import EPOCH_S, Stretch
from cohort.kernels.signal_traits import PIECE_S, PIECES_PER_EPOCH, Excerpt, Traits, measure_traits
from cohort.section import Section

# An epoch with several faults has the first of them.
KINDS = ("missing", "flat", "clipped", "off", "noisy", "implausible")
# Muscle activity that is normal in wake. It is `noisy` in an epoch that is scored as sleep.
LOUD = "loud"

Faults = dict[str, np.ndarray]

# Roughness against RMS. White noise gives 1, and a sleep signal far less.
_SHAPELESS = 0.8
# Roughness against range. White noise gives about 0.12, and a clean ECG under 0.02.
_BURIED_QRS = 0.07
_HUM_SHARE = 0.95
_CLIPPED_SHARE = 0.1
# Breaths and pulses can still be counted when their tips are cut off.
_CLIPPED_WAVE_SHARE = 0.3
# The deep breaths that end an apnea often clip, and they mark the event rather than hide it.
_LONGEST_RECOVERY_S = 90
# In wake, muscle can outweigh the EEG for a while.
_LONGEST_TENSION_S = 600
_FAINT_WAVE = 0.02
_FAINT_BACKGROUND = 0.15
_LOUD_MUSCLE = 5
# A recorder with fewer steps than these may write a constant for what is merely quiet.
_STEPS_IN_BACKGROUND = 4
_STEPS_IN_BREATH = 256
_LOWEST_RATE_FOR_SHAPE_HZ = 5


class QualitySettings(Section):
    max_apnea_s: float = Field(240.0, ge=10)
    """A breathing sensor is off once it has shown no breath for longer than this."""
    noise_uv: PositiveFloat = 50.0
    """An EEG or EOG is noisy if its fast activity is above this RMS, and an electrode is off if
    it shows nothing but mains hum above it."""


@dataclass(frozen=True)
class _Channel:
    """Medians are over an epoch's pieces, so a fault must fill half of an epoch to count."""

    traits: Traits
    rate_hz: float
    # None where the unit is unknown or not believed.
    uv_per_step: float | None
    settings: QualitySettings

    @cached_property
    def span(self) -> np.ndarray:
        return _middle(self.traits.span)

    @cached_property
    def roughness(self) -> np.ndarray:
        return _middle(self.traits.roughness)

    @cached_property
    def is_shapeless(self) -> np.ndarray:
        has_shape = self.rate_hz >= _LOWEST_RATE_FOR_SHAPE_HZ
        return has_shape & (self.roughness > _SHAPELESS * self.traits.rms)

    @cached_property
    def hums(self) -> np.ndarray:
        is_hum = _middle(self.traits.hum_share) > _HUM_SHARE
        if self.uv_per_step is None:
            return is_hum
        # A little hum outweighs an atonic chin, and a notch filter still recovers that.
        return is_hum & (self.span * self.uv_per_step / 8**0.5 > self.settings.noise_uv)

    def usual(self, values: np.ndarray, where: np.ndarray | bool = True, at: float = 0.5) -> float:
        """A quantile over the epochs that move and do not hum. NaN, which fails every test, if
        there are none."""
        chosen = values[where & (self.span > 0) & ~self.hums]
        return float(np.quantile(chosen, at)) if chosen.size else np.nan


@dataclass(frozen=True)
class Sensor:
    rules: Callable[[_Channel], Faults]
    lowest_rate_hz: float
    excerpt: Excerpt
    # The least and the most that 3 s of it can span.
    span_uv: tuple[float, float] | None = None
    # Other signals are scored by eye at any gain, so a wrong unit is no fault of theirs.
    needs_true_unit: bool = False


def find_faults(
    stretches: Sequence[Stretch],
    rate_hz: float,
    n_epochs: int,
    sensor: Sensor,
    uv_per_step: float | None,
    settings: QualitySettings,
) -> np.ndarray:
    """For each epoch one of `KINDS`, or `LOUD`, or an empty text. Samples are in digital steps."""
    traits = measure_traits(stretches, rate_hz, n_epochs, sensor.excerpt)
    channel = _Channel(traits, rate_hz, uv_per_step if sensor.span_uv else None, settings)
    if not _is_unit_believed(channel, sensor):
        channel = _Channel(traits, rate_hz, None, settings)
    faults = sensor.rules(channel)
    faults["missing"] = np.asarray(~traits.is_recorded.all(axis=1))
    if sensor.span_uv and channel.uv_per_step:
        span_uv = channel.span * channel.uv_per_step
        faults["implausible"] = (span_uv < sensor.span_uv[0]) | (span_uv > sensor.span_uv[1])
    kinds = [kind for kind in (*KINDS, LOUD) if kind in faults]
    return np.select([faults[kind] for kind in kinds], kinds, "")


def _is_unit_believed(channel: _Channel, sensor: Sensor) -> bool:
    if sensor.needs_true_unit or not (sensor.span_uv and channel.uv_per_step):
        return True
    least_uv, most_uv = sensor.span_uv
    usual_uv = channel.usual(channel.span) * channel.uv_per_step
    return not (usual_uv < least_uv or usual_uv > most_uv)


def _brain_or_eye(channel: _Channel) -> Faults:
    """Their power lies in slow waves, however large. Fast power is not theirs."""
    rms = channel.traits.rms
    is_faint = rms < _FAINT_BACKGROUND * channel.usual(rms, ~channel.is_shapeless, at=0.25)
    is_noisy = _lasting(channel.is_shapeless, _LONGEST_TENSION_S / EPOCH_S)
    if channel.uv_per_step:
        is_noisy |= channel.roughness * channel.uv_per_step > channel.settings.noise_uv
    return {
        "flat": channel.span <= 1,
        "clipped": channel.traits.share_at_limit > _CLIPPED_SHARE,
        "off": channel.hums | (channel.is_shapeless & is_faint),
        "noisy": is_noisy,
        LOUD: channel.is_shapeless,
    }


def _heart(channel: _Channel) -> Faults:
    """Every piece has a QRS complex, which stands far above what lies between the beats."""
    is_buried = _second_lowest(channel.traits.roughness) > _BURIED_QRS * channel.span
    is_faint = channel.span < _FAINT_BACKGROUND * channel.usual(channel.span, ~is_buried)
    return {
        "flat": channel.span <= 1,
        "clipped": channel.traits.share_at_limit > _CLIPPED_SHARE,
        "off": channel.hums | (is_buried & is_faint),
        "noisy": is_buried,
    }


def _chin(channel: _Channel) -> Faults:
    """Muscle looks like noise, and atonia like a lost lead, so neither is a fault in itself."""
    # Twitches, snores and leg movements leave quiet pieces between them.
    background = _second_lowest(channel.traits.span)
    resolves_rest = not channel.usual(background, at=0.25) < _STEPS_IN_BACKGROUND
    return {
        "flat": (channel.span == 0) & resolves_rest & _has_no_gated_rest(channel),
        "clipped": channel.traits.share_at_limit > _CLIPPED_SHARE,
        "off": channel.hums,
        LOUD: background > _LOUD_MUSCLE * max(channel.usual(background), _STEPS_IN_BACKGROUND),
    }


def _has_no_gated_rest(channel: _Channel) -> bool:
    """A sensor that writes a constant between movements has many epochs that are partly so."""
    moves = channel.traits.span > 0
    partly = (moves.any(axis=1) & ~moves.all(axis=1)).sum()
    return bool(partly <= moves.all(axis=1).sum())


def _leg(channel: _Channel) -> Faults:
    """A leg rests for most of the night, so far less than its resting level is no signal."""
    faults = _chin(channel)
    is_faint = channel.span < _FAINT_BACKGROUND * channel.usual(channel.span, at=0.5)
    return faults | {"off": faults["off"] | (is_faint & (channel.span > 0))}


def _snore(channel: _Channel) -> Faults:
    """Hours of silence and hours of din are both normal."""
    return {"flat": np.full(channel.span.size, not channel.traits.span.any())}


def _breathing(channel: _Channel) -> Faults:
    """Little or no movement is an apnea until it has lasted longer than one can."""
    traits, longest_s = channel.traits, channel.settings.max_apnea_s
    breath_span = channel.usual(channel.span, ~channel.is_shapeless, at=0.75)
    is_loud = channel.roughness > channel.usual(traits.rms, ~channel.is_shapeless)
    is_flat = _lasting_pieces(traits.is_recorded & (traits.span <= 1), longest_s)
    if breath_span > _STEPS_IN_BREATH:
        is_flat |= traits.span.max(axis=1) == 0
    is_faint = traits.is_recorded & (traits.span < _FAINT_WAVE * breath_span)
    is_hiss = _lasting(channel.is_shapeless, longest_s / EPOCH_S) & ~is_loud
    # An apnea may rest at a limit, but then nothing swings.
    is_clipped = (traits.share_at_limit > _CLIPPED_WAVE_SHARE) & (
        channel.span > _FAINT_WAVE * breath_span
    )
    return {
        "flat": is_flat,
        "clipped": _lasting(is_clipped, _LONGEST_RECOVERY_S / EPOCH_S),
        "off": _lasting_pieces(is_faint, longest_s) | is_hiss,
        "noisy": channel.is_shapeless & is_loud,
    }


def _pulse(channel: _Channel) -> Faults:
    pulse_span = channel.usual(channel.span, ~channel.is_shapeless, at=0.75)
    return {
        "flat": channel.span <= 1,
        "clipped": channel.traits.share_at_limit > _CLIPPED_WAVE_SHARE,
        "off": channel.span < _FAINT_WAVE * pulse_span,
        "noisy": channel.is_shapeless,
    }


def _middle(by_piece: np.ndarray) -> np.ndarray:
    return np.sort(by_piece, axis=1)[:, PIECES_PER_EPOCH // 2]


def _second_lowest(by_piece: np.ndarray) -> np.ndarray:
    return np.sort(by_piece, axis=1)[:, 1]


def _lasting(is_set: np.ndarray, longest: float) -> np.ndarray:
    """Those that lie in a run of more than `longest`."""
    run = np.cumsum(~is_set)
    return is_set & (np.bincount(run, weights=is_set)[run] > longest)


def _lasting_pieces(is_set: np.ndarray, longest_s: float) -> np.ndarray:
    """The epochs that lie mostly in a run of pieces that lasts more than `longest_s`."""
    return _lasting(is_set.ravel(), longest_s / PIECE_S).reshape(is_set.shape).mean(axis=1) > 0.5


# Whole cycles of either mains, and short enough to fall between heartbeats.
_FAST = Excerpt(0.2, 125)
_SLOW = Excerpt(PIECE_S, 8)

EEG = Sensor(_brain_or_eye, 20, _FAST, (8, 2500), needs_true_unit=True)
EOG = Sensor(_brain_or_eye, 20, _FAST, (4, 2500))
ECG = Sensor(_heart, 50, _FAST, (50, 20_000))
CHIN = Sensor(_chin, 20, _FAST, (1, 5000))
# Often a piezo sensor, whose microvolts mean nothing.
LEG = Sensor(_leg, 8, _FAST)
SNORE = Sensor(_snore, 1, _SLOW)
BREATHING = Sensor(_breathing, 1, _SLOW)
PULSE = Sensor(_pulse, 16, Excerpt(0.8, 25))
