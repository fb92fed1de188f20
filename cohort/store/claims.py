"""Which runs are at work in an output folder. Shared filesystems have no locks to rely on.

A run makes a file of its own, and only then looks for those of others: so of two that start
together, at least one sees the other. The file's time is the run's heartbeat.
"""

import hashlib
import json
import os
import random
import socket
import sys
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import psutil

from cohort.errors import CohortError
from cohort.store.format_version import refuse_newer

FORMAT_VERSION = 1
FOLDER = ".cohort-runs"
EXCLUSIVE = "run"
HEARTBEAT_S = 3.0
STALE_S = 60.0

_SUFFIX = ".claim"
# Clocks may disagree, so a heartbeat that looks old is still watched for this many beats.
_LEAST_BEATS_WATCHED = 4
# A run that is only asking withdraws its file well within this.
_ASKING_S = 0.5
_LOOK_EVERY_S = 0.25


@dataclass(frozen=True)
class Holder:
    host: str
    # Tells apart hosts of one name, and containers whose process numbers are their own.
    pid_space: str
    pid: int
    # Tells apart processes that had the same number.
    started_s: float

    def is_alive(self) -> bool | None:
        """None if that cannot be seen from here."""
        if (self.host, self.pid_space) != (socket.gethostname(), _pid_space()):
            return None
        try:
            process = psutil.Process(self.pid)
            is_same = abs(_started_s(process) - self.started_s) < 1.5
            return is_same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:  # Some hosts hide the processes of other users.
            return None if psutil.pid_exists(self.pid) else False


@dataclass(frozen=True)
class Claim:
    path: Path
    # None while it is being written.
    holder: Holder | None
    beat_s: float

    @property
    def age_s(self) -> float:
        """By two clocks, which may disagree."""
        return time.time() - self.beat_s

    def is_alive(self) -> bool | None:
        return self.holder.is_alive() if self.holder else None


def group_name(shared_by: str | None) -> str:
    return EXCLUSIVE if shared_by is None else hashlib.sha256(shared_by.encode()).hexdigest()[:16]


def group_of(path: Path) -> str:
    """It is in the name, so that hundreds of slices need not read each other's files."""
    return path.name.partition("-")[0]


def claim_paths(folder: Path) -> list[Path]:
    return paths_in(folder, _SUFFIX)


def paths_in(folder: Path, suffix: str) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.suffix == suffix)
    except (FileNotFoundError, NotADirectoryError):
        return []


def read_claim(path: Path) -> Claim | None:
    try:
        with path.open("rb") as file:  # Opening it makes NFS ask the server for its time.
            beat_s, text = os.fstat(file.fileno()).st_mtime, file.read()
    except FileNotFoundError:
        return None
    try:
        content = json.loads(text)
        refuse_newer(path, content["format_version"], FORMAT_VERSION)
        return Claim(path, Holder(**content["holder"]), beat_s)
    except (ValueError, KeyError, TypeError):
        return Claim(path, None, beat_s)


def take(folder: Path, group: str) -> Path:
    """Returns our file once no other run is at work, or raises CohortError if one is."""
    while True:
        own = _announce(folder, group)
        rivals = [
            path
            for path in claim_paths(folder)
            if path != own and (group == EXCLUSIVE or group_of(path) != group)
        ]
        if not rivals:
            return own
        own.unlink(missing_ok=True)
        _outwait(rivals)
        time.sleep(random.uniform(0, 0.1))


def beat(path: Path) -> None:
    """It needs no room on the disk, and cannot bring back a claim that was taken away."""
    with suppress(OSError):
        os.utime(path)


def _announce(folder: Path, group: str) -> Path:
    path = folder / f"{group}-{uuid.uuid4().hex}{_SUFFIX}"
    holder = Holder(socket.gethostname(), _pid_space(), os.getpid(), _started_s(psutil.Process()))
    text = json.dumps({"format_version": FORMAT_VERSION, "holder": asdict(holder)})
    attempts_left = 5
    while True:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
            return path
        except BaseException as error:
            with suppress(OSError):
                path.unlink()
            attempts_left -= 1
            # A run that ends removes the folder if it is empty.
            if not (isinstance(error, FileNotFoundError | FileExistsError) and attempts_left):
                raise


def _outwait(paths: list[Path]) -> None:
    """Remove the claims of the dead. Raises as soon as one of the holders proves to be alive."""
    watched = [claim for path in paths if (claim := read_claim(path))]
    patience_s = {claim.path: _patience_s(claim) for claim in watched}
    started_s = time.monotonic()
    while watched:
        waited_s = time.monotonic() - started_s
        watched = [
            claim for each in watched if (claim := _look(each, waited_s, patience_s[each.path]))
        ]
        if watched:
            time.sleep(_LOOK_EVERY_S)


def _patience_s(claim: Claim) -> float:
    return max(STALE_S - max(0, claim.age_s), _LEAST_BEATS_WATCHED * HEARTBEAT_S)


def _look(earlier: Claim, waited_s: float, patience_s: float) -> Claim | None:
    """The claim as it is now, if it needs more watching."""
    claim = read_claim(earlier.path)
    if claim is None:
        return None
    is_alive = claim.is_alive()
    has_beaten = earlier.holder is not None and claim.beat_s != earlier.beat_s
    if is_alive is not False and (has_beaten or (is_alive and waited_s >= _ASKING_S)):
        who = f" (process {claim.holder.pid} on {claim.holder.host})" if claim.holder else ""
        raise CohortError(
            f"Another run{who} is at work in {claim.path.parents[1]}. Let it finish or stop it, "
            "or name another folder. `cohort status` shows how far it is."
        )
    if is_alive is False or (is_alive is None and waited_s >= patience_s):
        claim.path.unlink(missing_ok=True)
        return None
    return claim


def _started_s(process: psutil.Process) -> float:
    # Linux counts from its boot, whose date moves whenever the clock is set.
    return float(process.create_time() - (psutil.boot_time() if sys.platform == "linux" else 0))


@cache
def _pid_space() -> str:
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return ""
