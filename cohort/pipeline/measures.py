"""The list of EEG measures. Each is a step of its own, so it is redone only when it must be."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohort.kernels import artifacts, band_power, delta, k_complexes, orp_bands, spindles
from cohort.kernels.eeg import LOW_PASS_HZ, Eeg
from cohort.kernels.measured import Measured
from cohort.pipeline.eeg_leads import EegLead, LoadedEeg
from cohort.pipeline.settings import Settings

# Raise it when resampling or filtering changes results, and a measure's own when that does.
PREPARATION_VERSION = 1


@dataclass(frozen=True)
class Measure:
    name: str
    version: int
    run: Callable[[LoadedEeg, Any], Measured]
    # All that `run` is given, and so all the settings that its result depends on.
    options: Callable[[Settings], Any]
    applies: Callable[[EegLead, Settings], bool] = lambda lead, settings: True
    event_type: str | None = None
    uses_ecg: bool = False


def _kernel(
    name: str, version: int, measure: Callable[[Eeg, Any], Measured], **more: Any
) -> Measure:
    """A kernel that needs the EEG alone, and the section of the settings that bears its name."""
    return Measure(
        name,
        version,
        lambda loaded, options: measure(loaded.eeg, options),
        lambda settings: getattr(settings, name),
        **more,
    )


def _flag_artifacts(loaded: LoadedEeg, options: artifacts.ArtifactSettings) -> Measured:
    span_uv, at_limit = loaded.smallest_span_uv(), loaded.share_at_limit()
    return Measured(epochs=artifacts.flag(loaded.eeg, span_uv, at_limit, options))


def _orp_bands(loaded: LoadedEeg, remove_r_waves: bool) -> Measured:
    return orp_bands.measure(loaded.eeg, loaded.r_waves_s() if remove_r_waves else np.empty(0))


def _has_orp(lead: EegLead, settings: Settings) -> bool:
    is_central = lead.lead.role == "eeg_central"
    return settings.orp.enabled and is_central and lead.bandwidth_hz >= LOW_PASS_HZ


def _has_spindle_band(lead: EegLead, settings: Settings) -> bool:
    return lead.bandwidth_hz >= settings.spindles.max_frequency_hz


ARTIFACTS = Measure("artifacts", 1, _flag_artifacts, lambda settings: settings.artifacts)
ORP_BANDS = Measure(
    "orp_bands",
    1,
    _orp_bands,
    lambda settings: settings.orp.remove_r_waves,
    _has_orp,
    uses_ecg=True,
)
# These fill the columns of `channel_epochs` that they name.
KERNELS = (
    _kernel("spindles", 2, spindles.measure, applies=_has_spindle_band, event_type="spindle"),
    _kernel("k_complexes", 1, k_complexes.measure, event_type="k_complex"),
    _kernel("delta", 1, delta.measure),
    _kernel("band_power", 1, band_power.measure),
)
MEASURES = (ARTIFACTS, ORP_BANDS, *KERNELS)
