"""Staging models against people and against each other, counted a night at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import polars as pl

from cohort.derive.agreement import AgreementSettings, Tally
from cohort.derive.scorers import panel
from cohort.kernels.hypnodensity_epochs import likeliest_stages
from cohort.kernels.hypnogram import STAGE_NAMES, resized
from cohort.stats import model_measures
from cohort.stats.estimates import share
from cohort.stats.stage_kappas import confusion

# A model's name as a scorer; and one of its networks or smaller ensembles, or None for the whole.
Member = tuple[str, str | None]
# By night: the reference's stage by the model's.
Confusions = dict[str, np.ndarray]

_FEWEST_EPOCHS = 5


@dataclass(frozen=True)
class Prediction:
    member: Member
    # Epochs x stages, NaN where there is no stage.
    probabilities: np.ndarray
    # Of an ensemble, in each epoch: the mean over the stages.
    variance: np.ndarray | None = None


class ModelAccuracy:
    def __init__(self, settings: AgreementSettings) -> None:
        self._settings = settings
        self._tally = Tally("model", "member", "reference", "weighting")
        self._variances = Tally("model", empty_nights_count=True)
        self._pair_sums = Tally(
            "model", "member", "other_model", "other_member", empty_nights_count=True
        )
        self.tallies = {
            "accuracy": self._tally,
            "variances": self._variances,
            "pair_sums": self._pair_sums,
        }

    def confusions(self) -> dict[Member, Confusions]:
        """Against each night's best scorer."""
        return {
            (model, member): dict(zip(night_ids, counts.astype(np.int64), strict=True))
            for (model, member, *against), night_ids, counts in self._tally.comparisons()
            if against == [None, "none"] and night_ids
        }

    def add(
        self,
        night_id: str,
        predictions: Sequence[Prediction],
        references: Mapping[str, np.ndarray],
        best: str | None,
    ) -> None:
        """`references` are the stage codes of people and their consensus. `best` names one."""
        n_epochs = max(len(each.probabilities) for each in predictions)
        probabilities = np.array([_padded(each.probabilities, n_epochs) for each in predictions])
        stages = np.array([likeliest_stages(each) for each in probabilities])
        if len(predictions) > 1:
            members = [each.member for each in predictions]
            self._add_pairs(night_id, members, model_measures.pair_sums(probabilities, stages))
        given = {name: resized(codes, n_epochs) for name, codes in references.items()}
        people = [given[name] for name in panel(given)]
        margins = model_measures.vote_margins(np.array(people)) if len(people) > 1 else None
        for prediction, own in zip(predictions, stages, strict=True):
            for name, codes in given.items() if prediction.member[1] is None else ():
                self._count(night_id, (*prediction.member, name), codes, own, margins)
            if best in given:
                self._count(night_id, (*prediction.member, None), given[best], own, margins)
                self._add_variance(night_id, prediction, given[best], own)

    def _count(
        self,
        night_id: str,
        key: tuple[str | None, ...],
        reference: np.ndarray,
        own: np.ndarray,
        margins: np.ndarray | None,
    ) -> None:
        self._tally.add((*key, "none"), night_id, confusion(reference, own))
        if margins is not None:
            weighted = model_measures.summed_by_cell(reference, own, margins)
            self._tally.add((*key, "vote_margin"), night_id, weighted)

    def _add_pairs(self, night_id: str, members: list[Member], sums: np.ndarray) -> None:
        names = [(model, member or "") for model, member in members]
        for first, second in combinations(sorted(range(len(names)), key=names.__getitem__), 2):
            self._pair_sums.add((*members[first], *members[second]), night_id, sums[first, second])

    def _add_variance(
        self, night_id: str, prediction: Prediction, reference: np.ndarray, own: np.ndarray
    ) -> None:
        if prediction.variance is not None:
            variance = _padded(prediction.variance, own.size)
            total = model_measures.summed_by_cell(reference, own, variance)
            both = np.array([confusion(reference, own), total])
            self._variances.add(prediction.member[:1], night_id, both)

    def accuracy(self, subjects: Mapping[str, str]) -> Iterator[pl.DataFrame]:
        if self._tally:
            measures = model_measures.accuracy_and_kappa
            yield self._tally.night_rows(measures).filter(pl.col("member").is_null()).drop("stage")
            yield self._tally.pooled_rows(measures, subjects, self._settings).drop("stage")

    def variance(self) -> Iterator[pl.DataFrame]:
        reference_stage, model_stage = zip(*product(STAGE_NAMES, repeat=2), strict=True)
        for (model,), _, by_night in self._variances.comparisons():
            counts, total = by_night.sum(axis=0)
            mean = share(total, counts).ravel()
            rows = {
                "model": model,
                "reference_stage": reference_stage,
                "model_stage": model_stage,
                "n": counts.ravel(),
                "variance": mean,
                "relative_variance": mean / (mean[0] or np.nan),
            }
            yield pl.DataFrame(rows).with_columns(
                few_epochs=pl.col("n") < _FEWEST_EPOCHS,
                reason=pl.when(pl.col("n") == 0)
                .then(pl.lit("No epoch has this pair of stages."))
                .when(pl.col("relative_variance").is_nan())
                .then(pl.lit("There is no variance in correctly staged wake to compare with.")),
            )

    def correlation(self) -> Iterator[pl.DataFrame]:
        if not self._pair_sums:
            return
        keys, pooled = self._pair_sums.pooled()
        yield (
            keys.drop("n_nights")
            .with_columns(
                correlation=model_measures.correlation(pooled),
                percent_agreement=100 * share(pooled[:, 1], pooled[:, 0]),
                n=pooled[:, 0],
            )
            .with_columns(
                reason=pl.when(pl.col("n") == 0)
                .then(pl.lit("No epoch was staged by both."))
                .when(pl.col("correlation").is_nan())
                .then(pl.lit("The probabilities of one do not vary."))
            )
        )


def _padded(values: np.ndarray, n_epochs: int) -> np.ndarray:
    result = np.full((n_epochs, *values.shape[1:]), np.nan)
    result[: len(values)] = values
    return result
