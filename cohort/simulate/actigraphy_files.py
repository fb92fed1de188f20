"""Write a simulated week as MESA's epoch file, with a diary and other scorers' rest intervals."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator

from cohort.simulate.actigraphy import EPOCHS_PER_DAY, FIRST_EPOCH_OF_DAY, Rest, Week, draw_week
from cohort.simulate.chance import Streams
from cohort.simulate.hypnogram import EPOCH_S
from cohort.simulate.night import Night

WEEK_BYTES = 1_000_000

_CLOCKS = [
    f"{second // 3600:02d}:{second // 60 % 60:02d}:{second % 60:02d}"
    for second in range(0, 86_400, EPOCH_S)
]
_EPOCH_HEADER = (
    "mesaid,line,linetime,offwrist,activity,marker,whitelight,wake,interval,dayofweek,"
    "daybymidnight,daybynoon"
)
_DIARY_ERROR_EPOCHS, _SCORER_ERROR_EPOCHS = 16, 10


def write_actigraphy(root: Path, night: Night, streams: Streams, scorers: Sequence[str]) -> None:
    """The epoch file's `interval` and `wake` are the truth. `scorers` mark the rests again."""
    week, mesaid = draw_week(night, streams), night.person.mesaid
    folder, name = root / "actigraphy", night.night_id
    _append(folder / f"{name}.csv", _EPOCH_HEADER, _epoch_lines(week, mesaid))
    diary = _diary_lines(week, streams.of("diary"))
    _append(folder / f"{name}.diary.csv", "day,bed_time,wake_time,nap,workday", diary)
    for scorer in scorers:
        random = streams.of(f"rests of {scorer}")
        lines = [_as_reported(rest, random, _SCORER_ERROR_EPOCHS) for rest in week.rests]
        _append(folder / f"{name}.{scorer}.csv", "day,rest_start,rest_end,nap", lines)
    _append(
        root / "overlap" / "mesa-actigraphy-psg-overlap.csv",
        "mesaid,line,linetime,starttime_psg",
        [f"{mesaid},{week.psg_epoch + 1},{_clock(week.psg_epoch)},{night.clock(0)}"],
    )


def _append(path: Path, header: str, lines: Iterable[str]) -> None:
    path.parent.mkdir(exist_ok=True)
    start = [] if path.exists() else [header]
    with path.open("a", encoding="utf-8", newline="\n") as file:
        file.write("\n".join([*start, *lines]) + "\n")


def _clock(epoch: int) -> str:
    return _CLOCKS[(epoch + FIRST_EPOCH_OF_DAY) % EPOCHS_PER_DAY]


def _epoch_lines(week: Week, mesaid: int) -> Iterator[str]:
    intervals = ["ACTIVE"] * week.asleep.size
    for rest in week.rests:
        intervals[rest.start : rest.end] = ["REST"] * (rest.end - rest.start)
        if (sleep := rest.start + np.flatnonzero(week.asleep[rest.start : rest.end])).size:
            intervals[sleep[0] : sleep[-1] + 1] = ["REST-S"] * (sleep[-1] + 1 - sleep[0])
    columns = (week.off_wrist, week.activity, week.marker, week.light_lux, week.asleep)
    rows = zip(intervals, *(column.tolist() for column in columns), strict=True)
    for epoch, (interval, off_wrist, counts, marker, lux, asleep) in enumerate(rows):
        day = (epoch + FIRST_EPOCH_OF_DAY) // EPOCHS_PER_DAY
        worn = f"0,{counts},{marker:d},{lux:.2f},{not asleep:d},{interval}"
        yield (
            f"{mesaid},{epoch + 1},{_clock(epoch)},{'1,,,,,EXCLUDED' if off_wrist else worn},"
            f"{(week.first_weekday + day + 1) % 7 + 1},{day + 1},{epoch // EPOCHS_PER_DAY + 1}"
        )


def _diary_lines(week: Week, random: Generator) -> Iterator[str]:
    is_employed = random.random() < 0.6
    for rest in week.rests:
        next_weekday = (week.first_weekday + rest.start // EPOCHS_PER_DAY + 1) % 7
        workday = "" if rest.is_nap else f"{is_employed and next_weekday < 5:d}"
        yield f"{_as_reported(rest, random, _DIARY_ERROR_EPOCHS)},{workday}"


def _as_reported(rest: Rest, random: Generator, error_epochs: float) -> str:
    """Both ends are a little out, but never by so much that the rest vanishes."""
    most = (rest.end - rest.start) // 3
    errors = np.clip(np.rint(random.normal(0, error_epochs, 2)), -most, most).astype(int)
    start, end = rest.start + errors[0], rest.end + errors[1]
    return f"{start // EPOCHS_PER_DAY + 1},{_clock(start)},{_clock(end)},{rest.is_nap:d}"
