"""What the two stager recipes share: train as a user would, then score each held-out night."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import ONE_THREAD, Cost, cohort, machine
from cohort.findings import Finding
from cohort.pipeline.neural_stager import run_stager
from cohort.pipeline.settings import Settings
from cohort.profiles.montage import assign_roles
from cohort.profiles.profile import load_profile
from cohort.staging.architectures import STAGES
from cohort.store.output import Output
from cohort.store.signals import SignalStore
from cohort.store.stager_model import read_card

TARGET = 0.85
# The paper's optimiser takes tens of thousands of steps. These settings take a few hundred.
QUICK = {
    "model": "cc_lstm_15s_low",
    "width": 0.125,
    "optimiser": "adam",
    "initial_weights": "pytorch",
    "decay_steps": 150,
    "dropout": 0.2,
    "block_s": 120,
    "batch_blocks": 12,
    # It learns from sequences of eight segments, so it is not asked to remember far longer.
    "lstm_restart_segments": 20,
    "max_steps": 240,
    "check_every_steps": 40,
    "max_validation_blocks": 60,
    "threads": 1,
}

os.environ.update(ONE_THREAD)


def train(out: Path, model: Path, settings: Mapping[str, object]) -> None:
    options = [part for name, value in settings.items() for part in ("--set", f"{name}={value}")]
    cost = cohort("train", "stager", out, "-o", model, *options)
    card = read_card(model)
    member, held_out = card.members[0], card.held_out
    print(machine())
    print(f"Training: {describe(cost)}; best at step {member.best_step} of {member.n_steps}")
    print(f"Split: {card.data.counts}")
    print(
        f"Held out, against {', '.join(card.data.nights_by_scorer)}: "
        f"{100 * held_out.accuracy:.1f} % of {held_out.n_epochs} epochs, kappa {held_out.kappa:.2f}"
    )
    print(f"Rows are labels and columns the model, {STAGES}:\n{np.array(held_out.confusion)}")


def describe(cost: Cost) -> str:
    return f"{cost.cpu_s:.0f} CPU s, {cost.wall_s:.0f} s by the clock, {cost.client_mb:.0f} MB"


def agreement_with(labels: pl.DataFrame, out: Path, model: Path, name: str) -> float:
    """Of the saved model on the held-out nights. An epoch that it leaves null is not counted."""
    staged = pl.concat(_held_out_stages(out, model))
    both = staged.join(labels, on=["night_id", "epoch"]).drop_nulls("stage")
    both = both.with_columns(agrees=pl.col("stage") == pl.col("model"))
    nights = both.group_by("night_id").agg(pl.col("agrees").mean()).sort("night_id")["agrees"]
    share = both["agrees"].sum() / both.height
    print(
        f"Held out, against {name}: {100 * share:.1f} % of {both.height} epochs; by night "
        f"{', '.join(f'{100 * each:.1f}' for each in nights)}"
    )
    return share


def _held_out_stages(out: Path, model: Path) -> Iterator[pl.DataFrame]:
    output = Output(out)
    record = output.read_record()
    profile, settings = load_profile(record["layout"]), Settings.model_validate(record["settings"])
    for night_id in pl.read_csv(model / "nights.csv").filter(part="held_out")["night_id"]:
        store = SignalStore(output.store(night_id))
        montage = assign_roles(store.recording.signals, profile, settings.channels)
        staged = run_stager(model, store, montage, profile, settings)
        if isinstance(staged, Finding):
            raise SystemExit(staged.message)
        sums = staged.probabilities.reshape(-1, 30 // staged.segment_s, len(STAGES)).sum(axis=1)
        epochs = np.flatnonzero(~np.isnan(sums[:, 0]))
        stages = np.array(STAGES)[sums[epochs].argmax(axis=1)]
        yield pl.DataFrame({"night_id": night_id, "epoch": epochs, "model": stages})
