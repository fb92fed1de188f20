"""How far the job in an output folder is, from its record and its runs' reports. It only reads."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from cohort.store import claims
from cohort.store.output import Output
from cohort.store.reports import Report, read_reports

FORMAT_VERSION = 1
_NIGHTS = "Nights"
_PLANNING = "Planning"
# Slurm's authentication itself fails once clocks are half as far apart.
_MOST_SKEW_S = 600


@dataclass(frozen=True)
class Cause:
    code: str
    count: int
    # Of one example. The message ends with its remedy.
    night_id: str | None
    message: str


@dataclass(frozen=True)
class Status:
    """Its fields are the keys of `cohort status --json`, which docs/faults.md describes."""

    state: Literal["running", "waiting", "stopped", "finished"]
    phase: str | None = None
    n_nights: int | None = None
    n_done: int | None = None
    n_failed: int = 0
    n_workers: int | None = None
    time_left_s: int | None = None
    stop_reason: str | None = None
    failures: Sequence[Cause] = ()


def read_status(output: Output) -> Status:
    folder = output.root / claims.FOLDER
    # In this order, as a run that ends writes its record, then its report, then gives up its claim.
    alive, dead = _sort_claims(folder)
    reports = read_reports(folder)
    is_new = (alive or dead) and not output.record.exists()
    record = {} if is_new else output.read_record()
    n_nights = record.get("n_nights")
    running = [report for path, report in reports.items() if path.stem in alive]
    if alive and not running and all(map(_is_exclusive, alive)):
        return Status("running", _PLANNING, n_nights)
    if not alive and record.get("finished"):
        return _finished(record)
    counted = _counted(output, n_nights, reports)
    if alive:
        return _running(counted, running)
    if reports and not dead and all(report.is_complete for report in reports.values()):
        return replace(counted, state="waiting")
    broken = [report for report in reports.values() if not report.is_complete]
    reason = next((report.stop_reason for report in broken if report.stop_reason), None)
    return replace(counted, phase=broken[0].phase if broken else None, stop_reason=reason)


def _is_exclusive(name: str) -> bool:
    return claims.group_of(Path(name)) == claims.EXCLUSIVE


def _sort_claims(folder: Path) -> tuple[set[str], set[str]]:
    """The names of the runs that are alive, and of those that died without a word."""
    found = [claim for path in claims.claim_paths(folder) if (claim := claims.read_claim(path))]
    alive, doubtful = set(), []
    for claim in found:
        is_alive = claim.is_alive()
        if is_alive or (is_alive is None and abs(claim.age_s) < claims.STALE_S):
            alive.add(claim.path.stem)
        elif is_alive is None and claim.age_s < _MOST_SKEW_S:
            doubtful.append(claim)
    if doubtful and not alive:
        time.sleep(1.5 * claims.HEARTBEAT_S)
        again = {claim: claims.read_claim(claim.path) for claim in doubtful}
        alive = {claim.path.stem for claim, now in again.items() if now and now != claim}
    return alive, {claim.path.stem for claim in found} - alive


def _finished(record: dict[str, Any]) -> Status:
    failures = record.get("failures", [])
    causes = (Cause(each["code"], 1, each.get("night_id"), each["message"]) for each in failures)
    return Status(
        "finished",
        n_nights=record.get("n_nights"),
        n_done=record.get("n_nights"),
        n_failed=sum(each.get("night_id") is not None for each in failures),
        failures=_by_cause(causes),
    )


def _counted(output: Output, n_nights: int | None, reports: dict[Path, Report]) -> Status:
    slices = [report for path, report in reports.items() if not _is_exclusive(path.name)]
    whole = next((report for path, report in reports.items() if _is_exclusive(path.name)), None)
    n_failed = _total(reports.values(), _NIGHTS, "failed")
    if n_nights is None or not reports:
        n_done = None
    elif whole and _NIGHTS in whole.counts:
        n_left = _total([whole], _NIGHTS, "total") - _total(reports.values(), _NIGHTS, "done")
        n_done = n_nights - max(0, n_left)
    elif whole and whole.phase and not slices:  # It found every night finished.
        n_done = n_nights
    else:  # Slices that have not started have not said how much they have to do.
        n_left = _total(slices, _NIGHTS, "total") - _total(slices, _NIGHTS, "done")
        n_checkpoints = len(claims.paths_in(output.checkpoints, ".zip"))
        n_done = max(0, min(n_nights - n_left, n_checkpoints + n_failed))
    causes = (
        Cause(code, **cause)
        for report in reports.values()
        for code, cause in report.failures.items()
    )
    return Status("stopped", None, n_nights, n_done, n_failed, failures=_by_cause(causes))


def _running(counted: Status, running: Sequence[Report]) -> Status:
    phases = [report.phase for report in running if report.phase]
    phase = _NIGHTS if _NIGHTS in phases else next(iter(phases), _PLANNING)
    known = [report.n_workers for report in running if report.n_workers is not None]
    n_workers = sum(known) if known else None
    n_left = _total(running, phase, "total") - _total(running, phase, "done")
    if phase == _NIGHTS and counted.n_nights is not None and counted.n_done is not None:
        n_left = counted.n_nights - counted.n_done
    counts = (report.counts[phase] for report in running if report.phase == phase)
    per_s = sum(each["done"] / each["elapsed_s"] for each in counts if each["elapsed_s"])
    time_left_s = round(n_left / per_s) if per_s and n_workers != 0 else None
    return replace(
        counted, state="running", phase=phase, n_workers=n_workers, time_left_s=time_left_s
    )


def _total(reports: Iterable[Report], phase: str, name: str) -> int:
    return sum(int(report.counts[phase][name]) for report in reports if phase in report.counts)


def _by_cause(causes: Iterable[Cause]) -> list[Cause]:
    merged: dict[str, Cause] = {}
    for cause in causes:
        first = merged.get(cause.code)
        merged[cause.code] = replace(first, count=first.count + cause.count) if first else cause
    return sorted(merged.values(), key=lambda cause: (-cause.count, cause.code))
