"""CSV in which text stays text when a spreadsheet opens it."""

import re
from pathlib import Path

import polars as pl

from cohort.text import counted

_FORMULA = r"^\s*[=+\-@＝＋－＠]"
# A signed number, or a sign alone, as in a column of test results.
_HARMLESS = r"^[+\-]([0-9]*[.,]?[0-9]+([eE][+\-]?[0-9]+)?)?$"


def guarded(table: pl.LazyFrame) -> tuple[pl.LazyFrame, list[str]]:
    """With an apostrophe before what a spreadsheet would run, and a note if there is any."""
    schema = table.collect_schema()
    # By position: a name such as ^a.*$ would be read as a pattern.
    texts = [
        pl.nth(position).cast(pl.String)
        for position, dtype in enumerate(schema.dtypes())
        if dtype in (pl.String, pl.Categorical, pl.Enum)
    ]
    counts = [_is_formula(each).sum().alias(str(index)) for index, each in enumerate(texts)]
    n_cells = sum(table.select(counts).collect(engine="streaming").row(0)) if texts else 0
    renamed = {
        name: f"'{name}"
        for name in schema
        if re.match(_FORMULA, name) and not re.match(_HARMLESS, name)
    }
    if not (n_cells or renamed):
        return table, []
    safe = table.with_columns(
        pl.when(~_is_formula(each)).then(each).otherwise("'" + each) for each in texts
    )
    note = (
        f"In {counted(n_cells + len(renamed), 'cell')}, an apostrophe was put before text that a "
        "spreadsheet would run as a formula."
    )
    return safe.rename(renamed), [note]


def _is_formula(text: pl.Expr) -> pl.Expr:
    return text.str.contains(_FORMULA) & ~text.str.contains(_HARMLESS)


def write_csv(table: pl.LazyFrame, path: Path) -> list[str]:
    """Streamed, as a long table need not fit in memory. Returns notes for the user."""
    safe, notes = guarded(table)
    with path.open("wb") as file:
        safe.sink_csv(file)
    return notes
