"""Which subjects and blocks a training sees, and when. All follows from the seed."""

import zlib
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Literal

import numpy as np

from cohort.errors import CohortError
from cohort.staging.training_settings import TrainingSettings

Part = Literal["training", "validation", "held_out"]
PARTS: tuple[Part, ...] = ("training", "validation", "held_out")


def random_for(seed: int, purpose: str, number: int = 0) -> np.random.Generator:
    """Keyed, not sequential, so that a resumed training draws what an unbroken one would."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), number])


def split_subjects(subject_ids: Iterable[str], settings: TrainingSettings) -> dict[str, Part]:
    subjects = sorted(set(subject_ids))
    n_held_out, n_validation = (
        max(round(share * len(subjects)), 1)
        for share in (settings.held_out_share, settings.validation_share)
    )
    n_training = len(subjects) - n_held_out - n_validation
    if n_training < 1:
        raise CohortError(
            f"Too few subjects can be used: {len(subjects)}, and it takes {n_held_out} to hold "
            f"out, {n_validation} to decide when to stop, and at least 1 to train on."
        )
    sizes = (n_training, n_validation, n_held_out)
    parts = [part for part, size in zip(PARTS, sizes, strict=True) for _ in range(size)]
    order = random_for(settings.seed, "split").permutation(len(subjects))
    return {subjects[index]: part for index, part in zip(order, parts, strict=True)}


def shuffled(n_blocks: int, seed: int, member: str, n_drawn: int = 0) -> Iterator[int]:
    """Pass after pass over every block, in a new order each time, less the first `n_drawn`."""
    first_pass, n_skipped = divmod(n_drawn, n_blocks)
    for number in count(first_pass):
        yield from random_for(seed, f"{member} order", number).permutation(n_blocks)[n_skipped:]
        n_skipped = 0
