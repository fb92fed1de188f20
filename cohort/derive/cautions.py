"""Findings that only the joined tables can show."""

from collections.abc import Callable
from typing import Any

import polars as pl

from cohort.derive.keys import HYPNOGRAM, SLEEP, ratio
from cohort.derive.runs import rows_with
from cohort.derive.scorers import DETECTORS
from cohort.findings import Finding, Severity
from cohort.schema.indices import RESPIRATORY

POLARITY_SCORE = ratio(pl.col("upright") - pl.col("flipped"), pl.col("upright") + pl.col("flipped"))

# Between these and zero the score is undecided: on short recordings the indicators disagree.
_CONTRADICTING_SCORE = -0.2
_FEWEST_COMPLEXES = 200
_WELL_COVERED_PERCENT = 75
_SAME_SPAN_MIN = 5

# Whether it applies, and the finding's severity, code and message.
_Check = tuple[bool, Severity, str, str]


def polarity_findings(counts: pl.DataFrame) -> list[Finding]:
    """Pooled over the cohort, for each central channel and the way that it was turned."""
    pooled = (
        counts.filter(pl.col("role") == "eeg_central")
        .group_by("channel", "inverted")
        .agg(pl.col("upright", "flipped").sum())
        .with_columns(score=POLARITY_SCORE)
        .filter(
            pl.col("score") < _CONTRADICTING_SCORE,
            pl.col("upright") + pl.col("flipped") >= _FEWEST_COMPLEXES,
        )
        .sort("channel", "inverted")
    )
    return [
        Finding(
            "warning",
            "eeg_polarity",
            f"{channel} looks upside down as it is read: N2 and N3 hold {upright} K-complexes, and "
            f"{flipped} the other way up (score {score:.2f}). Nothing was changed. If you know it "
            f"to be so, --set eeg.invert={str(not inverted).lower()}, or give it a list of labels.",
        )
        for channel, inverted, upright, flipped, score in pooled.rows()
    ]


def bed_findings(
    hypnograms: pl.DataFrame, bed: pl.DataFrame, variables: pl.DataFrame, lights: pl.DataFrame
) -> list[Finding]:
    """For the scorer that `lights` names for each night."""
    keys = ("night_id", "scorer")
    is_original = pl.col("scoring") == "original"
    scored = (
        rows_with(hypnograms, HYPNOGRAM, {(*key, "original") for key in lights[keys].rows()})
        .group_by(keys)
        .agg(sleep=pl.col("stage").is_in(SLEEP).sum() / 2)
    )
    nights = (
        lights.join(bed.filter(is_original), on=keys)
        .join(scored, on=keys)
        .join(variables[*HYPNOGRAM, "slptime", "splatp"].filter(is_original), on=keys)
    )
    return _findings(nights.sort("night_id"), _bed_checks) + _unequal_spans(bed.filter(is_original))


def _unequal_spans(bed: pl.DataFrame) -> list[Finding]:
    """Each scorer's variables cover their own span, so unequal spans read as disagreement."""
    start_s, end_s = pl.col("bed_start_s"), pl.col("bed_end_s")
    unshared_min = (start_s.max() - start_s.min() + end_s.max() - end_s.min()) / 60
    nights = bed.group_by("night_id").agg(minutes=unshared_min).sort("night_id")
    return [
        Finding(
            "warning",
            "scorers_spans_differ",
            f"{minutes:.0f} min of time in bed are staged by some scorers and not others. Their "
            "variables differ by that too, which lowers the ICCs. Epoch agreement is not affected.",
            night_id,
        )
        for night_id, minutes in nights.filter(pl.col("minutes") > _SAME_SPAN_MIN).rows()
    ]


def _bed_checks(night: dict[str, Any]) -> list[_Check]:
    has_off = night["time_bed_source"] in ("lights", "lights_off")
    has_on = night["time_bed_source"] in ("lights", "lights_on")
    outside_min = night["sleep"] - night["slptime"]
    return [
        (
            night["lights_off_s"] is not None and not has_off,
            "warning",
            "lights_outside_scoring",
            "Lights off lies outside the scoring, so time in bed starts with the scoring, and "
            "sleep latency is null.",
        ),
        (
            night["lights_on_s"] is not None and not has_on,
            "warning",
            "lights_outside_scoring",
            "Lights on lies outside the scoring, so time in bed ends with the scoring.",
        ),
        (
            outside_min >= 1,
            "warning",
            "sleep_outside_lights",
            f"{outside_min:.1f} min of scored sleep lie outside the lights, and are not counted.",
        ),
        (
            has_off and night["slptime"] > 0 and night["splatp"] is None,
            "info",
            "no_sleep_latency",
            "Sleep latency is null: the person was asleep at lights off, or sleep never set in.",
        ),
        (
            night["slptime"] == 0,
            "warning",
            "no_sleep",
            "There is no sleep in bed, so the variables that divide by sleep time are null.",
        ),
    ]


