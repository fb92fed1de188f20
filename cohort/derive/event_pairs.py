"""Which events and seconds of one night two scorers are compared on."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cohort.derive.event_marks import EEG_COUNTS, MarkedNight, Marks
from cohort.derive.scorers import AUTO
from cohort.kernels.eeg import EPOCH_S
from cohort.kernels.hypnogram import STAGE_NAMES, UNSCORED
from cohort.schema.indices import APNEAS, RESPIRATORY
from cohort.stats.event_matching import NO_SPANS, merge_overlapping, overlapping
from cohort.stats.respiratory_kappa import CLASSES, seconds_within
from cohort.stats.stage_kappas import confusion

TYPED_APNEAS = tuple(name for name in APNEAS if name != "apnea")
_GROUPS = {"hypopnea": ("hypopnea",), "any_apnea": APNEAS, "any_respiratory": RESPIRATORY}
_N2_N3 = (STAGE_NAMES.index("N2"), STAGE_NAMES.index("N3"))

# An event type, with the reference's events and the other's.
Comparison = tuple[str, np.ndarray, np.ndarray]


class EventPair:
    def __init__(self, night: MarkedNight, reference: str, other: str) -> None:
        self._night, self._names = night, (reference, other)
        self._marks = [night.marks.get(name, Marks()) for name in self._names]
        self.kinds = self._marks[0].kinds & self._marks[1].kinds

    def comparisons(self) -> Iterator[Comparison]:
        if "respiratory" in self.kinds:
            yield from self._respiratory()
        if "arousal" in self.kinds and not self._night.sleep_wake_only:
            yield _compare("arousal", self._of("arousal"), self._scored)
        if "leg_movement" in self.kinds:
            both_legs = [merge_overlapping(spans) for spans in self._of("leg_movement")]
            yield _compare("leg_movement", both_legs, self._seen("leg_movement"))
        if "desaturation" in self.kinds:
            yield _compare("desaturation", self._of("desaturation"), self._with_spo2())
        for name in EEG_COUNTS:
            yield from self._eeg(name)

    def respiratory_confusion(self) -> np.ndarray:
        n_seconds = len(self._breathing)
        first, second = (marks.breathing(n_seconds) for marks in self._marks)
        # Most seconds are normal for both, and are quicker to count apart.
        marked = np.flatnonzero(((first | second) != 0) & self._breathing)
        counts = confusion(first[marked], second[marked], len(CLASSES))
        counts[0, 0] = np.count_nonzero(self._breathing) - len(marked)
        return counts

    def _of(self, *types: str) -> list[np.ndarray]:
        return [marks.of(*types) for marks in self._marks]

    @cached_property
    def _scored(self) -> np.ndarray:
        """By second: it was recorded, and staged by each of the two who has a hypnogram."""
        night = self._night
        staged = [night.stages[name] != UNSCORED for name in self._names if name in night.stages]
        if night.recorded_s:
            n_seconds = int(np.ceil(night.recorded_s - 0.5))
        elif staged:
            n_seconds = len(staged[0]) * int(EPOCH_S)
        else:
            end_ms = max(marks.of(*marks.spans_ms).max(initial=0) for marks in self._marks)
            n_seconds = int(np.ceil(end_ms / 1000))
        if not staged:
            return np.ones(n_seconds, bool)
        return _by_second(np.all(staged, axis=0), n_seconds)

    @cached_property
    def _breathing(self) -> np.ndarray:
        usable = self._seen("respiratory")
        for spans in self._of("respiratory_artifact"):
            if len(spans):
                usable[seconds_within(spans, len(usable))] = False
        return usable

    def _seen(self, kind: str) -> np.ndarray:
        """A detector misses nothing in a stretch that it could not use."""
        seen = self._scored.copy()
        for name in self._names:
            if (usable := self._night.usable.get((name, kind))) is not None:
                seen &= _fitted(usable, len(seen))
        return seen

    def _with_spo2(self) -> np.ndarray:
        if AUTO not in self._names or self._night.spo2 is None:
            return self._scored
        return self._scored & _fitted(~np.isnan(self._night.spo2), len(self._scored))

    def _respiratory(self) -> Iterator[Comparison]:
        for name, types in _GROUPS.items():
            yield _compare(name, self._of(*types), self._breathing)
        if any(_leaves_apneas_untyped(marks) for marks in self._marks):
            return
        # An apnea that one of them left untyped says nothing for or against the other's type.
        untyped = np.concatenate(self._of("apnea"))
        for name in TYPED_APNEAS:
            yield _compare(
                name, [_clear_of(spans, untyped) for spans in self._of(name)], self._breathing
            )

    def _eeg(self, name: str) -> Iterator[Comparison]:
        if AUTO not in self._names:
            if name not in self.kinds:
                return
            events, usable = self._of(name), self._scored
        elif against_detector := self._against_detector(name):
            events, usable = against_detector
        else:
            return
        # One spindle seen on two channels is one spindle.
        events = [merge_overlapping(spans) for spans in events]
        yield _compare(name, events, usable)
        if name == "spindle" and (stages := self._stages()) is not None:
            in_stage = _by_second(np.isin(stages, _N2_N3), len(usable))
            yield _compare("spindle_n2_n3", events, usable & in_stage)

    def _against_detector(self, name: str) -> tuple[list[np.ndarray], np.ndarray] | None:
        """On the channels that the person names, or else the primary EEG, where measured."""
        person, detector = self._marks
        if name not in person.kinds:
            return None
        leads = [lead for lead in self._night.leads if lead.is_among(person.spans_ms[name])]
        leads = leads or [lead for lead in self._night.leads if lead.is_primary]
        if not any(lead.measured_epochs[name].size for lead in leads):
            return None
        measured = np.bincount(np.concatenate([lead.measured_epochs[name] for lead in leads])) > 0
        by_channel = detector.spans_ms.get(name, {})
        found = np.concatenate([by_channel.get(lead.channel, NO_SPANS) for lead in leads])
        return [person.of(name), found], self._scored & _by_second(measured, len(self._scored))

    def _stages(self) -> np.ndarray | None:
        """One hypnogram for both, so that a difference in staging is not one in spindles."""
        night = self._night
        if night.sleep_wake_only or night.primary_scorer is None:
            return None
        return night.stages.get(night.primary_scorer)


def _leaves_apneas_untyped(marks: Marks) -> bool:
    return "apnea" in marks.spans_ms and marks.spans_ms.keys().isdisjoint(TYPED_APNEAS)


def _clear_of(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.delete(spans, overlapping(spans, others)[0], axis=0) if len(others) else spans


def _compare(name: str, events: list[np.ndarray], usable: np.ndarray) -> Comparison:
    return name, _starting_in(events[0], usable), _starting_in(events[1], usable)


def _starting_in(spans: np.ndarray, usable: np.ndarray) -> np.ndarray:
    if not len(spans) or not len(usable):
        return NO_SPANS
    second = spans[:, 0] // 1000
    return spans.compress(usable.take(second, mode="clip") & (second < len(usable)), axis=0)


def _by_second(by_epoch: np.ndarray, n_seconds: int) -> np.ndarray:
    return _fitted(np.repeat(by_epoch, int(EPOCH_S)), n_seconds)


def _fitted(flags: np.ndarray, length: int) -> np.ndarray:
    return np.concatenate([flags[:length], np.zeros(max(length - len(flags), 0), bool)])
