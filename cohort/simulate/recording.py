"""A night's signals, made one at a time and written as an EDF."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pyedflib
from numpy.typing import NDArray

from cohort.simulate import heart
from cohort.simulate.airway import cardiogenic_ripple, fot_signals
from cohort.simulate.breathing import breathing_signals, draw_breathing
from cohort.simulate.chance import Floats, Signal, Streams
from cohort.simulate.eeg import eeg_signals_uv
from cohort.simulate.face import chin_signal_uv, eog_signals_uv
from cohort.simulate.hypnogram import EPOCH_S
from cohort.simulate.legs import leg_signal_uv
from cohort.simulate.montage import CHANNELS, ELECTRODE_LABELS, Channel, montage
from cohort.simulate.night import Night
from cohort.simulate.oximetry import oximeter_status
from cohort.simulate.spoiling import spoil, spoiled_seconds
from cohort.simulate.synthesis import SLOW_HZ

_PLACEHOLDER_DATE = datetime(1985, 1, 1)


def bytes_per_second(*, fot: bool) -> int:
    return 2 * sum(channel.rate_hz for channel in montage(fot=fot))


def write_edf(path: Path, night: Night, streams: Streams, *, fot: bool = False) -> None:
    channels, records = montage(fot=fot), _records(night, streams, fot)
    with pyedflib.EdfWriter(str(path), len(channels), pyedflib.FILETYPE_EDF) as writer:
        writer.setSignalHeaders([_header(channel) for channel in channels])
        writer.setStartdatetime(_PLACEHOLDER_DATE + timedelta(seconds=night.start_clock_s))
        writer.setEquipment("synthetic")
        for record in records:
            if writer.blockWriteDigitalShortSamples(record) < 0:
                raise OSError(f"writing {path.name} failed")


def _records(night: Night, streams: Streams, fot: bool) -> NDArray[np.int16]:
    """One row a second, holding each channel's samples in turn."""
    rates_hz = {channel.label: channel.rate_hz for channel in montage(fot=fot)}
    ends = np.cumsum(list(rates_hz.values()))
    records = np.zeros((night.duration_s, ends[-1]), dtype=np.int16)
    columns = dict(zip(rates_hz, np.split(records, ends[:-1], axis=1), strict=True))
    for label, made in _signals(night, streams, fot):
        channel = CHANNELS[label]
        stored = np.multiply(made, channel.stored_per_made, dtype=np.float32)
        for stretch in night.spoiled:
            if stretch.channel == label:
                spoil(streams.of(f"spoil {label}"), stored, stretch)
        columns[label][:] = _digitise(stored, channel).reshape(-1, channel.rate_hz)
    return records


def _signals(night: Night, streams: Streams, fot: bool) -> Iterator[tuple[str, Signal | Floats]]:
    person, hypnogram, events = night.person, night.hypnogram, night.events
    beats = heart.draw_beats(streams.of("beats"), person, hypnogram, events)
    yield "EKG", heart.ecg_signal_uv(streams.of("ecg"), beats)
    yield "Pleth", heart.pleth_signal(streams.of("pleth"), beats)
    yield "DHR", heart.beat_to_beat_rate_bpm(beats)
    for label, signal in eeg_signals_uv(streams.of("eeg"), person, hypnogram, events, beats):
        yield label, signal
        if label == "EEG1":
            yield from eog_signals_uv(streams.of("eog"), hypnogram, signal)
    yield "EMG", chin_signal_uv(streams.of("chin"), hypnogram, events)
    breathing = draw_breathing(streams.of("breathing"), person, hypnogram, events)
    ripple = cardiogenic_ripple(streams.of("cardiogenic"), beats, events)
    yield from breathing_signals(streams.of("sensors"), person, hypnogram, breathing, ripple)
    if fot:
        yield from fot_signals(streams.of("fot"), breathing, ripple, events)
    yield "Leg", leg_signal_uv(streams.of("leg"), night.duration_s, events)
    yield "Pos", np.repeat(night.positions.astype(np.float32), EPOCH_S * SLOW_HZ)
    pulse_lost = night.unusable("SpO2")
    yield "SpO2", np.where(pulse_lost, 0, night.spo2_percent)
    yield "HR", np.where(pulse_lost, 0, heart.pulse_rate_bpm(beats))
    yield "OxStatus", oximeter_status(pulse_lost)
    for label in ELECTRODE_LABELS:
        off = spoiled_seconds(night.spoiled, label, night.duration_s, kinds=("off",))
        yield f"{label}_Off", off.astype(np.float32)


def _digitise(stored: Signal, channel: Channel) -> Signal:
    """In place, to spare a copy of a whole night."""
    (low, high), (digital_low, digital_high) = channel.physical_range, channel.digital_range
    steps_per_unit = (digital_high - digital_low) / (high - low)
    stored *= steps_per_unit
    stored += digital_low - low * steps_per_unit
    np.rint(stored, out=stored)
    return np.clip(stored, digital_low, digital_high, out=stored)


def _header(channel: Channel) -> dict[str, str | int | float | None]:
    return {
        "label": channel.label,
        "dimension": channel.unit,
        "sample_frequency": channel.rate_hz,
        "physical_min": channel.physical_range[0],
        "physical_max": channel.physical_range[1],
        "digital_min": channel.digital_range[0],
        "digital_max": channel.digital_range[1],
        "transducer": "",
        "prefilter": "",
    }
