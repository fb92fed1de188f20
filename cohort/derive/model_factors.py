"""What each choice of architecture does to accuracy (Stephansen and others 2018, Figures 1, 2)."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations
from typing import Any

import numpy as np

from cohort.derive.agreement import AgreementSettings
from cohort.derive.model_accuracy import Confusions, Member
from cohort.derive.model_groups import Grouping
from cohort.derive.scorers import MODEL_PREFIX
from cohort.staging.architectures import MODELS
from cohort.stats.estimates import percentile_interval, resampled_totals, summed_by_subject

Row = dict[str, Any]

# The two levels of each, in the order of the paper's Table 8.
_LEVELS = {
    "memory": ("ff", "lstm"),
    "segment_s": ("5", "15"),
    "complexity": ("low", "high"),
    "encoding": ("octave", "cc"),
    "realization": ("1", "2"),
}
_UNBALANCED = "Not every combination of the factors is there, so their effects are confounded."


def factor_rows(
    confusions: Mapping[Member, Confusions],
    groupings: Sequence[Grouping],
    subjects: Mapping[str, str],
    settings: AgreementSettings,
) -> Iterator[Row]:
    for model, networks in _families(confusions).items():
        common = sorted(set.intersection(*map(set, networks.values())))
        groups: dict[tuple[str | None, str | None], list[str]] = {(None, None): common}
        for grouping in groupings:
            for night_id in filter(grouping.codes.__contains__, common):
                level = grouping.levels[grouping.codes[night_id]]
                groups.setdefault((grouping.name, level), []).append(night_id)
        for (by, subgroup), night_ids in groups.items():
            if night_ids:
                keys = {"model": model, "by": by, "subgroup": subgroup, "n_nights": len(night_ids)}
                accuracy = _accuracy(list(networks.values()), night_ids, subjects, settings)
                yield from (keys | row for row in _effects(list(networks), accuracy))


def _families(confusions: Mapping[Member, Confusions]) -> dict[str | None, dict[str, Confusions]]:
    """Each ensemble's networks; and under None, the models that are named as in Table 8."""
    families: dict[str | None, dict[str, Confusions]] = {}
    for (model, member), own in confusions.items():
        if (name := member or model.removeprefix(MODEL_PREFIX)) in MODELS:
            families.setdefault(model if member else None, {})[name] = own
    return families


def _accuracy(
    networks: list[Confusions],
    night_ids: list[str],
    subjects: Mapping[str, str],
    settings: AgreementSettings,
) -> np.ndarray:
    """Percent, by sample and network. The first sample is the cohort; the rest are resamples."""
    counts = np.array([[(own[n].trace(), own[n].sum()) for own in networks] for n in night_ids])
    by_subject = summed_by_subject([subjects[each] for each in night_ids], counts)
    totals = by_subject.sum(axis=0)[None]
    if len(by_subject) > 1:
        totals = np.vstack(
            [totals, resampled_totals(by_subject, settings.resamples, settings.seed)]
        )
    return 100 * totals[..., 0] / totals[..., 1]


def _effects(names: list[str], accuracy: np.ndarray) -> Iterator[Row]:
    designs = [MODELS[name].model_dump() | {"realization": name.split("_")[-1]} for name in names]
    is_second = {
        factor: np.array([str(design[factor]) == levels[1] for design in designs])
        for factor, levels in _LEVELS.items()
    }
    varied = {factor: own for factor, own in is_second.items() if own.any() and not own.all()}
    if len(set(zip(*varied.values(), strict=True))) < 2 ** len(varied):
        yield from ({"factor": factor, "reason": _UNBALANCED} for factor in varied)
        return
    for factor, own in varied.items():
        yield _contrast(factor, accuracy[:, ~own], accuracy[:, own])
    for factor, other in permutations(varied, 2):
        own, effects = varied[factor], []
        for level, within in zip(_LEVELS[other], (~varied[other], varied[other]), strict=True):
            first, second = accuracy[:, ~own & within], accuracy[:, own & within]
            yield _contrast(factor, first, second) | {"other_factor": other, "other_level": level}
            effects.append(second.mean(axis=1) - first.mean(axis=1))
        keys = _named(factor) | {"other_factor": other, "n_models": len(names)}
        yield keys | _estimate(effects[1] - effects[0])


def _contrast(factor: str, first: np.ndarray, second: np.ndarray) -> Row:
    return {
        **_named(factor),
        "percent_1": first[0].mean(),
        "percent_2": second[0].mean(),
        "n_models": first.shape[1] + second.shape[1],
        **_estimate(second.mean(axis=1) - first.mean(axis=1)),
    }


def _named(factor: str) -> Row:
    return {"factor": factor, "level_1": _LEVELS[factor][0], "level_2": _LEVELS[factor][1]}


def _estimate(samples: np.ndarray) -> Row:
    low, high = percentile_interval(samples[1:])
    return {"effect": samples[0], "ci_low": low, "ci_high": high}
