"""`cohort check` on 2,000 nights in MESA's layout, with a table as wide as MESA's.

python -m benchmarks.check
"""

import random
import statistics
import tempfile
from pathlib import Path

from benchmarks.measuring import cohort, link_cohort, machine

N_NIGHTS = 2000
N_COLUMNS = 700


def widen(table: Path) -> None:
    header, *rows = table.read_text().splitlines()
    extra, chance = range(N_COLUMNS - header.count(",") - 1), random.Random(0)
    lines = [header + "".join(f",item{index}" for index in extra)]
    lines += [row + "".join(f",{chance.uniform(0, 99):.2f}" for _ in extra) for row in rows]
    table.write_text("\n".join([*lines, ""]))


def main(scratch: Path) -> None:
    cohort("simulate", scratch / "simulated", "--nights", 4, "--hours", 1)
    link_cohort(scratch / "simulated", scratch / "cohort", N_NIGHTS)
    widen(next((scratch / "cohort").glob("datasets/*.csv")))
    wall_s = statistics.median(cohort("check", scratch / "cohort").wall_s for _ in range(3))
    print(machine())
    print(f"cohort check, {N_NIGHTS} nights: {wall_s:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
