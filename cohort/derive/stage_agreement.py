"""From hypnograms to agreement on stages: in pairs, among all, and against the consensus."""

from collections.abc import Collection, Iterator, Mapping
from itertools import combinations, product

import numpy as np
import polars as pl

from cohort.derive.agreement import PAIR, AgreementSettings, Measures, Tally, reference_first
from cohort.derive.hypnograms import stage_codes
from cohort.derive.keys import HYPNOGRAM
from cohort.derive.runs import Runs
from cohort.derive.scorers import panel
from cohort.kernels.consensus import FEWEST_PEOPLE
from cohort.kernels.hypnogram import STAGE_NAMES, UNSCORED
from cohort.stats import stage_kappas
from cohort.stats.against_consensus import consensus_confusions
from cohort.stats.estimates import share

_CODES = {name: code for code, name in enumerate(STAGE_NAMES)}
_SLEEP_WAKE_ONLY = "The night is coded slewake, so its stages of sleep were not told apart."

# By night and scoring, then by scorer: stage codes, all of one length.
Coded = dict[tuple[str, str], dict[str, np.ndarray]]


def coded_hypnograms(hypnograms: pl.DataFrame) -> Coded:
    """Placed by epoch number, so that scorings which start or end apart still line up."""
    given, epochs = stage_codes(hypnograms["stage"]), hypnograms["epoch"].to_numpy()
    n_epochs = epochs.max(initial=0) + 1
    coded: Coded = {}
    for (night_id, scorer, scoring), own in Runs.of(hypnograms, HYPNOGRAM):
        if (given[own] != UNSCORED).any():
            scorers = coded.setdefault((night_id, scoring), {})
            codes = scorers.setdefault(scorer, np.full(n_epochs, UNSCORED, np.int8))
            codes[epochs[own]] = given[own]
    return {key: _trimmed(scorers) for key, scorers in coded.items()}


def _trimmed(scorers: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """To the night's last scored epoch, so that the rest of its batch leaves no trace."""
    last = np.flatnonzero(np.max(list(scorers.values()), axis=0) != UNSCORED)[-1]
    return {name: codes[: last + 1] for name, codes in scorers.items()}


class StageAgreement:
    def __init__(self, settings: AgreementSettings) -> None:
        self._settings = settings
        self._pairs = Tally(*PAIR, "scoring")
        self._fleiss, self._krippendorff = Tally("scoring"), Tally("scoring")
        self._consensus = Tally("scorer", "scoring", "consensus", "includes_scorer")
        self._sleep_wake_only: set[str] = set()
        self.tallies = {
            "pairs": self._pairs,
            "fleiss": self._fleiss,
            "krippendorff": self._krippendorff,
            "consensus": self._consensus,
        }

    def add(self, coded: Coded, sleep_wake_only: Collection[str] = ()) -> None:
        self._sleep_wake_only.update(sleep_wake_only)
        for (night_id, scoring), scorers in coded.items():
            if night_id in sleep_wake_only:
                # All sleep bears one label there, which would pass for agreement on that stage.
                scorers = {name: codes[:0] for name, codes in scorers.items()}
            for pair in combinations(sorted(scorers), 2):
                reference, other = reference_first(*pair)
                counts = stage_kappas.confusion(scorers[reference], scorers[other])
                self._pairs.add((*pair, reference, scoring), night_id, counts)
            if len(people := panel(scorers)) > 1:
                stages = np.stack([scorers[name] for name in people])
                self._add_panel(night_id, scoring, people, stages)

    def _add_panel(
        self, night_id: str, scoring: str, people: list[str], stages: np.ndarray
    ) -> None:
        self._fleiss.add((scoring,), night_id, stage_kappas.fleiss_counts(stages))
        self._krippendorff.add((scoring,), night_id, stage_kappas.krippendorff_counts(stages))
        if len(people) < FEWEST_PEOPLE:
            return
        for kind, includes_scorer, counts in consensus_confusions(stages):
            for name, own in (*zip(people, counts, strict=True), (None, counts.sum(axis=0))):
                self._consensus.add((name, scoring, kind, includes_scorer), night_id, own)

    def night_rows(self) -> Iterator[pl.DataFrame]:
        for tally, measures in self._measured():
            yield self._explained(tally.night_rows(measures))

    def pooled_rows(self, subjects: Mapping[str, str]) -> Iterator[pl.DataFrame]:
        for tally, measures in self._measured():
            yield tally.pooled_rows(measures, subjects, self._settings)

    def _measured(self) -> list[tuple[Tally, Measures]]:
        measured = (
            (self._pairs, stage_kappas.pair_measures),
            (self._fleiss, stage_kappas.fleiss_measures),
            (self._krippendorff, stage_kappas.krippendorff_measures),
        )
        return [(tally, measures) for tally, measures in measured if tally]

    def confusion(self, *, pooled: bool) -> Iterator[pl.DataFrame]:
        if self._pairs:
            keys, counts = self._pairs.pooled() if pooled else self._pairs.by_night()
            is_turned = (keys["reference"] == keys["scorer_b"]).to_numpy()[:, None, None]
            upright = np.where(is_turned, counts.transpose(0, 2, 1), counts)
            yield _cells(keys.drop("reference"), upright, "stage_a", "stage_b")

    def consensus_night_rows(self) -> Iterator[pl.DataFrame]:
        if self._consensus:
            yield self._explained(self._consensus.night_rows(stage_kappas.whole_measures))

    def consensus_pooled_rows(self, subjects: Mapping[str, str]) -> Iterator[pl.DataFrame]:
        if self._consensus:
            yield self._consensus.pooled_rows(stage_kappas.pair_measures, subjects, self._settings)

    def consensus_confusion(self) -> Iterator[pl.DataFrame]:
        if self._consensus:
            yield _cells(*self._consensus.pooled(), "consensus_stage", "stage")

    def _explained(self, rows: pl.DataFrame) -> pl.DataFrame:
        is_coded = pl.col("night_id").is_in(list(self._sleep_wake_only))
        return rows.with_columns(
            reason=pl.when(is_coded).then(pl.lit(_SLEEP_WAKE_ONLY)).otherwise("reason")
        )


def _cells(keys: pl.DataFrame, counts: np.ndarray, rows: str, columns: str) -> pl.DataFrame:
    """All 25 cells of each matrix that holds any epoch."""
    percent = 100 * share(counts, counts.sum(axis=(1, 2), keepdims=True))
    return pl.concat(
        keys.with_columns(
            pl.lit(first).alias(rows),
            pl.lit(second).alias(columns),
            n=counts[:, _CODES[first], _CODES[second]],
            percent=percent[:, _CODES[first], _CODES[second]],
        )
        for first, second in product(STAGE_NAMES, repeat=2)
    ).filter(pl.col("n_nights") > 0)
