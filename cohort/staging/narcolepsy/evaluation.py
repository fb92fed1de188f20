"""The held-out results as tables: Supplementary Table 6, and the ROC curves."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np
import polars as pl

from cohort.staging.narcolepsy.classifier import RULES
from cohort.staging.narcolepsy.measures import area_under_curve, diagnostic_measures, roc_curve

_KEYS = {"subgroup": pl.String, "rule": pl.String}
_PERFORMANCE = {
    **_KEYS,
    "measure": pl.String,
    **dict.fromkeys(("value", "ci_low", "ci_high"), pl.Float64),
    **dict.fromkeys(("n", "n_without_result"), pl.Int64),
}
_ROC = {**_KEYS, **dict.fromkeys(("threshold", "sensitivity", "specificity"), pl.Float64)}

# Its name, and whether each night is in it.
Subgroup = tuple[str, np.ndarray]


def performance(held_out: pl.DataFrame, subgroups: Sequence[Subgroup]) -> pl.DataFrame:
    rows = []
    for subgroup, nights in _groups(held_out, subgroups):
        for rule in _rules(held_out, RULES):
            judged = nights.drop_nulls(rule)
            is_case, subjects = judged["label"].to_numpy(), judged["subject_id"].to_numpy()
            measures = diagnostic_measures(judged[rule].to_numpy(), is_case, subjects)
            if rule == RULES[0]:
                measures.append(area_under_curve(judged["score"].to_numpy(), is_case, subjects))
            keys = {
                "subgroup": subgroup,
                "rule": rule,
                "n_without_result": len(nights) - len(judged),
            }
            rows += [keys | asdict(measure) for measure in measures]
    return pl.DataFrame(rows, _PERFORMANCE)


def roc_curves(held_out: pl.DataFrame, subgroups: Sequence[Subgroup]) -> pl.DataFrame:
    rows = []
    for subgroup, nights in _groups(held_out, subgroups):
        # The third rule is another point on the second's curve.
        for rule in _rules(held_out, RULES[:2]):
            judged = nights.drop_nulls(rule)
            eligible = np.ones(len(judged), bool) if rule == RULES[0] else judged["hla"].to_numpy()
            points = roc_curve(judged["score"].to_numpy(), judged["label"].to_numpy(), eligible)
            rows += [(subgroup, rule, *point) for point in points]
    return pl.DataFrame(rows, _ROC, orient="row")


def _groups(
    held_out: pl.DataFrame, subgroups: Sequence[Subgroup]
) -> Iterator[tuple[str | None, pl.DataFrame]]:
    yield None, held_out
    for name, members in subgroups:
        yield name, held_out.filter(members)


def _rules(held_out: pl.DataFrame, rules: Sequence[str]) -> Sequence[str]:
    return rules if held_out["hla"].count() else rules[:1]
