"""The narcolepsy biomarker on simulated signals staged by YASA, and what it costs at scale.

python -m benchmarks.narcolepsy [FOLDER]

A FOLDER keeps the staged cohorts (2.5 GB) for the next time.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import cohort
from benchmarks.measuring import machine
from cohort.pipeline.train_narcolepsy import Trained, train_narcolepsy
from cohort.pipeline.train_narcolepsy_input import Labels
from cohort.simulate import simulate
from cohort.staging.features.hypnodensity import Hypnodensity
from cohort.staging.features.names import NAMES
from cohort.staging.features.sets import features_of
from cohort.staging.narcolepsy.settings import TrainingSettings
from tests.narcolepsy_support import nights_of, people, simulated, write_run

LABELS = Labels("narcolepsy", hla="hla_dqb1_0602")
N_SHUFFLES = 30


def staged(folder: Path, name: str, nights: int, seed: int, model: Path | None = None) -> Path:
    source, out = folder / name, folder / f"{name}_out"
    if not source.exists():
        simulate(source, nights=nights, hours=1.5, scorers=1, seed=seed, narcolepsy=0.4)
    settings = {"staging.model": "yasa", "narcolepsy.model": model}
    cohort.run(source, out, settings=settings, workers=1)
    return out


def overall(trained: Trained, measure: str, rule: str = "positive") -> dict[str, float]:
    return trained.performance.filter(measure=measure, rule=rule).row(0, named=True)


def held_out(out: Path, folder: Path) -> None:
    for name, settings in {
        "paper": TrainingSettings(),
        "paper_38": TrainingSettings(selection="published"),
        "code_2018": TrainingSettings(feature_set="code_2018"),
        "code_revised": TrainingSettings(feature_set="code_revised"),
    }.items():
        trained = train_narcolepsy(out, LABELS, settings, folder=folder / name)
        print(name, trained.counts, "unscored:", overall(trained, "auc")["n_without_result"])
        for measure in ("auc", "sensitivity", "specificity"):
            line = "  {measure}: {value:.2f} ({ci_low:.2f} to {ci_high:.2f})"
            print(line.format(**overall(trained, measure)))


def shuffled(out: Path, folder: Path) -> None:
    labels = cohort.open(out).table("dataset").select("night_id", "narcolepsy").collect()
    path, areas = folder / "shuffled.csv", []
    for seed in range(N_SHUFFLES):
        labels.with_columns(pl.col("narcolepsy").shuffle(seed)).write_csv(path)
        trained = train_narcolepsy(
            out, Labels("narcolepsy", path), TrainingSettings(), folder=folder / "shuffled"
        )
        areas.append(overall(trained, "auc")["value"])
    print(f"shuffled: mean AUC {np.mean(areas):.2f}, from {min(areas):.2f} to {max(areas):.2f}")


def later_cohort(folder: Path) -> None:
    out = staged(folder, "later", 20, seed=1, model=folder / "paper" / "model.json")
    query = (
        "SELECT narcolepsy, positive, count(*) AS n FROM dataset "
        "JOIN narcolepsy_scores USING (night_id) GROUP BY ALL ORDER BY ALL"
    )
    print("later cohort:", cohort.open(out).sql(query).to_dicts())


def cost(folder: Path) -> None:
    night = Hypnodensity(np.repeat(simulated(1, True, hours=8), 2, axis=0), 15)
    for feature_set in NAMES:
        features_of(night, feature_set)
        started_s = time.process_time()
        for _ in range(5):
            features_of(night, feature_set)
        print(f"{feature_set}: {200 * (time.process_time() - started_s):.0f} ms for 8 h at 15 s")
    out = write_run(folder / "large", people(range(1000)), nights_of(range(1000)))
    started_s = time.process_time()
    train_narcolepsy(out, Labels("t1n"), TrainingSettings())
    print(f"training on 1,000 nights: {time.process_time() - started_s:.0f} CPU s")


def main(folder: Path) -> None:
    print(machine())
    out = staged(folder, "known", 60, seed=0)
    held_out(out, folder)
    shuffled(out, folder)
    later_cohort(folder)
    cost(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else temporary))
