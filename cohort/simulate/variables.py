"""The cohort's own derived values, worked out plainly from one scoring.

They share no code with the pipeline, which makes them a check on it.
"""

from cohort.simulate.events import APNEAS, Event, of_type
from cohort.simulate.hypnogram import EPOCH_S, N1, N2, N3, REM, WAKE
from cohort.simulate.night import Night
from cohort.simulate.scorers import Scoring

_EPOCH_MINUTES = EPOCH_S / 60
_STAGE_COLUMNS = {"timest1p5": N1, "timest2p5": N2, "times34p5": N3, "timeremp5": REM}
_DESATURATION_WINDOW_S = 30
_AROUSAL_WINDOW_S = 5


def derived_values(night: Night, scoring: Scoring) -> dict[str, float | None]:
    in_bed = scoring.stages[night.hypnogram.in_bed].tolist()
    sleep = [stage for stage in in_bed if stage != WAKE]
    bed_minutes, sleep_minutes = len(in_bed) * _EPOCH_MINUTES, len(sleep) * _EPOCH_MINUTES
    latency_minutes = in_bed.index(sleep[0]) * _EPOCH_MINUTES
    in_sleep = [e for e in scoring.events if scoring.stages[int(e.onset_s // EPOCH_S)] != WAKE]
    apneas, hypopneas = of_type(in_sleep, *APNEAS), of_type(in_sleep, "hypopnea")
    desaturations = of_type(scoring.events, "desaturation")
    arousals = of_type(scoring.events, "arousal")
    linked = [(_drop_percent(h, desaturations), _arouses(h, arousals)) for h in hypopneas]
    per_hour = 60 / sleep_minutes
    values = {
        "slpprdp5": sleep_minutes,
        "time_bed5": bed_minutes,
        "slp_eff5": 100 * sleep_minutes / bed_minutes,
        "slp_lat5": latency_minutes,
        "waso5": bed_minutes - sleep_minutes - latency_minutes,
        **{name: 100 * sleep.count(stage) / len(sleep) for name, stage in _STAGE_COLUMNS.items()},
        "ai_all5": per_hour * len(of_type(in_sleep, "arousal")),
        "ahi_a0h4": per_hour * (len(apneas) + sum(drop >= 4 for drop, _ in linked)),
        "ahi_a0h3a": per_hour * (len(apneas) + sum(drop >= 3 or woke for drop, woke in linked)),
    }
    blanked = (*_STAGE_COLUMNS, "ai_all5") if night.sleep_wake_only else ()
    return {name: None if name in blanked else round(value, 4) for name, value in values.items()}


def _drop_percent(event: Event, desaturations: list[Event]) -> float:
    """The deepest desaturation that starts during the event or up to 30 s after it."""
    last_s = round(event.end_s + _DESATURATION_WINDOW_S, 1)
    drops = [
        (each.baseline_percent or 0) - (each.nadir_percent or 0)
        for each in desaturations
        if event.onset_s <= each.onset_s <= last_s
    ]
    return max(drops, default=0)


def _arouses(event: Event, arousals: list[Event]) -> bool:
    """Whether an arousal starts during the event or less than 5 s after it."""
    too_late_s = round(event.end_s + _AROUSAL_WINDOW_S, 1)
    return any(event.onset_s <= arousal.onset_s < too_late_s for arousal in arousals)
