"""Run the EEG measures of one night whose stamps no longer hold, one lead in memory at a time."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import polars as pl

from cohort.kernels.measured import Measured
from cohort.kernels.r_waves import find_r_waves_s
from cohort.pipeline.eeg_leads import EegLead, LoadedEeg, combine, parts_of, read_stretches
from cohort.pipeline.measures import MEASURES, PREPARATION_VERSION, Measure
from cohort.pipeline.settings import Settings
from cohort.pipeline.stamps import stamp
from cohort.profiles.montage import Lead
from cohort.store.checkpoints import Step
from cohort.store.signals import SignalStore

# Gives an earlier step by its name and stamp.
SavedSteps = Callable[[str, str], Step | None]


def eeg_steps(
    store: SignalStore,
    leads: list[EegLead],
    ecg: Lead | None,
    settings: Settings,
    saved: SavedSteps,
) -> dict[str, Step]:
    steps, stale = {}, {}
    for measure in MEASURES:
        own_leads = [lead for lead in leads if measure.applies(lead, settings)]
        inputs = (store.content_digest, own_leads, ecg if measure.uses_ecg else None)
        own_stamp = stamp(PREPARATION_VERSION, measure.version, measure.options(settings), inputs)
        if step := saved(measure.name, own_stamp):
            steps[measure.name] = step
        else:
            stale[measure] = own_stamp

    r_waves_s = cache(partial(_r_waves_s, store, ecg))
    frames: dict[Measure, dict[str, list[pl.DataFrame]]] = {m: defaultdict(list) for m in stale}
    for lead in leads:
        wanted = [measure for measure in stale if measure.applies(lead, settings)]
        if not wanted:
            continue
        loaded = LoadedEeg(store, lead, r_waves_s)
        for measure in wanted:
            measured = measure.run(loaded, measure.options(settings))
            for name, frame in _to_frames(measured, lead.lead.name).items():
                frames[measure][name].append(frame)
        del loaded
    for measure, own_stamp in stale.items():
        tables = {name: pl.concat(parts) for name, parts in frames[measure].items()}
        steps[measure.name] = Step(own_stamp, tables)
    return steps


def _r_waves_s(store: SignalStore, ecg: Lead | None) -> np.ndarray:
    if ecg is None:
        return np.empty(0)
    signals = parts_of(ecg)
    parts = [read_stretches(store, signal) for signal in signals]
    stretches = combine(parts, tuple(signal.gain or 1 for signal in signals))
    return find_r_waves_s(stretches, ecg.signal.rate_hz)


def _to_frames(measured: Measured, channel: str) -> dict[str, pl.DataFrame]:
    frames = {
        name: pl.DataFrame(columns).with_columns(channel=pl.lit(channel))
        for name, columns in vars(measured).items()
        if columns
    }
    if "epochs" in frames:
        frames["epochs"] = frames["epochs"].with_columns(
            epoch=pl.int_range(pl.len(), dtype=pl.Int32)
        )
    return frames
