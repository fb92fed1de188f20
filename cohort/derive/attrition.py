"""How many nights each filter costs, in the order in which the job gives them."""

import polars as pl

from cohort.derive.filters import FilterSettings, evaluate
from cohort.schema.quality import ATTRITION


def attrition(dataset: pl.DataFrame, settings: FilterSettings) -> pl.DataFrame:
    """A night is lost at the first step that it does not pass, as in `exclusion_reason`."""
    remains = pl.repeat(True, dataset.height, eager=True)
    steps = [
        ("all nights", remains),
        ("night did not fail", dataset["status"] == "ok"),
        *((condition, evaluate(condition, dataset)) for condition in settings.include),
    ]
    rows = []
    for step, (criterion, passes) in enumerate(steps):
        tried = passes.filter(remains)
        remains = remains & passes.fill_null(False)
        n_failed, n_unknown = int((~tried).sum()), tried.null_count()
        rows.append(
            {
                "step": step,
                "criterion": criterion,
                "n_before": tried.len(),
                "n_failed": n_failed,
                "n_unknown": n_unknown,
                "n_lost": n_failed + n_unknown,
                "n_remaining": remains.sum(),
                "n_subjects_remaining": dataset["subject_id"].filter(remains).n_unique(),
            }
        )
    return pl.DataFrame(rows, ATTRITION.schema)
