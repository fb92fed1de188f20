"""What networks of the paper's size cost on one thread: a training block, and a staged night.

python -m benchmarks.stager_throughput
"""

import os
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import torch

from benchmarks.measuring import ONE_THREAD, cohort, machine
from cohort.pipeline.train_stager import design_for
from cohort.pipeline.train_stager_blocks import Blocks
from cohort.pipeline.train_stager_cohort import LabelledNight, read_cohort
from cohort.staging.architectures import ARCHITECTURES
from cohort.staging.card import Design
from cohort.staging.training import Trainer
from cohort.staging.training_settings import TrainingSettings

MODELS = ("cc_lstm_15s_low", "cc_lstm_15s_high", "octave_lstm_15s_low", "octave_lstm_15s_high")
BLOCKS_IN_A_BATCH = 2
BLOCKS_IN_8_H = 96
# 2,784 nights of 8 h, less the tenth that was held out.
BLOCKS_IN_THE_PAPER = 0.9 * 2784 * BLOCKS_IN_8_H


def cpu_s_per_block(work: Callable[[], object]) -> float:
    """The second of two runs, as the first sets up PyTorch's kernels."""
    work()
    started_s = time.process_time()
    work()
    return (time.process_time() - started_s) / BLOCKS_IN_A_BATCH


def measure(name: str, nights: list[LabelledNight], design: Design) -> None:
    settings = TrainingSettings(model=name, device="cpu")
    blocks = Blocks(nights, ARCHITECTURES[name], settings)
    trainer = Trainer(name, ARCHITECTURES[name], design, settings)
    numbers = range(1, 1 + BLOCKS_IN_A_BATCH)
    batch = [blocks.example(number) for number in numbers]
    read_s = cpu_s_per_block(lambda: [blocks.example(number) for number in numbers])
    step_s = cpu_s_per_block(lambda: trainer.step(batch))
    forward_s = cpu_s_per_block(lambda: trainer.check([batch]))
    n_weights = sum(each.numel() for each in trainer.network.parameters())
    print(
        f"{name}: {n_weights / 1e6:.1f} M weights. A block: {read_s:.3f} CPU s to read and encode, "
        f"{step_s:.3f} to learn, {forward_s:.3f} to stage. One pass over the paper's nights: "
        f"{BLOCKS_IN_THE_PAPER * (read_s + step_s) / 3600:.0f} CPU h. "
        f"Staging 8 h: {BLOCKS_IN_8_H * (read_s + forward_s):.0f} CPU s. "
        f"Peak so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB."
    )


def measure_a_night(folder: Path) -> None:
    """With weights that are all but untrained, which cost the same."""
    brief = ("max_steps=1", "batch_blocks=1", "max_validation_blocks=1", "threads=1")
    options = [part for setting in brief for part in ("--set", setting)]
    cohort("train", "stager", folder / "out", "-o", folder / "stager", *options)
    cohort("simulate", folder / "long", "--nights", 1, "--hours", 10)
    command = ("run", folder / "long", "-o", folder / "staged", "--workers", 1)
    cohort(*command)
    cost = cohort(*command, "--set", f"staging.model={folder / 'stager'}")
    print(f"A run that stages 10 h: {cost.cpu_s:.0f} CPU s, {cost.worker_mb:.0f} MB in the worker")


def main(folder: Path) -> None:
    os.environ.update(ONE_THREAD)
    torch.set_num_threads(1)
    cohort("simulate", folder / "studies", "--nights", 4, "--hours", 1)
    cohort("run", folder / "studies", "-o", folder / "out", "--workers", 1)
    settings = TrainingSettings(model="all")
    nights = read_cohort(folder / "out", settings, lambda progress: None)
    print(machine())
    for name in MODELS:
        measure(name, nights.parts["training"], design_for(nights, settings))
    measure_a_night(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
