"""Batches of labelled blocks, read from the stores and encoded only when they are needed."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice

import numpy as np

from cohort.kernels.eeg import EPOCH_S
from cohort.pipeline.train_stager_cohort import LabelledNight
from cohort.staging.architectures import Architecture
from cohort.staging.encoding import cut_segments, encode, usable_segments
from cohort.staging.training import UNLABELLED, Example
from cohort.staging.training_settings import TrainingSettings
from cohort.store.signals import SignalStore


class Blocks:
    """Every block of these nights that has a staged epoch with live signals, by number."""

    def __init__(
        self,
        nights: Sequence[LabelledNight],
        architecture: Architecture,
        settings: TrainingSettings,
    ) -> None:
        self._architecture, self._settings = architecture, settings
        epochs_per_block = settings.block_s // EPOCH_S
        self._places: list[tuple[LabelledNight, int]] = []
        for night in nights:
            teaches = usable_segments(night.signals.usable, EPOCH_S) & (night.labels != UNLABELLED)
            numbers = np.unique(np.flatnonzero(teaches) // epochs_per_block)
            self._places += [(night, number * settings.block_s) for number in numbers.tolist()]

    def __len__(self) -> int:
        return len(self._places)

    def batches(self, numbers: Iterable[int], n_threads: int) -> Iterator[list[Example]]:
        """With several threads, the next batch is read while this one is used."""
        remaining = iter(numbers)
        groups = iter(lambda: list(islice(remaining, self._settings.batch_blocks)), [])
        if n_threads == 1:
            yield from ([self.example(number) for number in group] for group in groups)
            return
        with ThreadPoolExecutor(n_threads) as pool:
            waiting: list[Future[Example]] = []
            for group in groups:
                due, waiting = waiting, [pool.submit(self.example, number) for number in group]
                if due:
                    yield [future.result() for future in due]
            yield [future.result() for future in waiting]

    def example(self, number: int) -> Example:
        night, start_s = self._places[number]
        segment_s, stop_s = self._architecture.segment_s, start_s + self._settings.block_s
        within = slice(start_s // segment_s, stop_s // segment_s)
        is_usable = usable_segments(night.signals.usable, segment_s)[within]
        labels = night.labels.repeat(EPOCH_S // segment_s)[within]
        beyond_the_end = (0, within.stop - within.start - labels.size)
        is_usable = np.pad(is_usable, beyond_the_end)
        labels = np.pad(labels, beyond_the_end, constant_values=UNLABELLED)
        block = night.signals.reader(SignalStore(night.signals.store_path))(start_s, stop_s)
        encoded = encode(block, self._architecture.encoding, self._settings.cc_scaling)
        return Example(cut_segments(encoded, is_usable), is_usable, labels)
