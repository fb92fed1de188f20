"""Agreement on events, for every pair of scorers who looked for the same kind."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations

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
        self._gave_typed: set[str] = set()
        self._gave_untyped: set[str] = set()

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

    def agreement(self, subjects: Mapping[str, str]) -> Iterator[pl.DataFrame]:
        if self._seconds:
            yield self._seconds.night_rows(respiratory_measures)
            yield self._seconds.pooled_rows(respiratory_measures, subjects, self._settings)
        if self._matches:
            # Else the nights on which such a scorer found no apnea would alone make up each type.
            never_type = list(self._gave_untyped - self._gave_typed)
            is_unfair = pl.col("event_type").is_in(TYPED_APNEAS) & (
                pl.col("scorer_a").is_in(never_type) | pl.col("scorer_b").is_in(never_type)
            )
            pooled = self._matches.pooled_rows(event_measures, subjects, self._settings)
            yield self._matches.night_rows(event_measures).filter(~is_unfair)
            yield pooled.filter(~is_unfair)

    def _note_typing(self, night: MarkedNight) -> None:
        for scorer, marks in night.marks.items():
            if "apnea" in marks.spans_ms:
                self._gave_untyped.add(scorer)
            if not marks.spans_ms.keys().isdisjoint(TYPED_APNEAS):
                self._gave_typed.add(scorer)
