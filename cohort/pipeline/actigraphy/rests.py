"""One scorer's rest intervals: where they lie, which are main sleeps, and what each holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohort.formats.actigraphy.actigram import DAY_S
from cohort.kernels.actigraphy.rest import SIGNS
from cohort.kernels.actigraphy.sleep_wake import Span, runs, sleep_period
from cohort.pipeline.actigraphy.scored import Scored

Row = dict[str, Any]

_FILE = "file"
_SHORTEST_MAIN_S = 2 * 3600
# On a day that is partly missing, the longest rest that is left may be a nap.
_WHOLE_DAY_S = 20 * 3600
_SHORTEST_MAIN_BY_DAYLIGHT_S = 5 * 3600
_SMALL_HOURS_S = 6 * 3600
# The weighted sum cannot see sleep right up to a gap, so a found edge stops short of it.
_FOUND_EDGE_MARGIN_S = 5 * 60
_SELF_REPORTS = ("marker", "diary")
_FEWEST_AGREEING = 2


@dataclass(frozen=True)
class Rest:
    start: int
    end: int
    start_source: str = _FILE
    end_source: str = _FILE


def find_rests(scored: Scored) -> list[Rest]:
    """Sitting still looks like a nap, so one counts only if the marker or the diary shows it."""
    rests: list[Rest] = []
    for span in scored.quiet:
        first, last = scored.edges(span)
        start = max(first.epoch, rests[-1].end if rests else 0)
        end = min(last.epoch, scored.wake.size)
        if start < end:
            rests.append(Rest(start, end, first.source, last.source))
    main = _main_sleeps(scored, rests)
    return [
        rest
        for rest in rests
        if rest in main or rest.start_source in _SELF_REPORTS or rest.end_source in _SELF_REPORTS
    ]


def rest_rows(scored: Scored, rests: Sequence[Rest]) -> list[Row]:
    main = _main_sleeps(scored, rests)
    return [_measure(scored, rest) | {"main": rest in main} for rest in rests]


def night_rows(scored: Scored, rows: Sequence[Row], *, are_marked: bool) -> list[Row]:
    """The main sleeps among `rows`, each with what is known of its day."""
    sees_naps = are_marked or any(scored.bed_signs.get(sign) for sign in _SELF_REPORTS)
    nights = []
    for row in (row for row in rows if row["main"]):
        day, agreeing = row["day"], _agreeing(scored, (row["start_epoch"], row["end_epoch"]))
        night = {name: value for name, value in row.items() if name != "main"} | {
            "weekday": _weekday(scored, day),
            "workday": scored.workdays.get(day),
            "valid_day": row["valid"] and 2 * _recorded_s(scored, day) > DAY_S,
            "reliable": row["valid"] and len(agreeing) >= _FEWEST_AGREEING,
            **{f"{sign}_agrees": sign in agreeing for sign in SIGNS if sign in scored.bed_signs},
        }
        naps = [other for other in rows if other["day"] == day and not other["main"]]
        if sees_naps:
            night["n_naps"] = len(naps)
        if sees_naps and all(nap["valid"] for nap in naps):
            night["nap_sleep_min"] = sum(nap["mainsleep"] for nap in naps)
        nights.append(night)
    return nights


def _weekday(scored: Scored, day: int) -> int:
    """Of the date on which most of the day's second half falls."""
    days_on = day - (scored.settings.day_start_hour < 6)
    return (scored.actigram.first_weekday + days_on) % 7 + 1


def _recorded_s(scored: Scored, day: int) -> int:
    return int((~np.isnan(scored.activity[scored.day == day])).sum()) * scored.actigram.epoch_s


def _main_sleeps(scored: Scored, rests: Sequence[Rest]) -> set[Rest]:
    """The longest to start in each day."""
    by_length = sorted(rests, key=lambda rest: (rest.end - rest.start, -rest.start))
    longest = {int(scored.day[rest.start]): rest for rest in by_length}
    return {rest for day, rest in longest.items() if _can_be_main(scored, rest, day)}