def event_findings(variables: pl.DataFrame, events: pl.DataFrame) -> list[Finding]:
    """From one scorer's row of `variables` for each night, and that scorer's events."""
    counts = (
        events.filter(pl.col("in_sleep").fill_null(True), pl.col("type").is_in(RESPIRATORY))
        .group_by("night_id")
        .agg(
            n_events=pl.len(),
            n_untyped=(pl.col("type") == "apnea").sum(),
            n_unknown_depth=pl.col("desaturation_percent").is_null().sum(),
        )
    )
    columns = (
        "night_id",
        "scorer",
        "ahi0p",
        "arousals_from",
        "desaturations_from",
        "odi_from",
        "spo2_valid_percent",
    )
    nights = variables.select(columns).join(counts, on="night_id", how="left").sort("night_id")
    return _findings(nights, _event_checks)


def _event_checks(night: dict[str, Any]) -> list[_Check]:
    has_index, source = night["ahi0p"] is not None, night["desaturations_from"]
    valid_percent = night["spo2_valid_percent"]
    return [
        (
            has_index and source is None,
            "warning",
            "no_desaturations",
            "There is no SpO2 and no scored desaturation with a depth, or most of sleep is SpO2 "
            "artefact. The indices that need a desaturation are null; `ahi0p` counts every event.",
        ),
        (
            has_index and night["scorer"] not in DETECTORS and night["n_events"] is None,
            "warning",
            "no_respiratory_events",
            "No respiratory event is marked in sleep, and the indices are 0. Check that this "
            "night's breathing was scored.",
        ),
        (
            has_index and night["arousals_from"] is None,
            "warning",
            "no_arousals",
            "No arousals are scored, or the night is coded slewake, so the indices that credit one "
            "are null. If they were looked for and there are none, say so with events.scored.",
        ),
        (
            has_index and bool(night["n_untyped"]),
            "warning",
            "untyped_apneas",
            f"{night['n_untyped']} apneas have no type, so the obstructive and central "
            "indices are null.",
        ),
        (
            source is not None and bool(night["n_unknown_depth"]),
            "warning",
            "desaturation_unknown",
            f"{night['n_unknown_depth']} of {night['n_events']} respiratory events fall in SpO2 "
            "artefact. They count as having no desaturation, which lowers the indices.",
        ),
        (
            valid_percent is not None and valid_percent < _WELL_COVERED_PERCENT,
            "warning",
            "spo2_mostly_invalid",
            f"SpO2 is valid in only {valid_percent or 0:.0f} % of sleep. Below "
            "oximetry.min_valid_share, what rests on desaturations is null.",
        ),
        (
            source == night["scorer"] and night["odi_from"] != source,
            "info",
            "desaturations_copy_events",
            "The scored desaturations only repeat the respiratory events. They give those their "
            "depth, but the ODI comes from the SpO2 signal, and is null without one.",
        ),
    ]


def detector_findings(variables: pl.DataFrame) -> list[Finding]:
    """From the original rows of `variables`, with the `scored_*` flags."""
    rows = variables.filter(pl.col("scorer").is_in(DETECTORS)).select(
        *("night_id", "scorer", "scored_respiratory"),
        *("breathing_usable_min", "legs_usable_min", "arousals_from", "desaturations_from"),
        breathing=pl.coalesce("ahi0p", "rei"),
        legs=pl.coalesce("avgplm", "avgplm_recording"),
    )
    return _findings(rows.sort("night_id", "scorer"), _detector_checks)


def _detector_checks(night: dict[str, Any]) -> list[_Check]:
    too_little: list[_Check] = [
        (
            night[f"{name}_usable_min"] is not None and night[name] is None,
            "warning",
            "too_little_usable",
            f"`{night['scorer']}` could use only {night[f'{name}_usable_min'] or 0:.1f} min of the "
            f"{signals} signals, less than events.min_usable_share, so those indices are null.",
        )
        for name, signals in (("breathing", "breathing"), ("legs", "leg"))
    ]
    cannot_confirm = night["arousals_from"] is None and night["desaturations_from"] is None
    return [
        *too_little,
        (
            night["scored_respiratory"] and cannot_confirm,
            "info",
            "hypopneas_unconfirmed",
            f"There is no SpO2 and no arousal to confirm a hypopnea, so `{night['scorer']}` keeps "
            "only those that need no confirming.",
        ),
    ]


def _findings(
    nights: pl.DataFrame, checks: Callable[[dict[str, Any]], list[_Check]]
) -> list[Finding]:
    return [
        Finding(severity, code, message, night["night_id"])
        for night in nights.iter_rows(named=True)
        for applies, severity, code, message in checks(night)
        if applies
    ]
