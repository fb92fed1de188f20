"""The nights in rows of the table `hypnodensity`, each ready for its features."""

import polars as pl

from cohort.findings import Finding
from cohort.staging.features.hypnodensity import Hypnodensity, UnusableHypnodensity, on_grid
from cohort.staging.features.names import STAGES

_PROBABILITIES = [f"p_{stage}" for stage in STAGES]


def split_nights(rows: pl.DataFrame) -> tuple[dict[tuple[str, str], Hypnodensity], list[Finding]]:
    """Keyed by night and model."""
    nights, findings = {}, []
    ordered = rows.sort("night_id", "model", "onset_s")
    for (night_id, model), own in ordered.group_by("night_id", "model", maintain_order=True):
        values = own.select("onset_s", "duration_s", *_PROBABILITIES).cast(pl.Float64).to_numpy()
        try:
            night = on_grid(values[:, 0], values[:, 1], values[:, 2:])
        except UnusableHypnodensity as fault:
            message = f"The hypnodensity of '{model}' {fault}, so it has no features."
            findings.append(Finding("warning", "no_hypnodensity_features", message, night_id))
            continue
        nights[night_id, model] = night
        if gaps_min := (~night.staged).sum() * night.segment_s / 60:
            message = (
                f"'{model}' left {gaps_min:g} min within the night unstaged. Its features "
                "describe the rest, and miss any REM or transition in that time."
            )
            findings.append(Finding("info", "hypnodensity_gaps", message, night_id))
    return nights, findings
