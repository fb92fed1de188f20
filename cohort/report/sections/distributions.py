"""The key variables' quartiles, beside those that MESA published."""

import tomllib
from collections.abc import Iterator, Sequence
from importlib.resources import files
from math import ceil, floor, isclose, log10

import polars as pl

from cohort.derive.distributions import KEY_VARIABLES
from cohort.report.blocks import Block, Cell, Grid, Paragraph, Range
from cohort.report.cells import Row, between, number, shown, variable
from cohort.schema.columns import Column
from cohort.schema.indices import AROUSALS_AND_LEGS, OXIMETRY, RESPIRATION
from cohort.schema.questionnaires import SCORES
from cohort.schema.sleep import ARCHITECTURE, EEG_SUMMARIES
from cohort.store.reader import Reader

MESA_QUARTILES: dict[str, list[float]] = tomllib.loads(
    (files("cohort.report") / "mesa_quartiles.toml").read_text(encoding="utf-8")
)
_GROUPS: dict[str, Sequence[Column]] = {
    "Sleep": ARCHITECTURE,
    "Breathing": RESPIRATION,
    "Oximetry": OXIMETRY,
    "Arousals and leg movements": AROUSALS_AND_LEGS,
    "EEG": EEG_SUMMARIES,
    "Questionnaires": SCORES,
}
_OTHERS = "Other variables"
_GROUP_OF = {column.name: group for group, columns in _GROUPS.items() for column in columns}


def distributions(run: Reader) -> Iterator[Block]:
    sample = "included" if run.dataset["included"].any() else "ok"
    rows = run.rows("distributions", pl.col("n") > 0, sample=sample).to_dicts()
    if not rows:
        return
    order = {name: position for position, name in enumerate(KEY_VARIABLES)}
    rows.sort(key=lambda row: order.get(row["variable"], len(order)))
    nights = "included nights" if sample == "included" else "nights that did not fail"
    text = f"Medians and quartiles of the {nights}, by the primary scorer."
    if any(row["variable"] in MESA_QUARTILES for row in rows):
        text += (
            " The hatched bars are MESA's Exam 5 (MESA Sleep guide 2014): whole nights of older "
            "adults, recorded at home. They help to spot a fault, and are not norms."
        )
    yield Paragraph(text)
    for group in (*_GROUPS, _OTHERS):
        yield _grid(
            group, [row for row in rows if _GROUP_OF.get(row["variable"], _OTHERS) == group]
        )


def _grid(caption: str, rows: Sequence[Row]) -> Grid:
    has_mesa = any(row["variable"] in MESA_QUARTILES for row in rows)
    cells = []
    for row in rows:
        ours, mesa = (row["p25"], row["p50"], row["p75"]), MESA_QUARTILES.get(row["variable"])
        medians = [_median(ours), *([_median(mesa)] if has_mesa else [])]
        cells.append([variable(row["variable"]), number(row["n"]), *medians, ranges(ours, mesa)])
    return Grid(caption, ("Variable", "Nights", "Here", *["MESA"] * has_mesa, ""), cells)


def _median(quartiles: Sequence[float] | None) -> Cell:
    return between(quartiles[1], quartiles[0], quartiles[2]) if quartiles else number(None)


def ranges(ours: Sequence[float], reference: Sequence[float] | None = None) -> Cell:
    """Both on one scale, whose ends are round numbers."""
    values = [*ours, *(reference or ())]
    least, most = min(values), max(values)
    margin = (abs(most) / 4 or 1) if isclose(least, most, rel_tol=1e-6) else (most - least) / 4
    step = 10.0 ** floor(log10(2 * margin))
    start, end = step * floor((least - margin) / step), step * ceil((most + margin) / step)
    start = max(start, 0) if least >= 0 else start
    end = min(end, 100) if most <= 100 else end

    def placed(quartiles: Sequence[float], is_reference: bool) -> Range:
        low, middle, high = (100 * (each - start) / (end - start) for each in quartiles)
        return Range(low, middle, high, is_reference)

    decimals = max(0, -floor(log10(step)))
    return Cell(
        ranges=[placed(ours, False), *([placed(reference, True)] if reference else [])],
        scale=(shown(start, decimals), shown(end, decimals)),
    )
