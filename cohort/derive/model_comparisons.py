"""A staging model's accuracy and confusion by group (Stephansen and others 2018, Tables 4, 7)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import product
from typing import Any

import numpy as np

from cohort.derive.model_accuracy import Confusions
from cohort.derive.model_groups import Grouping
from cohort.kernels.hypnogram import STAGE_NAMES
from cohort.stats.anova import Term, anova
from cohort.stats.two_groups import welch_t

Row = dict[str, Any]

_UNTESTED = "The test needs two subjects in each group, and values that vary."


def anova_rows(
    confusions: Confusions, groupings: Sequence[Grouping], subjects: Mapping[str, str]
) -> Iterator[Row]:
    """The factors alone, then with each condition, each on the nights that have its values."""
    factors = [each for each in groupings if not each.is_condition]
    for condition in (None, *(each for each in groupings if each.is_condition)):
        used = [*factors, condition] if condition else factors
        if not used:
            continue
        night_ids = _one_night_each(confusions, used, subjects)
        keys = {"condition": condition and condition.name, "n_subjects": len(night_ids)}
        if not night_ids:
            yield keys | {"reason": "No night that was compared has a value of every factor."}
            continue
        accuracy = np.trace(_shares(confusions, night_ids), axis1=1, axis2=2)
        levels = {each.name: np.array([each.codes[n] for n in night_ids]) for each in used}
        terms, residual = anova(accuracy, levels)
        for name, term in terms.items():
            yield keys | asdict(term) | {"factor": name, "reason": _why_untested(term, residual)}
        yield keys | asdict(residual)


def _why_untested(term: Term, residual: Term) -> str | None:
    if term.f is not None:
        return None
    if not term.df:
        return "It has one level here, or the other factors determine it."
    return "Accuracy does not vary within groups." if residual.df else "There are too few subjects."


def group_rows(
    confusions: Confusions, groupings: Sequence[Grouping], subjects: Mapping[str, str]
) -> Iterator[Row]:
    """For each level: the cells of its confusion matrix, and with no stages their diagonal."""
    for grouping in groupings:
        by_level: dict[int, list[str]] = {}
        for night_id in _one_night_each(confusions, [grouping], subjects):
            by_level.setdefault(grouping.codes[night_id], []).append(night_id)
        cells = {code: _cells(_shares(confusions, by_level[code])) for code in sorted(by_level)}
        for code, own in cells.items():
            baseline = min(cells)
            for stages, percent in own.items():
                yield {
                    "factor": grouping.name,
                    "level": grouping.levels[code],
                    "baseline": grouping.levels[baseline],
                    **dict(zip(("reference_stage", "model_stage"), stages, strict=True)),
                    "n_subjects": percent.size,
                    "percent": percent.mean(),
                    **(_against(percent, cells[baseline][stages]) if code != baseline else {}),
                }


def _against(percent: np.ndarray, baseline: np.ndarray) -> Row:
    difference = {"difference": percent.mean() - baseline.mean()}
    if (test := welch_t(percent, baseline)) is None:
        return difference | {"reason": _UNTESTED}
    return difference | {"t": test.statistic, "df": test.df, "p_value": test.p_value}


def _cells(shares: np.ndarray) -> dict[tuple[str | None, str | None], np.ndarray]:
    # Rounded, so that nights of equal accuracy are not told apart by their last digit.
    cells: dict[tuple[str | None, str | None], np.ndarray] = {
        (None, None): (100 * np.trace(shares, axis1=1, axis2=2)).round(10)
    }
    for (row, first), (column, second) in product(enumerate(STAGE_NAMES), repeat=2):
        cells[first, second] = 100 * shares[:, row, column]
    return cells


def _shares(confusions: Confusions, night_ids: Iterable[str]) -> np.ndarray:
    counts = np.array([confusions[night_id] for night_id in night_ids])
    return counts / counts.sum(axis=(1, 2), keepdims=True)


def _one_night_each(
    night_ids: Iterable[str], groupings: Sequence[Grouping], subjects: Mapping[str, str]
) -> list[str]:
    """The tests take nights as independent, so a subject gives their first that has every value."""
    first: dict[str, str] = {}
    for night_id in sorted(night_ids):
        if all(night_id in each.codes for each in groupings):
            first.setdefault(subjects[night_id], night_id)
    return list(first.values())
