"""One group of people against another, and our values against the cohort's own."""

from collections.abc import Iterator, Sequence

import polars as pl

from cohort.report.blocks import Cell, Grid
from cohort.report.cells import COLUMNS, Row, keyed, name, number, p_value, rest_in, shown
from cohort.store.reader import Reader

# Our own quality codes are estimates, and not expected to equal a scorer's.
IS_OUR_GRADE = pl.col("variable").str.ends_with("_auto")
_MOST_VARIABLES = 30
_MOST_LEVELS = 8
_FIRST_WORDS = ("age", "sleepage", "sex", "gender", "race", "bmi", "site")
_THEN = ("ahi4p", "ahi3pa", "slptime", "slp_eff", "waso", "ai_all", "avgsat", "epslpscl", "whiirs")


def group_comparisons(run: Reader) -> Iterator[Grid]:
    compared = run.rows("group_comparisons", pl.col("n_a") > 0, pl.col("n_b") > 0)
    for (first, second), own in compared.group_by("group_a", "group_b", maintain_order=True):
        names = sorted(own["variable"].unique(maintain_order=True), key=_interest)
        listed = names
        if len(names) > _MOST_VARIABLES:
            listed = ([each for each in names if _interest(each) < 2] or names)[:_MOST_VARIABLES]
        rows = [row for each in listed for row in _compared(own.filter(variable=each).to_dicts())]
        groups = [str(each).replace("_", "-") for each in (first, second)]
        note = (
            "Mean (SD) and Student's t, or count (%) and chi-square. No p is adjusted for the "
            "number of tests. A † marks a test to read with care: the table's `note` says why."
            + rest_in("group_comparisons", len(listed), len(names), "variables")
        )
        headings = ("Variable", "Level", *map(str.capitalize, groups), "p")
        yield Grid(" and ".join(groups).capitalize(), headings, rows, note)


def _interest(variable: str) -> int:
    """Who the people are, and then how they sleep. The order never rests on a result."""
    if variable.casefold().removeprefix("nsrr_").startswith(_FIRST_WORDS):
        return 0
    return 1 if variable in _THEN else 3 if variable in COLUMNS else 2


def _compared(levels: Sequence[Row]) -> Iterator[list[Cell]]:
    for position, row in enumerate(levels[:_MOST_LEVELS]):
        test = p_value(row["p_value"]).text + (
            " †" if row["note"] and row["p_value"] is not None else ""
        )
        known = COLUMNS.get(row["variable"])
        unit = f" ({known.unit})" if known and known.unit else ""
        yield [
            Cell() if position else name(row["variable"] + unit),
            Cell(row["level"] or ""),
            *(_of_group(row, side) for side in "ab"),
            Cell("" if position else test, "number"),
        ]
    if len(levels) > _MOST_LEVELS:
        yield [Cell(), Cell(f"and {len(levels) - _MOST_LEVELS} more"), Cell(), Cell(), Cell()]


def _of_group(row: Row, side: str) -> Cell:
    if row["kind"] == "continuous":
        mean, sd, n = (shown(row[f"{each}_{side}"]) for each in ("mean", "sd", "n"))
        return Cell(f"{mean} ({sd}), n = {n}", "number")
    return Cell(f"{shown(row[f'count_{side}'])} ({shown(row[f'percent_{side}'], 0)} %)", "number")


def crosscheck(run: Reader) -> Iterator[Grid]:
    compared = run.rows("crosscheck", pl.col("n") > 0)
    worst = keyed(run.rows("crosscheck_nights", rank=1), "variable", "their_column")
    rows = [
        [
            name(row["variable"] + (f" ({row['unit']})" if row["unit"] else "")),
            name(row["their_column"]),
            number(row["n"]),
            *(number(row[each]) for each in ("mean_ours", "mean_theirs")),
            *(number(row[each], 2) for each in ("bias", "mean_absolute_error")),
            number(row["correlation"], 3),
            _largest(worst.get((row["variable"], row["their_column"]))),
        ]
        for row in compared.filter(
            ~IS_OUR_GRADE | (pl.col("variable") == "overall_auto")
        ).iter_rows(named=True)
    ]
    headings = ("Ours", "Theirs", "Nights", "Our mean", "Their mean", "Bias", "Mean error", "r")
    note = (
        "Differences are ours less theirs, and the mean error is their mean size. The table "
        "`crosscheck_nights` lists the nights that differ most."
    )
    note += rest_in("crosscheck", len(rows), len(compared), "comparisons")
    yield Grid("", (*headings, "Largest difference"), rows, note)


def _largest(night: Row | None) -> Cell:
    if night is None or round(night["difference"], 2) == 0:
        return number(0.0, 2)
    return number(night["difference"], 2, detail=night["night_id"])
