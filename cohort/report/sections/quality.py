"""Which nights remain, and how good their signals are."""

from collections.abc import Iterator, Sequence

import polars as pl

from cohort.report.blocks import Cell, Grid
from cohort.report.cells import keyed, name, number, rest_in, shown
from cohort.schema.quality import OVERALL_GRADES, SIGNAL_GRADES, SIGNALS
from cohort.store.reader import Reader
from cohort.text import counted

_MOST_SITES = 30


def attrition(run: Reader) -> Iterator[Grid]:
    if run.dataset.is_empty():
        return
    rows = [
        [
            name(step["criterion"]),
            *(number(step[count] if step["step"] else None) for count in ("n_failed", "n_unknown")),
            number(step["n_remaining"]),
            number(step["n_subjects_remaining"]),
            Cell(bar=step["n_remaining"] / len(run.dataset)),
        ]
        for step in run.rows("attrition").iter_rows(named=True)
    ]
    headings = ("Step", "Lost: fails it", "Lost: unknown", "Nights left", "People left", "")
    note = "Nothing is deleted: an excluded night stays in `dataset`, with `included` false."
    if not run.settings["filters"]["include"]:
        note = "This job has no filter. To add one: `--set 'filters.include=slptime >= 240'`."
    yield Grid("", headings, rows, note)


def grades(run: Reader) -> Iterator[Grid]:
    counts = run.rows("quality_by_site")
    graded = set(counts.filter(pl.col("grade").is_not_null(), pl.col("n") > 0)["variable"])
    if "overall" in graded:
        yield _overall(counts.filter(variable="overall"), run.dataset)
    rows = [
        [
            name(grade, signal.removeprefix("the ").partition(" (")[0]),
            *_spread(counts.filter(pl.col("site").is_null(), variable=grade), list(SIGNAL_GRADES)),
        ]
        for signal, (grade, _) in SIGNALS.items()
        if grade in graded
    ]
    headings = (
        "Signal",
        *(f"{grade}: {share}" for grade, share in SIGNAL_GRADES.items()),
        "No grade",
    )
    note = "A night with no stages is graded on its whole recording."
    if n_ours := run.dataset["auto_codes"].count():
        note += f" For {counted(n_ours, 'night')}, some or all grades are our own: none was given."
    yield Grid("Signals, by the share of sleep in which they are usable", headings, rows, note)


def _overall(counts: pl.DataFrame, dataset: pl.DataFrame) -> Grid:
    levels = sorted({*OVERALL_GRADES, *counts["grade"].drop_nulls()})
    sites = counts["site"].drop_nulls().unique().sort().to_list()
    listed = [None, *sites[:_MOST_SITES]] if len(sites) > 1 else [None]
    rows = [
        [
            name(site or "All sites"),
            *_spread(counts.filter(pl.col("site").eq_missing(site)), levels),
        ]
        for site in listed
    ]
    headings = ("Site", *(f"{each} {OVERALL_GRADES.get(each, '')}" for each in levels), "No grade")
    note = "Nights, and their share of those with a grade."
    if n_ours := int((dataset["overall_source"] == "auto").sum()):
        note += (
            f" For {counted(n_ours, 'night')} no grade was given, so it is our own, from the "
            "recording. It asks for MESA's full montage, and is low wherever signals are lacking."
        )
    note += rest_in("quality_by_site", _MOST_SITES, len(sites), "sites")
    return Grid("Overall study quality", headings, rows, note)


def _spread(counts: pl.DataFrame, levels: Sequence[int]) -> Iterator[Cell]:
    by_grade = keyed(counts, "grade")
    for level in (*levels, None):
        row = by_grade.get((level,), {"n": 0, "percent": None})
        percent = row["percent"] if row["n"] else None
        detail = "" if percent is None else f"{shown(percent, 0)} %"
        yield number(row["n"], detail=detail, shade=percent and percent / 100)
