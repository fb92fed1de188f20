"""Panels of what a night's signals show: the spectrogram, ORP and SpO2."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from cohort.kernels.eeg import EPOCH_S
from cohort.report.cells import Row
from cohort.report.drawing import BLUE, GREY, label
from cohort.report.night.panels import HOUR_S, Panel
from cohort.store.signals import SignalStore

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HIGHEST_HZ = 30
_WINDOW_S = 4
_LOWEST_SPO2_PERCENT = 50


def spectrogram(store: SignalStore, channels: pl.DataFrame) -> Iterator[Panel]:
    """Of the primary EEG, or else of the first that there is."""
    eegs = channels.filter(pl.col("role").str.starts_with("eeg"))
    if eegs.is_empty() or store.recording.duration_s < EPOCH_S:
        return
    eeg = eegs.sort("primary_eeg", "usable", descending=True, maintain_order=True).row(
        0, named=True
    )
    values = store.read_physical(eeg["signal"], dtype=np.float32) * (eeg["uv_per_unit"] or 1)
    name = eeg["label"]
    references = channels.filter(label=eeg["reference"] or "", unit=eeg["unit"] or "")
    if len(references):
        name = eeg["channel"]
        values -= store.read_physical(references["signal"][0], dtype=np.float32) * (
            eeg["uv_per_unit"] or 1
        )
    frequencies_hz, power_db = epoch_spectra(values, eeg["rate_hz"])
    if np.isfinite(power_db).any():
        unit = "µV" if eeg["uv_per_unit"] else label(eeg["unit"] or "unit", 8)
        draw = partial(_spectrogram, frequencies_hz, power_db, unit)
        yield Panel(f"Spectrogram: {label(name, 60)}", 1.5, draw)


def epoch_spectra(values: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and epochs x frequencies in dB. An epoch that is flat or has a gap is NaN."""
    from scipy.signal import welch

    size, window = max(int(EPOCH_S * rate_hz), 2), max(round(_WINDOW_S * rate_hz), 2)
    starts = np.rint(np.arange(int(values.size / rate_hz // EPOCH_S)) * EPOCH_S * rate_hz)
    epochs = np.lib.stride_tricks.sliding_window_view(values, size)
    # An hour at a time, as the windows' copies would be gigabytes for a recording of days.
    hours = np.array_split(starts.astype(int).clip(max=len(epochs) - 1), len(starts) // 120 + 1)
    spectra = [welch(epochs[hour], rate_hz, nperseg=window) for hour in hours]
    frequencies_hz, power = spectra[0][0], np.vstack([each for _, each in spectra])
    shown = (frequencies_hz > 0) & (frequencies_hz <= _HIGHEST_HZ)
    is_flat = np.concatenate([np.ptp(epochs[hour], axis=1) == 0 for hour in hours])
    power[is_flat[:, None] | (power <= 0)] = np.nan
    return frequencies_hz[shown], 10 * np.log10(power[:, shown])


def _spectrogram(frequencies_hz: np.ndarray, power_db: np.ndarray, unit: str, axes: "Axes") -> None:
    half_hz = frequencies_hz[0] / 2
    extent = (0, len(power_db) * EPOCH_S / HOUR_S, half_hz, frequencies_hz[-1] + half_hz)
    low, high = np.nanpercentile(power_db, (3, 98))
    image = axes.imshow(
        power_db.T,
        "viridis",
        origin="lower",
        aspect="auto",
        extent=extent,
        vmin=low,
        vmax=high,
        zorder=2,
    )
    axes.set_ylabel("Frequency (Hz)")
    axes.figure.colorbar(image, axes.inset_axes((1.01, 0, 0.012, 1)), label=f"dB ({unit}²/Hz)")


def orp(epochs: pl.DataFrame, cutoff: float | None) -> Iterator[Panel]:
    """A poor table has no `cutoff`."""

    def draw(axes: "Axes") -> None:
        clean = epochs.select(pl.when(~pl.col("artifact")).then("orp")).to_numpy().ravel()
        axes.plot((epochs["onset_s"] + EPOCH_S / 2) / HOUR_S, clean, color=BLUE, linewidth=0.7)
        if cutoff is not None:
            axes.axhline(cutoff, color=GREY, linewidth=0.6, linestyle="--")
        axes.set(ylim=(0, 2.55), ylabel="ORP (0 to 2.5)")

    if epochs["orp"].count():
        reading = "Above the dashes it reads as wake" if cutoff else "Its table is poor"
        yield Panel(f"Odds ratio product, in clean epochs. {reading}", 0.9, draw)


def spo2(store: SignalStore, channels: pl.DataFrame) -> Iterator[Panel]:
    for oximeter in channels.filter(role="spo2").iter_rows(named=True):
        values = store.read_physical(oximeter["signal"], dtype=np.float32)
        if not np.isnan(values).all():
            yield Panel(
                f"SpO2, as recorded: {label(oximeter['label'], 60)}",
                0.9,
                partial(_spo2, oximeter, values),
            )


def _spo2(oximeter: Row, values: np.ndarray, axes: "Axes") -> None:
    percent = values * (100 if np.nanmax(values) <= 1 else 1)
    step = max(int(oximeter["rate_hz"]), 1)
    percent = np.where(percent >= _LOWEST_SPO2_PERCENT, percent, np.nan)[::step]
    times_h = np.arange(percent.size) * step / oximeter["rate_hz"] / HOUR_S
    axes.plot(times_h, percent, color=BLUE, linewidth=0.5, rasterized=True)
    axes.axhline(90, color=GREY, linewidth=0.6, linestyle="--")
    axes.set(ylim=(np.nanmin(np.append(percent, 86)) - 1, 100.5), ylabel="SpO2 (%)")
