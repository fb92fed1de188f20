"""Run a user's own kernels on one night. One that fails costs only its own values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import polars as pl

from cohort.custom import Signal
from cohort.findings import Finding
from cohort.kernels.eeg import EPOCH_S
from cohort.pipeline.channel_step import primary_leads
from cohort.pipeline.eeg_leads import EegLead, parts_of, whole_epochs
from cohort.pipeline.eeg_steps import SavedSteps
from cohort.pipeline.kernel_files import OwnKernel, fault_in
from cohort.pipeline.stamps import stamp
from cohort.profiles.montage import EEG_ROLES, ChannelSettings, Lead, Montage
from cohort.profiles.units import microvolts_per_unit
from cohort.store.checkpoints import Step
from cohort.store.signals import SignalStore

_VERSION = 1
_MICROVOLTS = "µV"


@dataclass(frozen=True)
class _Channel:
    lead: Lead
    unit: str
    # What the physical values of its signal, and then of its reference, are multiplied by.
    factors: tuple[float, ...]
    is_primary: bool


def step_name(kernel: OwnKernel) -> str:
    return f"kernel-{kernel.name}"


def kernel_steps(
    kernels: Sequence[OwnKernel],
    store: SignalStore,
    montage: Montage,
    usable_eeg: list[EegLead],
    oximetry: Step,
    settings: ChannelSettings,
    saved: SavedSteps,
) -> dict[str, Step]:
    steps = {}
    for kernel in kernels:
        if kernel.role in EEG_ROLES:
            channels = _eeg_channels(usable_eeg, kernel.role)
        else:
            channels = _other_channels(montage.with_role(kernel.role), settings)
        name = step_name(kernel)
        read, cleaning = partial(_signal, store), None
        if kernel.role == "spo2":
            channels = channels[:1] if oximetry.tables else []
            read, cleaning = partial(_clean_spo2, oximetry), oximetry.stamp
        own_stamp = stamp(_VERSION, kernel.digest, store.content_digest, channels, cleaning)
        steps[name] = saved(name, own_stamp) or _run(kernel, read, channels, own_stamp)
    return steps


def _eeg_channels(usable: list[EegLead], role: str) -> list[_Channel]:
    own = [each for each in usable if each.lead.role == role]
    primary = primary_leads(own) or own[:1]
    channels = []
    for eeg in own:
        sign, parts = (
            -1 if eeg.inverted else 1,
            zip(eeg.uv_per_step, parts_of(eeg.lead), strict=True),
        )
        factors = tuple(sign * step_uv / (signal.gain or 1) for step_uv, signal in parts)
        channels.append(_Channel(eeg.lead, _MICROVOLTS, factors, eeg in primary))
    return channels


def _other_channels(leads: Sequence[Lead], settings: ChannelSettings) -> list[_Channel]:
    """A voltage comes in microvolts, so that nights in other units can be compared."""
    channels: list[_Channel] = []
    for lead in leads:
        parts = parts_of(lead)
        to_uv = tuple(filter(None, (microvolts_per_unit(each, settings) for each in parts)))
        if any(each.gain is None for each in parts):
            continue
        if len(to_uv) == len(parts):
            channels.append(_Channel(lead, _MICROVOLTS, to_uv, not channels))
        elif len({each.unit for each in parts}) == 1:
            channels.append(_Channel(lead, lead.signal.unit, (1.0,) * len(parts), not channels))
    return channels


def _run(
    kernel: OwnKernel, read: Callable[[_Channel], Signal], channels: list[_Channel], own_stamp: str
) -> Step:
    function, frames, findings = kernel.function(), [], []
    if not channels:
        message = f"`{kernel.name}` is null: the night has no usable {kernel.role} channel."
        findings.append(Finding("warning", "kernel_without_channel", message))
    for channel in channels:
        signal = read(channel)
        has_gap = np.isnan(signal.epochs()).any(axis=1)
        try:
            values = _checked(function(signal), has_gap.size)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            message = (
                f"`{kernel.name}` of {kernel.path} is null on {signal.label}: "
                f"{fault_in(kernel.path, error)}. It is tried again once that file changes."
            )
            findings.append(Finding("warning", "kernel_failed", message))
            continue
        values[has_gap | ~np.isfinite(values)] = np.nan
        epochs = pl.DataFrame({"epoch": np.arange(values.size, dtype=np.int32), "value": values})
        names = {"channel": pl.lit(signal.label), "primary_channel": pl.lit(channel.is_primary)}
        frames.append(epochs.fill_nan(None).with_columns(**names))
    return Step(own_stamp, {"epochs": pl.concat(frames)} if frames else {}, findings)


def _signal(store: SignalStore, channel: _Channel) -> Signal:
    """Exactly the night's whole epochs."""
    rate_hz, stop_s = (
        channel.lead.signal.rate_hz,
        EPOCH_S * whole_epochs(store.recording.duration_s),
    )
    own, *references = (
        store.read_physical(part.index, 0, stop_s) * factor
        for part, factor in zip(parts_of(channel.lead), channel.factors, strict=True)
    )
    values = own - references[0] if references else own
    # After a gap, rounding can leave the last epoch a sample short.
    if (n_short := ceil(stop_s * rate_hz - 1e-6) - values.size) > 0:
        values = np.append(values, np.full(n_short, np.nan))
    return Signal(values=values, rate_hz=rate_hz, unit=channel.unit, label=channel.lead.name)


def _clean_spo2(oximetry: Step, channel: _Channel) -> Signal:
    """As our own measures read it: a drop-out of a few seconds would else count as 0 %."""
    percent = oximetry.tables["seconds"]["spo2_percent"].to_numpy().astype(np.float64)
    whole = percent[: EPOCH_S * whole_epochs(percent.size)]
    return Signal(values=whole, rate_hz=1.0, unit="%", label=channel.lead.name)


def _checked(returned: object, n_epochs: int) -> np.ndarray:
    values: Any = np.ma.asarray(returned)
    if values.shape != (n_epochs,) or values.dtype.kind not in "biufO":
        what = "None" if returned is None else f"{values.dtype} of shape {values.shape}"
        raise ValueError(
            f"it returned {what}, and not one real number for each of {n_epochs} epochs"
        )
    return np.array(values.astype(np.float64).filled(np.nan))
