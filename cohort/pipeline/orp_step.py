"""Choose the run's ORP model (given, unchanged or newly fitted), and say what it is worth."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cohort.derive.scorers import is_model
from cohort.errors import CohortError
from cohort.findings import Finding
from cohort.kernels.orp_table import Table
from cohort.pipeline.measures import ARTIFACTS, ORP_BANDS
from cohort.pipeline.orp_fit import N_PASSES, fit_model, teaching_nights
from cohort.pipeline.parts import PartMap
from cohort.pipeline.plan import Plan
from cohort.pipeline.progress import Counter, OnProgress
from cohort.pipeline.results import Night
from cohort.pipeline.staging_step import MODEL_STAGES
from cohort.pipeline.stamps import code_stamp, stamp
from cohort.pipeline.workers import Workers
from cohort.store.format_version import NewerFormatError
from cohort.store.orp_model import OrpModel, load_model, save_model


def orp_model(
    plan: Plan, nights: Sequence[Night], workers: Workers, on_progress: OnProgress
) -> OrpModel | None:
    path, settings = plan.output.orp_table, plan.settings.orp
    if not settings.enabled:
        return None
    previous = _previous_model(path)
    if plan.saved_orp is not None:
        if settings.table != str(path):
            save_model(path, plan.saved_orp)
        return plan.saved_orp
    teaching = teaching_nights(nights)
    inputs = stamp(code_stamp(), settings, plan.synthetic, [_inputs(night) for night in teaching])
    if previous is not None and previous.stamp == inputs:
        return previous
    model = None
    if teaching:
        counter = Counter("ORP table", N_PASSES * len(teaching), on_progress)
        synthetic = plan.synthetic or any(
            night.models.get(night.best_scorer or "", {}).get("synthetic") for night in teaching
        )
        model = fit_model(teaching, settings, inputs, synthetic, PartMap(workers, counter))
    if model is None:
        path.unlink(missing_ok=True)
        return None
    teachers = {night.best_scorer or "" for night in teaching}
    model = replace(model, taught_by=tuple(sorted(filter(is_model, teachers))))
    if previous is not None:
        model = replace(model, refitted=previous.refitted or _moves_values(previous, model, nights))
    save_model(path, model)
    return model


def _previous_model(path: Path) -> OrpModel | None:
    """None if it is absent or damaged, as then it may be replaced."""
    try:
        return load_model(path)
    except NewerFormatError:
        raise
    except CohortError:
        return None


def orp_findings(plan: Plan, nights: Sequence[Night], model: OrpModel | None) -> list[Finding]:
    measured = [night for night in nights if night.checkpoint.has_table(ORP_BANDS.name, "pieces")]
    if not measured:
        return []
    remedy = "Add staged nights of other people, or give a saved table with --set orp.table=FILE."
    if model is None:
        message = f"ORP is null: a table needs central EEG staged as both wake and sleep. {remedy}"
        return [Finding("warning", "orp_no_table", message)]
    findings = [_about_accuracy(plan, model)]
    if model.taught_by:
        message = (
            f"The ORP table was fitted on the stages of {', '.join(model.taught_by)}, so its "
            "held-out accuracy is against a model, not against people."
        )
        findings.append(Finding("warning", "orp_table_from_model", message))
    if model.refitted and plan.saved_orp is None:
        message = (
            "The ORP table was fitted again, as its nights or settings changed, so ORP differs "
            "from that of earlier runs. To freeze it, copy it and use --set orp.table=FILE."
        )
        findings.append(Finding("warning", "orp_table_refitted", message))
    if model.synthetic and not plan.synthetic:
        message = (
            "The ORP table was fitted on simulated nights, or on the stages of a model that was. "
            "It is not fit for people."
        )
        findings.append(Finding("warning", "orp_table_synthetic", message))
    message = f"ORP is null: no other subject has both wake and sleep to fit a table on. {remedy}"
    return findings + [
        Finding("warning", "orp_no_table", message, night.night_id)
        for night in measured
        if model.table_for(night.files.subject_id) is None
    ]


def _moves_values(old: OrpModel, new: OrpModel, nights: Sequence[Night]) -> bool:
    """By the table that scores each subject, which other folds change even on the same labels."""
    subjects = {night.files.subject_id for night in nights}
    return not all(_is_same(old.table_for(each), new.table_for(each)) for each in subjects)


def _is_same(old: Table | None, new: Table | None) -> bool:
    if old is None or new is None:
        return old is new
    return np.array_equal(old.orp_by_pattern, new.orp_by_pattern) and np.allclose(
        old.ranks.limits_uv2, new.ranks.limits_uv2
    )


def _inputs(night: Night) -> tuple[object, ...]:
    labels = MODEL_STAGES if is_model(night.best_scorer) else "scorings"
    steps = ("scorings", labels, ARTIFACTS.name, ORP_BANDS.name)
    stamps = [night.checkpoint.step_stamp(step) for step in steps]
    return night.night_id, night.files.subject_id, night.primary_scorer, stamps


def _about_accuracy(plan: Plan, model: OrpModel) -> Finding:
    result = model.held_out
    figures = "The ORP table could not be checked on held-out wake and NREM."
    if result.auc is not None:
        origin = "On its own cohort's" if plan.saved_orp else "On"
        figures = (
            f"{origin} held-out subjects, the ORP table has AUC {result.auc:.3f} and accuracy "
            f"{result.accuracy:.1%} at {result.cutoff:g}: {result.wake_sensitivity:.1%} of "
            f"{result.n_wake_epochs} wake epochs reach it, and {result.nrem_specificity:.1%} of "
            f"{result.n_nrem_epochs} NREM epochs stay below."
        )
    if model.good:
        return Finding("info", "orp_table_good", figures)
    reasons = "; ".join(result.shortfalls(plan.settings.orp)) or "by the limits of its own run"
    message = f"{figures} It is poor: {reasons}. Do not read its ORP against published cut-offs."
    message += " The Younes modification skips its first step."
    return Finding("warning", "orp_table_poor", message)
