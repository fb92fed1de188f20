"""Train a narrow CC LSTM on simulated nights, and test it on other simulated subjects.

python -m benchmarks.stager_simulated

It learns from the consensus of three simulated scorers, who err, and must agree with the true
stages on 85 % of epochs. That shows that training works, and nothing about people.
"""

import tempfile
from pathlib import Path

import polars as pl

from benchmarks.measuring import cohort
from benchmarks.stager_recipe import QUICK, TARGET, agreement_with, describe, train

RECIPE = QUICK | {"held_out_share": 0.25, "validation_share": 0.15}


def main(folder: Path) -> None:
    source, out, model = folder / "studies", folder / "out", folder / "stager"
    cost = cohort("simulate", source, "--nights", 14, "--hours", 4, "--seed", 7)
    print(f"Simulating: {describe(cost)}")
    cost = cohort("run", source, "-o", out, "--workers", 1, "--set", "orp.enabled=false")
    print(f"Running: {describe(cost)}")
    train(out, model, RECIPE)
    truth = pl.read_parquet(source / "truth" / "stages.parquet")
    if agreement_with(truth, out, model, "the truth") < TARGET:
        raise SystemExit(f"That is below {100 * TARGET:g} %.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
