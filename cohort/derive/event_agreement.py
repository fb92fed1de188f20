"""Agreement on events, for every pair of scorers who looked for the same kind."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations

import numpy as np
import polars as pl

from cohort.derive.agreement import PAIR, AgreementSettings, Tally, reference_first
from cohort.derive.event_marks import MarkedNight
from cohort.derive.event_pairs import TYPED_APNEAS, EventPair
from cohort.derive.scorers import AUTO
from cohort.stats.event_matching import event_measures, match_counts
from cohort.stats.respiratory_kappa import respiratory_measures

# The modification changes stages, and no event.
_SCORING = "original"


class EventAgreement:
    def __init__(self, settings: AgreementSettings) -> None:
        self._settings = settings
        self._matches = Tally(*PAIR, "scoring", "event_type", empty_nights_count=True)
        self._seconds = Tally(*PAIR, "scoring")
        # Whether a scorer gave any apnea without a type, and any with one.
        self._typing = Tally("scorer")
        self.tallies = {"matches": self._matches, "seconds": self._seconds, "typing": self._typing}

    def add(self, nights: Iterable[MarkedNight]) -> None:
        places, comparisons = [], []
        for night in nights:
            self._note_typing(night)
            # A detector that ran and found nothing has no marks.
            for names in combinations(sorted({*night.marks, AUTO}), 2):
                reference, other = reference_first(*names)
                pair, key = EventPair(night, reference, other), (*names, reference, _SCORING)
                if "respiratory" in pair.kinds:
                    self._seconds.add(key, night.night_id, pair.respiratory_confusion())
                for event_type, first, second in pair.comparisons():
                    places.append(((*key, event_type), night.night_id))
                    comparisons.append((first, second))
        if comparisons:
            counts = match_counts(comparisons, self._settings.min_event_overlap)
            for place, own in zip(places, counts, strict=True):
                self._matches.add(*place, own)

    def night_rows(self) -> Iterator[pl.DataFrame]:
        """Some are to be dropped once every night is known: see `is_fair`."""
        if self._seconds:
            yield self._seconds.night_rows(respiratory_measures)
        if self._matches:
            yield self._matches.night_rows(event_measures)

    def pooled_rows(self, subjects: Mapping[str, str]) -> Iterator[pl.DataFrame]:
        if self._seconds:
            yield self._seconds.pooled_rows(respiratory_measures, subjects, self._settings)
        if self._matches:
            pooled = self._matches.pooled_rows(event_measures, subjects, self._settings)
            yield pooled.filter(self.is_fair())

    def is_fair(self) -> pl.Expr:
        """A scorer who never types an apnea is not compared by type. Else the nights on which they
        found no apnea would alone make up each type."""
        never_type = [key[0] for key, _, gave in self._typing.comparisons() if not gave[:, 1].any()]
        is_unfair = pl.col("event_type").is_in(TYPED_APNEAS) & (
            pl.col("scorer_a").is_in(never_type) | pl.col("scorer_b").is_in(never_type)
        )
        return ~is_unfair.fill_null(False)

    def _note_typing(self, night: MarkedNight) -> None:
        for scorer, marks in night.marks.items():
            gave = ("apnea" in marks.spans_ms, not marks.spans_ms.keys().isdisjoint(TYPED_APNEAS))
            if any(gave):
                self._typing.add((scorer,), night.night_id, np.array(gave))
