"""The methods paragraph's sentences on the EEG, and on what rests on it."""

from collections.abc import Iterator

import polars as pl

from cohort.kernels.band_power import BANDS
from cohort.report.sections.models import orp_origin, orp_table
from cohort.store.reader import Reader
from cohort.text import counted


def sentences(run: Reader) -> Iterator[str]:
    primary = run.rows("channels", primary_eeg=True)
    if len(primary):
        yield from _measures(run, primary)
    yield from _orp(run)
    if len(run.rows("modification_effects", pl.col("n_nights") > 0)):
        model = orp_table(run)
        step = "" if model and model.good else ", without the step that needs a good ORP table"
        if run.settings["modification"]["keep_carried_n2"]:
            step += ", and keeping a scorer's N2 after an N1 that became N2"
        yield (
            "For a secondary analysis, stages were also modified by rules on these measures "
            f"(Younes and Hanly 2016){step}."
        )
    if run.rows("narcolepsy_scores")["score"].count():
        yield (
            "A narcolepsy biomarker, for research and not for diagnosis, was computed from the "
            "hypnodensity (Stephansen et al. 2018) with a classifier of our own fitting."
        )


def _measures(run: Reader, primary: pl.DataFrame) -> Iterator[str]:
    settings = run.settings
    n_inverted = primary.filter("inverted")["night_id"].n_unique()
    inverted = f", after its polarity was inverted in {counted(n_inverted, 'night')}"
    yield (
        "The central EEG was resampled to 120 Hz and filtered from 0.3 to 35 Hz"
        f"{inverted if n_inverted else ''}. Flat, clipped and outlying epochs were left out of a "
        "night's means."
    )
    spindles, delta = settings["spindles"], settings["delta"]
    yield (
        f"Spindles ({spindles['min_frequency_hz']} to {spindles['max_frequency_hz']} Hz power "
        f"above {spindles['ratio']:g} times the epoch's background, or "
        f"{spindles['excess_uv2']:g} µV² more than it, in {spindles['min_windows']} to "
        f"{spindles['max_windows']} windows of 1 s, 0.2 s apart), K-complexes (deeper than "
        f"{settings['k_complexes']['amplitude_uv']:g} µV) and delta waves (over "
        f"{delta['amplitude_uv']:g} µV, for {delta['min_duration_s']:g} to "
        f"{delta['max_duration_s']:g} s) were detected by published rules (Younes and Hanly 2016)."
    )
    bands = ", ".join(
        "{} {:g} to {:g}".format(band, *settings["band_power"][f"{band}_hz"]) for band in BANDS
    )
    yield f"Band power is by Welch's method in 4 s windows ({bands} Hz)."


def _orp(run: Reader) -> Iterator[str]:
    model = orp_table(run)
    if model is None:
        return
    result = model.held_out
    accuracy = ""
    if result.wake_sensitivity is not None and result.nrem_specificity is not None:
        accuracy = (
            f" In its held-out subjects, {100 * result.wake_sensitivity:.0f} % of wake epochs "
            f"reached {result.cutoff:g} and {100 * result.nrem_specificity:.0f} % of NREM epochs "
            f"stayed below (AUC {result.auc:.3f})."
        )
    yield (
        "The odds ratio product (Younes et al. 2015) was computed with a table fitted on "
        f"{orp_origin(run, model)}, with wake weighted to {100 * model.wake_share:g} %, and not "
        f"with the commercial table.{accuracy}{'' if model.good else ' The table was poor.'}"
    )
