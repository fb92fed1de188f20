"""What the ORP table and the staging models are worth on this cohort."""

from collections.abc import Iterator

import polars as pl

from cohort.derive.ratings import is_person
from cohort.derive.scorers import CONSENSUS, is_model
from cohort.report.blocks import Block, Cell, Grid, Paragraph
from cohort.report.cells import estimate, keyed, name, number, shown
from cohort.report.sections.agreement import matrix
from cohort.report.summaries import medians
from cohort.store.orp_model import OrpModel, load_model
from cohort.store.reader import Reader
from cohort.text import counted

_MOST_MATRICES = 4
_UNCHECKED = "No person staged any of these nights, so the accuracy on this cohort is unknown."


def orp_table(run: Reader) -> OrpModel | None:
    """The one that gave this run's values, if it has any."""
    if run.dataset["orp_table_good"].count() and run.output.orp_table.exists():
        has_values = run.table("orp_series").select(pl.len()).collect().item()
        return load_model(run.output.orp_table) if has_values else None
    return None


def orp_origin(run: Reader, model: OrpModel) -> str:
    """What it was fitted on."""
    origin = "another run's cohort" if run.settings["orp"]["table"] else "this cohort"
    if model.taught_by:
        origin += f", as staged by {', '.join(model.taught_by)} and not by people"
    if model.synthetic and not run.record["synthetic"]:
        origin += ", which rests on simulation and so is not fit for people"
    return origin


def orp(run: Reader) -> Iterator[Block]:
    model, settings = orp_table(run), run.settings["orp"]
    if model is None:
        return
    poor = "The table is poor: do not read its ORP against published cut-offs."
    verdict = "It passed its checks." if model.good else poor
    yield Paragraph(
        f"The table was fitted on {orp_origin(run, model)}. Its accuracy is of those subjects, "
        f"each scored by a table fitted without them. {verdict} "
        "This is the published method with a table of our own, not the commercial product. The "
        "method is patented."
    )
    # A saved table was judged by its own run's limits.
    limits = {} if settings["table"] else settings
    result, cutoff = model.held_out, f"{model.held_out.cutoff:g}"
    checks = (
        (f"Wake epochs at {cutoff} or above", result.wake_sensitivity, "min_wake_sensitivity"),
        (f"NREM epochs below {cutoff}", result.nrem_specificity, "min_nrem_specificity"),
        ("Subjects", result.n_subjects, "min_subjects"),
        ("Wake epochs", result.n_wake_epochs, "min_wake_epochs"),
        ("NREM epochs", result.n_nrem_epochs, None),
        (f"Accuracy at {cutoff}", result.accuracy, None),
        ("Area under the ROC curve", result.auc, None),
    )
    rows = [_check(label, value, limits.get(limit)) for label, value, limit in checks]
    yield Grid("Accuracy, held out", ("Measure", "Value", "Needs", ""), rows, is_small=True)
    stages = [f"orp_{stage}" for stage in ("w", "n1", "n2", "n3", "rem")]
    by_stage = [
        [name(row.name), number(row.n), row.median, Cell(bar=row.quartiles[1] / 2.5)]
        for row in medians(run.dataset, stages)
    ]
    note = "Medians and quartiles of all nights' means, from 0 (deep sleep) to 2.5 (awake)."
    yield Grid("ORP by stage", ("Stage", "Nights", "Median", ""), by_stage, note, is_small=True)


def _check(label: str, value: float | None, least: float | None) -> list[Cell]:
    is_short = least is not None and (value or 0) < least
    decimals = None if isinstance(value, int) else 3
    needs = Cell("" if least is None else shown(least, decimals and 2), "number")
    return [Cell(label), number(value, decimals), needs, Cell("short" * is_short, "alert")]


def staging(run: Reader) -> Iterator[Block]:
    models = (
        run.table("hypnodensity")
        .group_by("model")
        .agg(pl.col("night_id").n_unique(), pl.col("model_synthetic").any())
        .sort("model")
        .collect(engine="streaming")
    )
    for model, n_nights, is_synthetic in models.iter_rows():
        n_primary = int((run.dataset["primary_scorer"] == model).sum())
        warning = " It was trained on simulated nights, and is not fit for people."
        yield Paragraph(
            f"`{model}` staged {counted(n_nights, 'night')}, and `dataset` takes its stages for "
            f"{n_primary:,} of them.{warning if is_synthetic else ''}"
        )
    if len(models):
        accuracy = _accuracy(run)
        yield accuracy if accuracy.rows else Paragraph(_UNCHECKED)
        yield from _confusions(run)
        yield _narcolepsy(run)


def _accuracy(run: Reader) -> Grid:
    pooled = run.rows("model_accuracy", night_id=None, member=None, weighting="none")
    found = keyed(pooled.drop_nulls("value"), "model", "reference", "measure")
    rows = [
        [
            name(model),
            name(reference) if reference else Cell("Each night's consensus, or else its person"),
            number(row["n_nights"]),
            estimate(row, "value", 1),
            estimate(found.get((model, reference, "cohen_kappa")), "value", 2),
        ]
        for (model, reference, measure), row in found.items()
        if measure == "percent_agreement"
    ]
    headings = ("Model", "Against", "Nights", "Agreement (%)", "Kappa")
    return Grid("Accuracy", headings, rows, "Pooled over epochs, with 95 % intervals.")


def _confusions(run: Reader) -> Iterator[Grid]:
    """Each model against the reference that shares most epochs with it."""
    pooled = run.rows("confusion", night_id=None, scoring="original")
    swapped = pooled.rename(
        {"scorer_a": "scorer_b", "scorer_b": "scorer_a", "stage_a": "stage_b", "stage_b": "stage_a"}
    )
    both_ways = pl.concat([pooled, swapped], how="diagonal")
    totals = both_ways.group_by("scorer_a", "scorer_b").agg(pl.col("n").sum())
    ranked = totals.sort(
        "n", pl.col("scorer_a") == CONSENSUS, "scorer_a", descending=[True, True, False]
    )
    references: dict[str, str] = {}
    for reference, model, _ in ranked.iter_rows():
        if is_model(model) and (is_person(reference) or reference == CONSENSUS):
            references.setdefault(model, reference)
    for model, reference in sorted(references.items())[:_MOST_MATRICES]:
        counts = both_ways.filter(scorer_a=reference, scorer_b=model)["stage_a", "stage_b", "n"]
        axes = f"Rows are `{reference}`, and columns `{model}`."
        yield matrix(f"{model} against {reference}", counts, axes)


def _narcolepsy(run: Reader) -> Grid:
    scores = run.rows("narcolepsy_scores")
    counts = (
        len(scores),
        scores["score"].count(),
        scores["positive"].sum(),
        scores["in_training"].sum(),
    )
    rows = [[number(int(each)) for each in counts]] if len(scores) else []
    notice = " ".join(scores["notice"].drop_nulls().unique(maintain_order=True))
    headings = ("Nights", "With a score", "Positive", "Among the model's training nights")
    return Grid("Narcolepsy biomarker", headings, rows, notice)
