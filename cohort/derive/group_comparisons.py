"""Two groups of people side by side, as in the guide's section IIc."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import polars as pl

from cohort.derive.covariate_kinds import Kind
from cohort.derive.distributions import finite
from cohort.schema.cohort_tables import GROUP_COMPARISONS
from cohort.stats.describe import mean, standard_deviation
from cohort.stats.two_groups import chi_square, expected_counts, student_t, welch_t

# Not a frame, as polars would take a covariate named like ^a.*$ for a pattern.
Columns = dict[str, pl.Series]
_Row = dict[str, Any]
_SIDES = ("a", "b")
# Cochran's rule of thumb.
_LEAST_EXPECTED_COUNT = 5


@dataclass(frozen=True)
class Group:
    name: str
    # An entry a person.
    values: Columns


def first_values(values: Columns, persons: pl.Series, rows: pl.Series) -> Columns:
    """For each person among `rows`, the first value that each column has for them."""
    numbered = [column.alias(str(index)) for index, column in enumerate(values.values())]
    chosen = pl.DataFrame([persons.alias("person"), *numbered]).filter(rows)
    if chosen["person"].is_duplicated().any():
        chosen = chosen.group_by("person", maintain_order=True).agg(pl.all().drop_nulls().first())
    return dict(zip(values, chosen.get_columns()[1:], strict=True))


def compare_groups(first: Group, second: Group, kinds: Mapping[str, Kind]) -> pl.DataFrame:
    """A variable that nobody has is left out, as is one of a kind that cannot be compared."""
    rows = []
    for name, kind in kinds.items():
        columns = (first.values[name], second.values[name])
        if kind not in ("continuous", "categorical") or not any(map(pl.Series.count, columns)):
            continue
        shared = {"group_a": first.name, "group_b": second.name, "variable": name, "kind": kind}
        own = _continuous(*columns) if kind == "continuous" else _categorical(*columns)
        for group, column in zip((first, second), columns, strict=True):
            if not column.count():
                shared["note"] = f"No test: none of the {group.name} has a value."
        rows += [row | shared for row in own]
    return pl.DataFrame(rows, GROUP_COMPARISONS.schema)


def _continuous(*columns: pl.Series) -> list[_Row]:
    samples = [finite(column) for column in columns]
    row: _Row = {"test": "student_t"}
    for side, column, values in zip(_SIDES, columns, samples, strict=True):
        row |= {
            f"n_{side}": values.size,
            f"n_missing_{side}": column.len() - values.size,
            f"mean_{side}": mean(values),
            f"sd_{side}": standard_deviation(values),
        }
    student, welch = student_t(*samples), welch_t(*samples)
    if student is None:
        return [row | {"note": "No test: values do not vary within either group."}]
    row |= asdict(student)
    if welch is None:
        return [row | {"note": "No Welch's test: a group has one value."}]
    return [
        row | {"welch_t": welch.statistic, "welch_df": welch.df, "welch_p_value": welch.p_value}
    ]


def _categorical(*columns: pl.Series) -> list[_Row]:
    tallies = [Counter(column.drop_nulls().to_list()) for column in columns]
    levels = sorted(set().union(*tallies))
    test = _chi_square(np.array([[tally[level] for level in levels] for tally in tallies]))
    rows = []
    for level in levels:
        row = test | {"level": _level_name(level)}
        for side, column, tally in zip(_SIDES, columns, tallies, strict=True):
            n = column.count()
            row |= {
                f"n_{side}": n,
                f"n_missing_{side}": column.len() - n,
                f"count_{side}": tally[level],
                f"percent_{side}": 100 * tally[level] / n if n else None,
            }
        rows.append(row)
    return rows


def _chi_square(counts: np.ndarray) -> _Row:
    row: _Row = {"test": "chi_square"}
    if (outcome := chi_square(counts)) is None:
        return row | {"note": "No test: everyone has the same value."}
    if outcome.df == 1 and (corrected := chi_square(counts, yates=True)):
        row["yates_p_value"] = corrected.p_value
    if expected_counts(counts).min() < _LEAST_EXPECTED_COUNT:
        row["note"] = f"An expected count is below {_LEAST_EXPECTED_COUNT}, so p is rough."
    return row | asdict(outcome)


def _level_name(level: object) -> str:
    if isinstance(level, bool):
        return str(level).lower()
    return str(int(level) if isinstance(level, float) and level.is_integer() else level)
