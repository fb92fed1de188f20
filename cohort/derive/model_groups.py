"""The groups of nights in which a staging model's accuracy is compared."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl
from pydantic import Field, field_validator

from cohort.errors import CohortError, did_you_mean
from cohort.findings import Finding
from cohort.section import Section, Texts

# For the cohort, age and sex: the names that are tried, in order.
_USUAL_FACTORS = (
    ("cohort", "site"),
    ("age", "nsrr_age", "sleepage5c"),
    ("sex", "gender", "nsrr_sex", "gender1"),
)
# Those of the paper's Supplementary Table 4.
_PAPER_CUTS = (
    (re.compile(r"(?:nsrr_|sleep)?age(?:_years|\d\w*)?"), (30.0, 50.0)),
    (re.compile(r"(?:nsrr_)?(?:[oc]?ahi|rdi|rei|plmi|avgplm)(?:[\d_]\w*)?"), (5.0, 15.0, 30.0)),
)
_MOST_NUMBERED_LEVELS, _MOST_NAMED_LEVELS = 10, 50


class EvaluationSettings(Section):
    factors: Texts | None = None
    """Columns of `dataset` that every ANOVA of a staging model's accuracy holds. By default
    `cohort` or `site`, `age` and `sex`, where the covariates have them."""
    conditions: Texts = ()
    """Columns such as `ahi4p` or `insomnia`. Each joins the factors in an ANOVA of its own."""
    cuts: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    """For a numeric column, where each group after the first starts: `{bmi = [25, 30]}`. Age is
    cut at 30 and 50 unless named here, and an AHI or PLM index at 5, 15 and 30."""

    @field_validator("cuts")
    @classmethod
    def _cuts_rise(cls, cuts: dict[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        for name, own in cuts.items():
            if not own or any(low >= high for low, high in pairwise(own)):
                raise ValueError(
                    f"the cuts of {name} must be one number or more, each above the last"
                )
        return cuts


@dataclass(frozen=True)
class Grouping:
    name: str
    is_condition: bool
    levels: list[str]
    # By night, the place of its level in `levels`. A night with no value is absent.
    codes: dict[str, int]


def check_evaluation(settings: EvaluationSettings, dataset_columns: Collection[str]) -> None:
    for setting in ("factors", "conditions", "cuts"):
        for name in getattr(settings, setting) or ():
            if name not in dataset_columns:
                raise CohortError(
                    f"evaluation.{setting} names '{name}', which is not a column of the dataset "
                    f"or of the covariates.{did_you_mean(name, dataset_columns)}"
                )


def groupings(
    dataset: pl.DataFrame, settings: EvaluationSettings
) -> tuple[list[Grouping], list[Finding]]:
    factors = _usual_factors(dataset) if settings.factors is None else settings.factors
    found, findings = [], []
    for name in dict.fromkeys((*factors, *settings.conditions)):
        known = dataset.filter(dataset.get_column(name).is_not_null())
        levels = _levels(known.get_column(name), settings)
        if isinstance(levels, str):
            message = f"Staging accuracy is not compared by '{name}': {levels}"
            findings.append(Finding("warning", "evaluation_factor_unused", message))
        else:
            codes = dict(zip(known["night_id"], levels[1].tolist(), strict=True))
            found.append(Grouping(name, name in settings.conditions, levels[0], codes))
    return found, findings


def _usual_factors(dataset: pl.DataFrame) -> tuple[str, ...]:
    given = {column.name for column in dataset if column.null_count() < column.len()}
    chosen = (next((name for name in names if name in given), None) for names in _USUAL_FACTORS)
    return tuple(filter(None, chosen))


def _levels(values: pl.Series, settings: EvaluationSettings) -> tuple[list[str], np.ndarray] | str:
    """The levels in order, with each value's place among them. Or else why there are none."""
    name, is_number = values.name, values.dtype.is_numeric()
    if values.is_empty():
        return "no night has a value."
    if name in settings.cuts and not is_number:
        return "evaluation.cuts names it, and not all of its values are numbers."
    usual = next((cuts for pattern, cuts in _PAPER_CUTS if pattern.fullmatch(name)), None)
    if is_number and (cuts := settings.cuts.get(name, usual)):
        between = [f"{low:g} to <{high:g}" for low, high in pairwise(cuts)]
        levels = [f"<{cuts[0]:g}", *between, f">={cuts[-1]:g}"]
        return levels, np.searchsorted(cuts, values.to_numpy(), side="right")
    distinct = values.unique().sort()
    if is_number and distinct.len() > _MOST_NUMBERED_LEVELS:
        return f"it has {distinct.len()} values. Group them: --set 'evaluation.cuts.{name}=[1, 2]'."
    if distinct.len() > _MOST_NAMED_LEVELS:
        return f"it has {distinct.len()} values, and not all are numbers. Group them."
    levels = [f"{each:g}" for each in distinct] if is_number else distinct.cast(pl.String).to_list()
    return levels, values.rank("dense").to_numpy().astype(np.int64) - 1
