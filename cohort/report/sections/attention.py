"""What a reader should know before they use the tables."""

from collections.abc import Iterator

import polars as pl

from cohort.findings import listing
from cohort.report.blocks import Alert
from cohort.report.cells import shown
from cohort.report.sections.comparisons import IS_OUR_GRADE
from cohort.report.sections.findings import by_cause, example
from cohort.report.sections.reliability import panel_iccs
from cohort.store.reader import Reader
from cohort.text import counted

_MOST_WARNINGS = 8
_LOW_ICC = 0.75
_LOW_CORRELATION = 0.95
# A bias of this many of the cohort's own standard deviations.
_LARGE_BIAS = 0.1
# With fewer, a low correlation says little.
_FEWEST_NIGHTS = 10


def attention(run: Reader) -> Iterator[Alert]:
    causes = by_cause(run)
    alerts = [
        *_failures(causes),
        *_exclusions(run),
        *_unlike_the_cohort(run),
        *_unreliable(run),
        *_warnings(causes),
    ]
    yield from alerts or [Alert("fine", "Nothing failed, and there is no warning.")]


def _failures(causes: pl.DataFrame) -> Iterator[Alert]:
    for cause in causes.filter(severity="error").iter_rows(named=True):
        failed = counted(cause["n_nights"], "night") if cause["n_nights"] else None
        headline = f"{failed or counted(cause['n'], 'input')} failed with `{cause['code']}`."
        yield Alert("error", headline, example(cause), "findings")


def _exclusions(run: Reader) -> Iterator[Alert]:
    dataset = run.dataset
    if (dataset["status"] == "ok").any() and not dataset["included"].any():
        yield Alert("warning", "No night passes the filters.", "Loosen `filters.include`.", "flow")
    for step in run.rows("attrition", pl.col("n_unknown") > 0).iter_rows(named=True):
        headline = f"`{step['criterion']}` is unknown for {counted(step['n_unknown'], 'night')}."
        yield Alert("warning", headline, "Such a night is excluded.", "flow")


def _unlike_the_cohort(run: Reader) -> Iterator[Alert]:
    spread = run.rows("distributions", sample="ok").select("variable", "sd")
    compared = run.rows("crosscheck", pl.col("n") >= _FEWEST_NIGHTS, ~IS_OUR_GRADE).join(
        spread, on="variable", how="left", maintain_order="left"
    )
    is_biased = pl.col("bias").abs() > _LARGE_BIAS * pl.col("sd")
    unlike = compared.filter((pl.col("correlation") < _LOW_CORRELATION) | is_biased)
    if names := [f"`{name}`" for name in unlike["variable"].unique(maintain_order=True)]:
        text = (
            f"For {listing(names)}, the correlation is under {_LOW_CORRELATION} or the bias over "
            f"{_LARGE_BIAS} standard deviations."
        )
        yield Alert("warning", "Our values differ from the cohort's own.", text, "crosscheck")


def _unreliable(run: Reader) -> Iterator[Alert]:
    low = [
        f"`{name}` ({shown(row['icc'], 2)})"
        for (name, scoring), row in panel_iccs(run).items()
        if scoring == "original" and row["n_nights"] >= _FEWEST_NIGHTS and row["icc"] < _LOW_ICC
    ]
    if low:
        text = f"The ICC is under {_LOW_ICC} for {listing(low)}."
        yield Alert("warning", "Some variables depend on who scored.", text, "reliability")


def _warnings(causes: pl.DataFrame) -> Iterator[Alert]:
    """Those about the whole cohort come first."""
    warnings = causes.filter(severity="warning").sort(pl.col("n_nights") > 0, maintain_order=True)
    for cause in warnings.head(_MOST_WARNINGS).iter_rows(named=True):
        nights = f", on {counted(cause['n_nights'], 'night')}" if cause["n_nights"] else ""
        yield Alert("warning", f"`{cause['code']}`{nights}.", example(cause))
    if (n_more := len(warnings) - _MOST_WARNINGS) > 0:
        headline = f"{counted(n_more, 'other kind')} of warning."
        yield Alert("warning", headline, anchor="findings")
