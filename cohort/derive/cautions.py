"""Findings that only the joined tables can show."""

from typing import Any

import polars as pl

from cohort.derive.keys import SLEEP, ratio
from cohort.findings import Finding, Severity

POLARITY_SCORE = ratio(pl.col("upright") - pl.col("flipped"), pl.col("upright") + pl.col("flipped"))

# Between these and zero the score is undecided: on short recordings the indicators disagree.
_CONTRADICTING_SCORE = -0.2
_FEWEST_COMPLEXES = 200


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
        hypnograms.filter(is_original)
        .group_by(keys)
        .agg(sleep=pl.col("stage").is_in(SLEEP).sum() / 2)
    )
    nights = (
        lights.join(bed.filter(is_original), on=keys)
        .join(scored, on=keys)
        .join(variables.filter(is_original).select(*keys, "slptime", "splatp"), on=keys)
    )
    findings = []
    for night in nights.sort("night_id").iter_rows(named=True):
        findings += [
            Finding(severity, code, message, night["night_id"])
            for applies, severity, code, message in _bed_checks(night)
            if applies
        ]
    return findings


def _bed_checks(night: dict[str, Any]) -> list[tuple[bool, Severity, str, str]]:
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
