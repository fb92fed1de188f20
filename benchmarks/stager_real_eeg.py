"""Train a narrow CC LSTM on one channel of real EEG, and test it on other patients.

python -m benchmarks.stager_real_eeg

It reads `spliced` in COHORT_TEST_DATA: ten patients of the St. Vincent's University Hospital /
University College Dublin sleep apnea database, each as wake epochs followed by N3 epochs. So it
shows that a network learns from real EEG, and not that it can stage a night.
"""

import os
import tempfile
from pathlib import Path

from benchmarks.measuring import cohort
from benchmarks.stager_recipe import QUICK, TARGET, agreement_with, describe, train
from cohort import open as open_results

DATA = Path(os.environ.get("COHORT_TEST_DATA", "../shared/data")) / "spliced"
RECIPE = QUICK | {"inputs": "central", "held_out_share": 0.3, "validation_share": 0.2}


def main(folder: Path) -> None:
    if not DATA.is_dir():
        raise SystemExit(f"There is no {DATA}. Set COHORT_TEST_DATA.")
    out, model = folder / "out", folder / "stager"
    cost = cohort("run", DATA, "-o", out, "--workers", 1, "--set", "eeg.uv_per_unit=100")
    print(f"Running: {describe(cost)}")
    train(out, model, RECIPE)
    stages = open_results(out).table("stages").filter(scorer="manual").collect()
    if agreement_with(stages, out, model, "the scorer") < TARGET:
        raise SystemExit(f"That is below {100 * TARGET:g} %.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
