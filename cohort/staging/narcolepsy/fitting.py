"""Fit a classifier, and test it in folds by subject, each of which fits everything afresh."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cohort.errors import CohortError
from cohort.staging.narcolepsy.classifier import RULES, Scorer, Thresholds
from cohort.staging.narcolepsy.process import fit_process
from cohort.staging.narcolepsy.scaling import Scaling, fit_scaling
from cohort.staging.narcolepsy.selection import eliminate, published_columns
from cohort.staging.narcolepsy.settings import TrainingSettings

_LEAST_PEOPLE = 10
_LEAST_CARRIERS = 3


@dataclass(frozen=True)
class Sample:
    """One row a night."""

    features: np.ndarray
    is_case: np.ndarray
    subjects: np.ndarray
    # 1, 0, or NaN if untyped.
    hla: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Sample":
        return Sample(self.features[rows], self.is_case[rows], self.subjects[rows], self.hla[rows])


@dataclass(frozen=True)
class Fit:
    scorer: Scorer
    thresholds: Thresholds
    # For every feature of the set, the share of inner folds that selected it.
    frequencies: np.ndarray


@dataclass(frozen=True)
class HeldOut:
    """For each night, from a fit that saw no night of its subject."""

    fold: np.ndarray
    score: np.ndarray
    results: dict[str, np.ndarray]


def count_people(is_case: np.ndarray, subjects: np.ndarray) -> tuple[int, int]:
    """Cases and controls. Someone with nights of both kinds counts as a case."""
    n_cases = len(set(subjects[is_case]))
    return n_cases, len(set(subjects)) - n_cases


def require_enough(is_case: np.ndarray, subjects: np.ndarray, folds: int) -> None:
    n_cases, n_controls = count_people(is_case, subjects)
    least = max(_LEAST_PEOPLE, folds)
    if min(n_cases, n_controls) < least:
        fault = "Too few people" if n_cases and n_controls else "There are not two classes"
        raise CohortError(
            f"{fault} to train on: {n_cases} cases and {n_controls} controls have both a label "
            f"and a hypnodensity. It takes at least {least} of each."
        )


def cross_validate(
    sample: Sample, settings: TrainingSettings, on_fold: Callable[[], None] = lambda: None
) -> HeldOut:
    fold = draw_folds(sample, settings.folds, np.random.default_rng([settings.seed, 0]))
    score = np.full(len(fold), np.nan)
    results = {rule: score.copy() for rule in RULES}
    for held in (fold == each for each in range(settings.folds)):
        fitted = fit(sample[~held], settings)
        score[held] = fitted.scorer.score(sample.features[held]).score
        for rule, values in fitted.thresholds.results(score[held], sample.hla[held]).items():
            results[rule][held] = values
        on_fold()
    return HeldOut(fold, score, results)


def fit(sample: Sample, settings: TrainingSettings) -> Fit:
    """Inner folds give the selection frequencies, and unflattered scores to set thresholds on."""
    times_selected = np.zeros(sample.features.shape[1])
    rows, scores = [], []
    for held in _inner_folds(sample, settings):
        rest = sample[~held]
        scaling = _scaling(rest, settings)
        columns = _select(rest, scaling, settings)
        times_selected[columns] += 1
        rows.append(np.flatnonzero(held))
        scores.append(_scorer(rest, scaling, columns).score(sample.features[held]).score)
    frequencies = times_selected / len(rows)
    columns = np.flatnonzero(frequencies >= min(settings.min_frequency, frequencies.max()))
    thresholds = _thresholds(sample, np.concatenate(rows), np.concatenate(scores), settings)
    return Fit(_scorer(sample, _scaling(sample, settings), columns), thresholds, frequencies)


def draw_folds(sample: Sample, n_folds: int, random: np.random.Generator) -> np.ndarray:
    """Each night's fold. People are dealt out in turn, so that every fold has both classes."""
    people, person_of_night = np.unique(sample.subjects, return_inverse=True)
    ever_a_case = np.bincount(person_of_night, sample.is_case) > 0
    turn = np.argsort(np.lexsort((random.random(len(people)), ever_a_case)))
    return turn[person_of_night] % n_folds


def best_threshold(score: np.ndarray, is_case: np.ndarray, eligible: np.ndarray) -> float:
    """The most sensitivity plus specificity, if only `eligible` nights can be positive.

    It lies midway between two scores, and among equals it is the highest.
    """
    levels, level = np.unique(score[eligible], return_inverse=True)
    gain = np.where(is_case, 1 / is_case.sum(), -1 / (~is_case).sum())[eligible]
    gain_from_top = np.cumsum(np.bincount(level, gain)[::-1])
    best = len(levels) - 1 - int(gain_from_top.round(12).argmax())
    return float(levels[best] + levels[max(best - 1, 0)]) / 2


def _inner_folds(sample: Sample, settings: TrainingSettings) -> Iterator[np.ndarray]:
    for repeat in range(1, settings.repeats + 1):
        fold = draw_folds(sample, settings.folds, np.random.default_rng([settings.seed, repeat]))
        yield from (fold == each for each in np.unique(fold))


def _scaling(sample: Sample, settings: TrainingSettings) -> Scaling:
    return fit_scaling(sample.features, on_mode=settings.feature_set == "paper")


def _select(sample: Sample, scaling: Scaling, settings: TrainingSettings) -> np.ndarray:
    if settings.selection == "published":
        return published_columns(settings.feature_set)
    return eliminate(scaling.apply(sample.features), sample.is_case, settings.n_features)


def _scorer(sample: Sample, scaling: Scaling, columns: np.ndarray) -> Scorer:
    scaled = scaling.of(columns).apply(sample.features[:, columns])
    process = fit_process(scaled, sample.is_case, sample.subjects)
    return Scorer(columns, scaling.of(columns), process)


def _thresholds(
    sample: Sample, rows: np.ndarray, score: np.ndarray, settings: TrainingSettings
) -> Thresholds:
    rows, score = rows[~np.isnan(score)], score[~np.isnan(score)]
    is_case, subjects, hla = sample.is_case[rows], sample.subjects[rows], sample.hla[rows]
    if is_case.all() or not is_case.any():
        raise CohortError(
            "Held out, no case or no control could be scored: too many of their features are "
            "null, or they are too unlike each other. Look at the table hypnodensity_features."
        )
    regular, for_carriers = settings.threshold, settings.hla_threshold
    if regular is None:
        regular = best_threshold(score, is_case, np.ones(len(score), bool))
    typed, carrier = ~np.isnan(hla), hla == 1
    enough = min(count_people(is_case[carrier], subjects[carrier])) >= _LEAST_CARRIERS
    if for_carriers is None and enough:
        for_carriers = best_threshold(score[typed], is_case[typed], carrier[typed])
    return Thresholds(regular, for_carriers)
