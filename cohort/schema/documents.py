"""The published schemas and the data dictionary, as text made from the declarations."""

import json

from cohort.schema import TABLES
from cohort.schema.columns import Column, Table
from cohort.version import OUTPUT_FORMAT

PARQUET_TYPES = {
    "text": "string",
    "integer": "int32",
    "count": "int64",
    "number": "double",
    "flag": "boolean",
}


def schema_json(table: Table) -> str:
    """One column a line, so that a change shows as a small difference."""
    head = {
        "format_version": OUTPUT_FORMAT,
        "table": table.name,
        "one_row_per": table.one_row_per,
        "sorted_by": table.order,
        "covariates_follow": table.takes_covariates,
    }
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
    columns = ",\n".join(
        f"    {json.dumps(_described(column), ensure_ascii=False)}" for column in table.columns
    )
    return "\n".join(["{", *lines, '  "columns": [', columns, "  ]", "}", ""])


def data_dictionary() -> str:
    lines = [
        "# Data dictionary",
        "",
        "<!-- Generated from cohort/schema by `make docs`. -->",
        "",
        "Null means that a value could not be measured, or does not apply; it never means zero.",
        "A † marks a variable that is null on a night coded `slewake`. NSRR names are those of the",
        "same quantity in the NSRR's MESA dataset.",
        "",
        "| Table | One row per |",
        "|---|---|",
        *(f"| [`{name}`](#{name}) | {table.one_row_per} |" for name, table in TABLES.items()),
    ]
    shared = set(TABLES["variables"].columns[3:])
    for name, table in TABLES.items():
        lines += ["", f"## {name}", ""]
        columns = table.columns
        if name == "dataset":
            lines += [
                "It also has every variable of [`variables`](#variables), and `kernel_NAME_STAGE`",
                "for each [kernel of your own](python.md#a-kernel-of-your-own).",
                "",
            ]
            columns = tuple(column for column in columns if column not in shared)
        lines += ["| Column | Type | Unit | Definition |", "|---|---|---|---|", *map(_row, columns)]
    return "\n".join([*lines, ""])


def _described(column: Column) -> dict[str, object]:
    described = {
        "name": column.name,
        "type": PARQUET_TYPES[column.kind],
        "unit": column.unit,
        "definition": column.definition,
        "nsrr": column.nsrr,
    }
    return {key: value for key, value in described.items() if value}


def _row(column: Column) -> str:
    nsrr = f" NSRR: {', '.join(f'`{name}`' for name in column.nsrr)}." if column.nsrr else ""
    name = f"`{column.name}`{' †' if column.needs_stages else ''}"
    cells = (name, PARQUET_TYPES[column.kind], column.unit or "", column.definition + nsrr)
    return f"| {' | '.join(cells)} |"
