"""A week that can be worked out on paper, in 30 s epochs from noon on a Monday.

Every waking epoch counts 100, and every other 0. Five nights last from 23:00 to 07:00, with 10 min
awake at first and 20 min from 03:30. Friday's and Saturday's last from 00:00 to 09:00, with 20 and
30 min. The marker is pressed, and the light put out, on time.
"""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from cohort.pipeline.actigraphy.subject import STEP, run_subject
from cohort.pipeline.plan import make_plan
from cohort.pipeline.settings import load_settings
from cohort.store.checkpoints import open_checkpoint
from cohort.store.output import Output

BERLIN = ZoneInfo("Europe/Berlin")
WINTER, SPRING, AUTUMN = datetime(2024, 1, 8), datetime(2024, 3, 25), datetime(2024, 10, 21)


def week(monday=WINTER, days=7):
    """Rows of local time, counts, and whether in bed."""
    noon = monday.replace(hour=12, tzinfo=BERLIN)
    moment, end = noon.astimezone(UTC), noon + timedelta(days)
    while moment < end:
        local = moment.astimezone(BERLIN)
        since_noon = local.replace(tzinfo=None) - timedelta(hours=12)
        minute = since_noon.hour * 60 + since_noon.minute
        bed, rise, latency, awake = (
            (720, 1260, 20, 30) if since_noon.weekday() in (4, 5) else (660, 1140, 10, 20)
        )
        still = bed + latency <= minute < rise and not 930 <= minute < 930 + awake
        yield local, 0 if still else 100, bed <= minute < rise
        moment += timedelta(seconds=30)


def write_week(path, monday=WINTER, *, days=7, columns=("interval",), offsets=False, blank=()):
    """`blank` are the epochs with no count."""
    lines, was_in_bed = [",".join(("time", "counts", *columns))], False
    for epoch, (local, counts, in_bed) in enumerate(week(monday, days)):
        cells = {
            "interval": "REST" if in_bed else "ACTIVE",
            "marker": int(in_bed != was_in_bed),
            "light": 0 if in_bed else 50,
            "line": epoch + 1,
        }
        time = local.isoformat()[: 25 if offsets else 19]
        row = (time, "" if epoch in blank else counts, *(cells[name] for name in columns))
        lines.append(",".join(map(str, row)))
        was_in_bed = in_bed
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


def score_alone(source, out, settings=None):
    """The tables of a folder's one subject and its findings' codes, without the cohort steps."""
    (task,) = make_plan(source, Output(out), load_settings(None, settings or {}), ()).subjects
    assert run_subject(task) is None
    step = open_checkpoint(task.checkpoint_path).read_step(STEP)
    return step.tables, {finding.code for finding in step.findings}


def write_diary(path, monday=WINTER, *, days=7, late_min=0):
    """The subject works from Tuesday to Thursday."""
    lines = ["date,bed_time,wake_time,workday"]
    for day in range(days):
        bed, rise = ("00", "09") if day in (4, 5) else ("23", "07")
        date = (monday + timedelta(day)).date()
        lines.append(f"{date},{bed}:{late_min:02},{rise}:{late_min:02},{day < 3}")
    path.write_text("\n".join(lines) + "\n")
    return path
