"""How far the variables depend on who scored: ICCs, biases and Bland-Altman plots."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from cohort.derive.keys import HYPNOGRAM
from cohort.derive.ratings import is_person, own_values
from cohort.derive.scorers import AUTO
from cohort.report.bland_altman import Comparison, bland_altman
from cohort.report.blocks import Block, Cell, Grid, Picture
from cohort.report.cells import Row, between, estimate, keyed, name, number, rest_in, variable
from cohort.store.reader import Reader

_VARIABLES = (
    *("slptime", "slp_eff", "waso", "rem_lat1", "timest1p", "timest2p", "times34p", "timeremp"),
    *("ai_all", "ahi4p", "ahi3pa", "cai0p", "odi3", "avgplm"),
)
# The first eight that have values are drawn.
_PLOTTED = (
    *("slptime", "timest1p", "timest2p", "times34p", "timeremp", "ai_all", "ahi4p", "ahi3pa"),
    *("waso", "slp_eff", "rem_lat1"),
)
_DETECTED = ("ahi4p", "ahi3pa", "odi3", "avgplm")
_MOST_PLOTS = 8
_MOST_PEOPLE = 8
_IS_KEY = pl.col("variable").is_in(_VARIABLES)


def reliability(run: Reader) -> Iterator[Block]:
    yield _between_scorers(run)
    yield _within_scorers(run)
    differences = run.rows(
        "scorer_differences", _IS_KEY, pl.col("n_nights") > 1, subgroup=None, scoring="original"
    )
    yield _against_the_others(differences.filter(comparison="others"))
    of_people = differences.filter(pl.col("comparison").is_in(["between", "within"]))
    yield from _plots(run, of_people, _PLOTTED, "These two share the most nights.")
    with_people = [
        row
        for row in differences.filter(comparison="computed").iter_rows(named=True)
        if AUTO in (pair := (row["scorer_a"], row["scorer_b"])) and any(map(is_person, pair))
    ]
    note = "`auto` is our detectors."
    yield from _plots(run, pl.DataFrame(with_people, differences.schema), _DETECTED, note)


def panel_iccs(run: Reader) -> dict[tuple[Any, ...], Row]:
    """By variable and scoring: ICC(A,1), or ICC(1,1) if that rests on more nights."""
    rows = run.rows(
        "reliability",
        _IS_KEY,
        pl.col("icc").is_not_null(),
        pl.col("form") != "ICC(C,1)",
        comparison="all_scorers",
        subgroup=None,
    )
    # Of two rows for one key, the later stays.
    return keyed(rows.sort("n_nights", pl.col("form") == "ICC(A,1)"), "variable", "scoring")


def _between_scorers(run: Reader) -> Grid:
    iccs = panel_iccs(run)
    is_modified = any(scoring == "modified" for _, scoring in iccs)
    rows = []
    for each in _VARIABLES:
        if original := iccs.get((each, "original")):
            cells = [variable(each), number(original["n_scorers"]), *_icc(original)]
            cells.append(Cell(bar=max(original["icc"], 0)))
            rows.append(cells + (_icc(iccs.get((each, "modified"))) if is_modified else []))
    headings = ("Variable", "Scorers", "Nights", "ICC", "")
    after = ("Nights, modified", "ICC, modified") if is_modified else ()
    note = (
        "ICC(A,1), of absolute agreement, with its 95 % interval (McGraw and Wong 1996). A † marks "
        "the one-way ICC(1,1), given where not every scorer has every night."
    )
    return Grid("Between scorers", (*headings, *after), rows, note)


def _icc(row: Row | None) -> list[Cell]:
    cell = estimate(row, "icc", 2)
    mark = "† " if row and row["form"] == "ICC(1,1)" else ""
    return [number(row["n_nights"] if row else None), Cell(mark + cell.text, "number", cell.detail)]


def _within_scorers(run: Reader) -> Grid:
    keys = {"comparison": "within", "form": "ICC(A,1)", "scoring": "original", "subgroup": None}
    iccs = run.rows("reliability", _IS_KEY, pl.col("icc").is_not_null(), **keys)
    found = keyed(iccs, "scorer_a", "scorer_b", "variable")
    pairs = sorted({key[:2] for key in found})
    rows = [
        [
            name(each),
            *(estimate(found.get((*pair, each)), "icc", 2) for pair in pairs[:_MOST_PEOPLE]),
        ]
        for each in _VARIABLES
        if each in iccs["variable"]
    ]
    headings = ("Variable", *(" and ".join(pair) for pair in pairs[:_MOST_PEOPLE]))
    note = "ICC(A,1) of two passes." + rest_in("reliability", _MOST_PEOPLE, len(pairs), "pairs")
    return Grid("Within a scorer", headings, rows, note)


def _against_the_others(differences: pl.DataFrame) -> Grid:
    found = keyed(differences, "scorer_a", "variable")
    people = differences["scorer_a"].unique().sort().to_list()

    def bias(row: Row | None) -> Cell:
        return (
            between(row["bias"], row["bias_ci_low"], row["bias_ci_high"], 1)
            if row
            else number(None)
        )

    units = dict(differences["variable", "unit"].iter_rows())
    rows = [
        [
            name(f"{each} ({units[each]})"),
            *(bias(found.get((who, each))) for who in people[:_MOST_PEOPLE]),
        ]
        for each in _VARIABLES
        if each in units
    ]
    note = "A person's mean difference from the night's other scorers, with its 95 % interval."
    note += rest_in("scorer_differences", _MOST_PEOPLE, len(people), "people")
    return Grid("Who scores high or low", ("Variable", *people[:_MOST_PEOPLE]), rows, note)


def _plots(
    run: Reader, differences: pl.DataFrame, wanted: Sequence[str], note: str
) -> list[Picture]:
    differences = differences.filter(pl.col("variable").is_in(wanted))
    if differences.is_empty():
        return []
    pair = differences.sort("n_nights", descending=True, maintain_order=True).row(0, named=True)
    first, second = pair["scorer_a"], pair["scorer_b"]
    limits = keyed(differences.filter(scorer_a=first, scorer_b=second), "variable")
    names = [each for each in wanted if (each,) in limits][:_MOST_PLOTS]
    variables = run.table("variables").filter(scoring="original")
    values = own_values(
        variables.select(*HYPNOGRAM, "stages_from", "odi_from", *names).collect(), names
    )
    both = values.filter(scorer=first).join(
        values.filter(scorer=second), on="night_id", maintain_order="left"
    )
    comparisons = [
        Comparison(
            each,
            limits[each,]["unit"],
            both[each].to_numpy(),
            both[f"{each}_right"].to_numpy(),
            limits[each,],
        )
        for each in names
    ]
    return bland_altman(f"Bland-Altman plots: {first} less {second}", comparisons, note)
