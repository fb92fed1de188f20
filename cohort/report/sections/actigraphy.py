"""Wrist actigraphy: its variables, and how they stand against the hypnogram and between scorers."""

from collections.abc import Iterator

import polars as pl

from cohort.report.bland_altman import Comparison, bland_altman
from cohort.report.blocks import Block, Cell, Grid, Paragraph
from cohort.report.cells import estimate, keyed, name, number, variable
from cohort.report.sections.distributions import ranges
from cohort.report.summaries import medians
from cohort.schema.actigraphy import GUIDE_VARIABLES, PSG_MEASURES
from cohort.store.reader import Reader
from cohort.text import counted

_VARIABLES = (
    *("actigraphy_valid_days", *GUIDE_VARIABLES, "sdmainsleep"),
    *("sleep_regularity_index", "interdaily_stability", "intradaily_variability"),
)
_AGAINST_PSG = {
    "percent_agreement": "Epochs that agree on sleep or wake (%)",
    "sensitivity": "Sleep that actigraphy calls sleep (%)",
    "specificity": "Wake that actigraphy calls wake (%)",
    "cohen_kappa": "Cohen's kappa",
}


def actigraphy(run: Reader) -> Iterator[Block]:
    subjects = run.rows("actigraphy_subjects")
    if subjects.is_empty():
        return
    n_failed, n_passed = (subjects["status"] != "ok").sum(), subjects["actigraphy_passed"].sum()
    yield Paragraph(
        f"{counted(len(subjects), 'subject')} wore a watch: {n_failed:,} failed, and {n_passed:,} "
        "gave at least 3 valid days. The medians and quartiles are of all who have a value. For "
        "an actogram: `cohort report OUT --subject ID`."
    )
    rows = [
        [variable(row.name), number(row.n), row.median, ranges(row.quartiles)]
        for row in medians(subjects, _VARIABLES)
    ]
    yield Grid("", ("Variable", "Subjects", "Median", ""), rows)
    yield from _against_psg(run)
    yield _reliability(run)


def _against_psg(run: Reader) -> Iterator[Block]:
    nights = run.rows("actigraphy_psg")
    rows = [
        [Cell(_AGAINST_PSG[row.name]), number(row.n), row.median]
        for row in medians(nights, _AGAINST_PSG)
    ]
    yield Grid("Against the hypnogram, epoch by epoch", ("Measure", "Nights", "Median"), rows)
    limits = keyed(run.rows("actigraphy_limits").drop_nulls("limit_low"), "variable")
    comparisons = [
        Comparison(
            each,
            unit,
            nights[f"actigraphy_{each}"].to_numpy(),
            nights[f"psg_{each}"].to_numpy(),
            limits[each,],
        )
        for each, (_, unit) in PSG_MEASURES.items()
        if (each,) in limits
    ]
    caption = "Bland-Altman plots: actigraphy less polysomnography"
    yield from bland_altman(caption, comparisons, "Both are of the epochs that both scored.")


def _reliability(run: Reader) -> Grid:
    iccs = run.rows("actigraphy_reliability", pl.col("icc").is_not_null(), form="ICC(A,1)")
    rows = [
        [
            name(row["variable"]),
            Cell(f"Within {row['scorer']}" if row["scorer"] else "Between people"),
            number(row["n_subjects"]),
            estimate(row, "icc", 2),
        ]
        for row in iccs.iter_rows(named=True)
    ]
    headings = ("Variable", "Comparison", "Subjects", "ICC(A,1)")
    return Grid("Reliability of the rest intervals", headings, rows)