def _can_be_main(scored: Scored, rest: Rest, day: int) -> bool:
    length_s = (rest.end - rest.start) * scored.actigram.epoch_s
    at_night = (scored.actigram.clock_s[rest.start : rest.end] % DAY_S < _SMALL_HOURS_S).any()
    if at_night or _recorded_s(scored, day) >= _WHOLE_DAY_S:
        return length_s >= _SHORTEST_MAIN_S
    return length_s >= _SHORTEST_MAIN_BY_DAYLIGHT_S


def _agreeing(scored: Scored, span: Span) -> tuple[str, ...]:
    """The signs near the drop in activity, which starts a quiet span that the rest overlaps."""
    within = [quiet for quiet in scored.quiet if quiet[0] < span[1] and quiet[1] > span[0]]
    if not within:
        return ()
    return scored.edges(min(within, key=lambda quiet: abs(quiet[0] - span[0])))[0].agreeing


def _is_cut(scored: Scored, rest: Rest) -> bool:
    """Whether the subject may have been in bed for longer than can be seen."""
    margin = _FOUND_EDGE_MARGIN_S // scored.actigram.epoch_s
    before, after = (
        margin if source == "activity" else 1 for source in (rest.start_source, rest.end_source)
    )
    if rest.start < before or rest.end + after > scored.activity.size:
        return True
    around = np.r_[rest.start - before : rest.start, rest.end : rest.end + after]
    return bool(np.isnan(scored.activity[around]).any())


def _measure(scored: Scored, rest: Rest) -> Row:
    actigram, wake = scored.actigram, scored.wake[rest.start : rest.end]
    epoch_min, n_missing = actigram.epoch_s / 60, int(np.isnan(wake).sum())
    is_whole = 100 * n_missing <= scored.settings.max_missing_percent * wake.size
    row = {
        "day": int(scored.day[rest.start]),
        "start_epoch": rest.start,
        "end_epoch": rest.end,
        "start_source": rest.start_source,
        "end_source": rest.end_source,
        "inbed_clock_s": actigram.clock_at_s(rest.start) % DAY_S,
        "outbed_clock_s": actigram.clock_at_s(rest.end) % DAY_S,
        "inbedduration": wake.size * epoch_min,
        "missing_min": n_missing * epoch_min,
        "valid": is_whole and n_missing < wake.size and not _is_cut(scored, rest),
    }
    activity = scored.activity[rest.start : rest.end]
    if period := sleep_period(activity, wake, actigram.epoch_s, scored.settings):
        return row | _sleep_measures(scored, rest, period)
    # No sleep was seen, which means none only if the time in bed was.
    nothing = dict.fromkeys(("mainsleep", "sleepperiodduration", "efficiency"), 0.0)
    return row | nothing if row["valid"] else row


def _sleep_measures(scored: Scored, rest: Rest, period: Span) -> Row:
    actigram, epoch_min = scored.actigram, scored.actigram.epoch_s / 60
    onset, offset = rest.start + period[0], rest.start + period[1]
    wake = scored.wake[onset:offset]
    n_asleep = int((wake == 0).sum())
    return {
        "onset_clock_s": actigram.clock_at_s(onset) % DAY_S,
        "offset_clock_s": actigram.clock_at_s(offset) % DAY_S,
        "midpoint_clock_s": actigram.clock_at_s((onset + offset) / 2) % DAY_S,
        "sleepperiodduration": wake.size * epoch_min,
        "mainsleep": n_asleep * epoch_min,
        "onsetlatency": period[0] * epoch_min,
        "waso": int((wake == 1).sum()) * epoch_min,
        "efficiency": 100 * n_asleep / (rest.end - rest.start),
        "mainteff": 100 * n_asleep / wake.size,
        "wakebouts": len(runs(wake[~np.isnan(wake)] == 1)),
    }
