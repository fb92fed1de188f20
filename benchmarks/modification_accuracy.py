"""On simulated nights: agreement between scorers, and accuracy against the truth, before and after.

python -m benchmarks.modification_accuracy
"""

import tempfile
from pathlib import Path

import polars as pl

import cohort
from cohort.simulate import simulate

AGREEMENT = """
    SELECT scorer_a, scorer_b, scoring,
        any_value(value) FILTER (measure = 'percent_agreement') AS percent,
        any_value(value) FILTER (measure = 'cohen_kappa') AS kappa
    FROM agreement
    WHERE night_id IS NULL AND scorer_a NOT LIKE 'consensus%' AND scorer_a <> 'auto'
    GROUP BY ALL ORDER BY scorer_a, scorer_b, scoring DESC
"""


def main(scratch: Path) -> None:
    simulate(scratch / "source", nights=6, hours=8)
    results = cohort.run(scratch / "source", scratch / "out")
    truth = pl.scan_parquet(scratch / "source" / "truth" / "stages.parquet")
    accuracy = (
        results.table("stages")
        .join(truth.select("night_id", "epoch", truth="stage"), on=("night_id", "epoch"))
        .group_by("scorer")
        .agg((pl.col("stage", "stage_modified") == pl.col("truth")).mean() * 100)
        .sort("scorer")
    )
    with pl.Config(tbl_rows=-1, float_precision=3):
        print(results.sql(AGREEMENT), accuracy.collect(), sep="\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
