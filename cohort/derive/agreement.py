"""Counts kept night by night, and the rows of agreement that they give, per night and pooled."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl
from pydantic import Field

from cohort.derive.scorers import CONSENSUS, CONSENSUS_WEIGHTED, is_computed
from cohort.section import Section
from cohort.stats.estimates import (
    Estimate,
    percentile_interval,
    resampled_totals,
    summed_by_subject,
)

Key = tuple[Any, ...]
Measures = Callable[[np.ndarray], list[Estimate]]

PAIR = ("scorer_a", "scorer_b", "reference")


class AgreementSettings(Section):
    resamples: int = Field(1000, ge=100, le=10_000)
    """Bootstrap samples of the subjects behind each pooled interval."""
    seed: int = Field(0, ge=0)
    """Seeds those samples, so that a run gives the same intervals again."""
    min_event_overlap: float = Field(0.0, ge=0, le=1)
    """Two events can match if the time they share is at least this part of the time that either
    covers (intersection over union). At 0, any overlap will do."""


def reference_first(scorer_a: str, scorer_b: str) -> tuple[str, str]:
    """A consensus is the reference for a person, and a person for a detector."""

    def rank(scorer: str) -> int:
        return 0 if scorer in (CONSENSUS, CONSENSUS_WEIGHTED) else 1 + is_computed(scorer)

    return (scorer_b, scorer_a) if rank(scorer_b) < rank(scorer_a) else (scorer_a, scorer_b)


class Tally:
    """One kind of count, by comparison and night. `names` are the columns that a key fills."""

    def __init__(self, *names: str, empty_nights_count: bool = False) -> None:
        self._schema = {
            name: pl.Boolean if name == "includes_scorer" else pl.String for name in names
        }
        # A night on which nobody found an event was still compared; one with no epoch was not.
        self._empty_nights_count = empty_nights_count
        self._night_ids: dict[Key, list[str]] = defaultdict(list)
        # In blocks of nights, as an array for each night would outweigh its few numbers.
        self._counts: dict[Key, list[np.ndarray]] = defaultdict(list)

    def __bool__(self) -> bool:
        return bool(self._counts)

    def add(self, key: Key, night_id: str, counts: np.ndarray) -> None:
        self._night_ids[key].append(night_id)
        self._counts[key].append(counts.astype(np.float64)[None])

    def to_frame(self) -> pl.DataFrame:
        keys, counts = self.by_night()
        return keys.with_columns(counts=counts)

    def merge(self, frame: pl.DataFrame) -> None:
        """Add the nights of another tally, from its `to_frame`."""
        counts, night_ids = frame["counts"].to_numpy(), frame["night_id"].to_list()
        rows_by_key = frame.with_row_index().group_by(*self._schema, maintain_order=True)
        for *key, rows in rows_by_key.agg("index").rows():
            self._night_ids[tuple(key)] += [sys.intern(night_ids[row]) for row in rows]
            self._counts[tuple(key)].append(counts[rows])

    def by_night(self) -> tuple[pl.DataFrame, np.ndarray]:
        """A row of keys for each comparison and night, and their counts."""
        rows = [(*key, night_id) for key, nights in self._night_ids.items() for night_id in nights]
        counts = np.concatenate([block for blocks in self._counts.values() for block in blocks])
        keys = pl.DataFrame(rows, self._schema | {"night_id": pl.String}, orient="row")
        return keys.with_columns(n_nights=self._compared(counts).astype(np.int32)), counts

    def pooled(self) -> tuple[pl.DataFrame, np.ndarray]:
        """A row of keys for each comparison, and their counts over all nights."""
        rows, totals = [], []
        for key, night_ids, counts in self.comparisons():
            rows.append((*key, len(night_ids)))
            totals.append(counts.sum(axis=0))
        keys = pl.DataFrame(rows, self._schema | {"n_nights": pl.Int32}, orient="row")
        return keys, np.array(totals)

    def night_rows(self, measures: Measures) -> pl.DataFrame:
        keys, counts = self.by_night()
        keys = keys.with_columns(n_subjects="n_nights")
        return pl.concat(_rows(keys, estimate) for estimate in measures(counts))

    def pooled_rows(
        self, measures: Measures, subjects: Mapping[str, str], settings: AgreementSettings
    ) -> pl.DataFrame:
        keys, totals = self.pooled()
        estimates = measures(totals)
        limits, n_subjects = np.full((len(estimates), len(keys), 2), np.nan), []
        for row, (_, night_ids, counts) in enumerate(self.comparisons()):
            by_subject = summed_by_subject([subjects[night_id] for night_id in night_ids], counts)
            n_subjects.append(len(by_subject))
            if len(by_subject) > 1:
                samples = resampled_totals(by_subject, settings.resamples, settings.seed)
                limits[:, row] = [percentile_interval(each.value) for each in measures(samples)]
        keys = keys.with_columns(n_subjects=pl.Series(n_subjects, dtype=pl.Int32))
        return pl.concat(
            _rows(keys, estimate).with_columns(ci_low=own[:, 0], ci_high=own[:, 1])
            for estimate, own in zip(estimates, limits, strict=True)
        )

    def comparisons(self) -> Iterator[tuple[Key, list[str], np.ndarray]]:
        """With nights in order of name, so that sums round alike however they were batched."""
        for key, night_ids in self._night_ids.items():
            counts = np.concatenate(self._counts[key])
            compared = sorted(np.flatnonzero(self._compared(counts)), key=night_ids.__getitem__)
            yield key, [night_ids[index] for index in compared], counts[compared]

    def _compared(self, counts: np.ndarray) -> np.ndarray:
        return (counts.reshape(len(counts), -1).sum(axis=1) > 0) | self._empty_nights_count


def to_frames(tallies: Mapping[str, Tally]) -> dict[str, pl.DataFrame]:
    return {name: tally.to_frame() for name, tally in tallies.items() if tally}


def merge_frames(tallies: Mapping[str, Tally], frames: Mapping[str, pl.DataFrame]) -> None:
    for name, tally in tallies.items():
        if name in frames:
            tally.merge(frames[name])


def _rows(keys: pl.DataFrame, estimate: Estimate) -> pl.DataFrame:
    why = pl.when(pl.col("n") == 0).then(pl.lit(estimate.if_empty))
    return keys.with_columns(
        measure=pl.lit(estimate.measure),
        stage=pl.lit(estimate.stage, pl.String),
        value=estimate.value,
        n=np.rint(estimate.n).astype(np.int64),
    ).with_columns(
        reason=pl.when(pl.col("value").is_nan()).then(
            why.otherwise(pl.lit(estimate.if_undefined, pl.String))
        )
    )
