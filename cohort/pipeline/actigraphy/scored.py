"""A recording scored as sleep and wake, with the signs of going to bed and getting up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cohort.findings import Finding
from cohort.formats.actigraphy.actigram import DAY_S, Actigram
from cohort.formats.actigraphy.diary import Period
from cohort.kernels.actigraphy.rest import Edge, choose_edge, light_changes, quiet_spans
from cohort.kernels.actigraphy.settings import ActigraphySettings
from cohort.kernels.actigraphy.sleep_wake import Floats, Span, runs, score_wake

_SUSPECT_STILL_H = 3


@dataclass(frozen=True)
class Scored:
    actigram: Actigram
    settings: ActigraphySettings
    # The counts that may be used: NaN also where they are excluded.
    activity: Floats
    wake: Floats
    day: NDArray[np.int64]
    quiet: list[Span]
    # The epochs of each sign that the subject has.
    bed_signs: dict[str, list[int]]
    rise_signs: dict[str, list[int]]
    workdays: dict[int, bool]
    findings: list[Finding]

    def edges(self, span: Span) -> tuple[Edge, Edge]:
        reach = self.settings.agreement_min * 60 / self.actigram.epoch_s
        return (
            choose_edge(span[0], self.bed_signs, reach),
            choose_edge(span[1], self.rise_signs, reach),
        )


def score(actigram: Actigram, diary: Sequence[Period], settings: ActigraphySettings) -> Scored:
    activity, findings = _worn_counts(actigram, settings)
    if actigram.device_threshold not in (None, settings.wake_threshold):
        message = (
            f"The export was scored with a threshold of {actigram.device_threshold:g}, and `wake` "
            f"with {settings.wake_threshold:g}. To match it, set actigraphy.wake_threshold."
        )
        findings.append(Finding("warning", "wake_threshold_differs", message))
    wake = score_wake(activity, actigram.epoch_s, settings)
    # A clock that is put back must not reopen the day before.
    day = np.maximum.accumulate((actigram.clock_s - settings.day_start_hour * 3600) // DAY_S + 1)
    return Scored(
        actigram,
        settings,
        activity,
        wake,
        day,
        quiet_spans(activity, wake, actigram.epoch_s),
        *_signs(actigram, diary, settings),
        _workdays(diary, settings),
        findings,
    )


def _worn_counts(actigram: Actigram, settings: ActigraphySettings) -> tuple[Floats, list[Finding]]:
    activity, findings = np.where(actigram.excluded, np.nan, actigram.activity), []
    for start, end in () if actigram.senses_wrist else runs(activity == 0):
        still_h = (end - start) * actigram.epoch_s / 3600
        if still_h < min(_SUSPECT_STILL_H, settings.off_wrist_still_h):
            continue
        said = f"There is no count for {still_h:.1f} h from epoch {start}"
        if still_h >= settings.off_wrist_still_h:
            activity[start:end] = np.nan
            findings.append(Finding("warning", "off_wrist_assumed", f"{said}: taken as off wrist."))
        else:
            message = (
                f"{said}, which is scored as sleep. If the watch was off, blank those counts or "
                "lower actigraphy.off_wrist_still_h."
            )
            findings.append(Finding("warning", "long_stillness", message))
    return activity, findings


def _signs(
    actigram: Actigram, diary: Sequence[Period], settings: ActigraphySettings
) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
    bed: dict[str, list[int]] = {}
    rise: dict[str, list[int]] = {}
    if actigram.marker is not None:
        bed["marker"] = rise["marker"] = np.flatnonzero(actigram.marker).tolist()
    if diary:
        bed["diary"] = [actigram.epoch_at(p.start_s) for p in diary if p.start_s is not None]
        rise["diary"] = [actigram.epoch_at(p.end_s) for p in diary if p.end_s is not None]
    if actigram.light_lux is not None and not np.isnan(actigram.light_lux).all():
        bed["light"], rise["light"] = light_changes(
            actigram.light_lux, settings.dark_lux, actigram.epoch_s
        )
    return bed, rise


def _workdays(diary: Sequence[Period], settings: ActigraphySettings) -> dict[int, bool]:
    workdays = {}
    for period in diary:
        if period.workday is not None and not period.is_nap:
            day = period.evening
            if period.start_s is not None:
                day = int((period.start_s - settings.day_start_hour * 3600) // DAY_S)
            workdays[day + 1] = period.workday
    return workdays
