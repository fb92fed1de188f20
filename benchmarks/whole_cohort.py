"""One real run of a MESA-sized cohort on two workers; then the same job again, and a new filter.

The nights are hard links to four simulated ones of 10 h, each with a week of actigraphy. Stores are
dropped, so that it fits on a small disk.

python -m benchmarks.whole_cohort [NIGHTS] [--scorers N]
"""

from pathlib import Path

from benchmarks.measuring import Cost, cohort, link_cohort, machine, scratch_and_nights

N_SIMULATED = 4


def show(name: str, cost: Cost) -> None:
    print(
        f"{name:<20}{cost.wall_s:7.1f} s ({cost.cpu_s:.0f} CPU s); client {cost.client_mb:.0f} MB, "
        f"worker {cost.worker_mb:.0f} MB",
        flush=True,
    )


def main(scratch: Path, n_nights: int, n_scorers: int) -> None:
    simulated, source, out = scratch / "simulated", scratch / "source", scratch / "out"
    cohort("simulate", simulated, "--nights", N_SIMULATED, "--hours", 10, "--scorers", n_scorers)
    link_cohort(simulated, source, n_nights)
    job = ("run", source, "-o", out, "--workers", 2, "--set", "storage.keep_signals=false")
    print(f"{machine()}, {n_nights} nights, {n_scorers} scorers")
    show("first run", cohort(*job, log=None))
    paths = list(out.rglob("*"))
    sizes = {path.stat().st_ino: path.stat().st_size for path in paths if path.is_file()}
    n_folders = sum(path.is_dir() for path in paths)
    print(
        f"{len(paths) - n_folders} files, {n_folders} folders, {sum(sizes.values()) / 1e9:.1f} GB"
    )
    show("the same again", cohort(*job))
    show("with a new filter", cohort(*job, "--set", "filters.include=overall >= 5"))


if __name__ == "__main__":
    with scratch_and_nights(__doc__) as (folder, arguments):
        main(folder, (arguments.nights or [2056])[0], arguments.scorers)
