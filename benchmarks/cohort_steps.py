"""The cohort steps alone (ORP table, joins, tables) on two workers, at several cohort sizes.

Four simulated 10 h nights are run, and their checkpoints copied under other names. Each night
takes about 1.5 MB of disk.

python -m benchmarks.cohort_steps [NIGHTS ...] [--scorers N]
"""

import json
import shutil
import zipfile
from pathlib import Path

from benchmarks.measuring import cohort, link_cohort, machine, scratch_and_nights
from cohort.pipeline.plan import make_plan
from cohort.pipeline.settings import load_settings
from cohort.store.output import Output

N_SIMULATED = 4
NO_STORES = ("--set", "storage.keep_signals=false")


def copy_checkpoints(originals: Path, source: Path, out: Path) -> None:
    """What the nights' tasks would have left in `out`, as `source` is links to the same files."""
    output = Output(out.resolve())
    output.write_record({})
    output.checkpoints.mkdir()
    plan = make_plan(source, output, load_settings(None, {"storage.keep_signals": False}), [])
    members = [_members(path) for path in sorted(originals.glob("checkpoints/*.zip"))]
    for task in plan.tasks:
        files = task.files
        own = members[(int(files.subject_id) - 1) % len(members)]
        index = json.loads(own["checkpoint.json"]) | {"stamp": task.stamp}
        index["facts"] |= {"night_id": files.night_id, "subject_id": files.subject_id}
        with zipfile.ZipFile(task.checkpoint_path, "w") as archive:
            for name, content in (own | {"checkpoint.json": json.dumps(index)}).items():
                archive.writestr(name, content)


def _members(path: Path) -> dict[str, bytes]:
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def main(scratch: Path, sizes: list[int], n_scorers: int) -> None:
    simulated, source, out = scratch / "simulated", scratch / "source", scratch / "out"
    cohort("simulate", simulated, "--nights", N_SIMULATED, "--hours", 10, "--scorers", n_scorers)
    for folder in ("actigraphy", "overlap"):
        shutil.rmtree(simulated / folder, ignore_errors=True)
    cohort("run", simulated, "-o", scratch / "originals", *NO_STORES)
    print(f"{machine()}, {n_scorers} scorers")
    for n_nights in sizes:
        link_cohort(simulated, source, n_nights)
        copy_checkpoints(scratch / "originals", source, out)
        cost = cohort("run", source, "-o", out, "--workers", 2, *NO_STORES, log=None)
        print(
            f"{n_nights:>6} nights  {cost.wall_s:.0f} s, {1000 * cost.wall_s / n_nights:.0f} ms a "
            f"night; client {cost.client_mb:.0f} MB, worker {cost.worker_mb:.0f} MB",
            flush=True,
        )
        for folder in (source, out):
            shutil.rmtree(folder)


if __name__ == "__main__":
    with scratch_and_nights(__doc__) as (folder, arguments):
        main(folder, arguments.nights or [2000, 20_000], arguments.scorers)
