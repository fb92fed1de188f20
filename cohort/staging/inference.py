"""Run networks over a night, a block at a time, and pool them into an ensemble."""

from collections.abc import Sequence

import numpy as np
import torch

from cohort.staging.architectures import STAGES
from cohort.staging.card import Design
from cohort.staging.encoding import ReadBlock, cut_segments, encode, usable_segments
from cohort.staging.networks import Network
from cohort.staging.preprocessing import PIECE_S

# Its CC encoding is 8 MB, and the widest layer of a network of the paper's size 15 MB.
_BLOCK_S = 300


@torch.inference_mode()
def predict(
    networks: Sequence[Network], read: ReadBlock, is_usable_piece: np.ndarray, design: Design
) -> list[np.ndarray]:
    """For each network, segments x stages. Each block is encoded once for them all."""
    usable = [usable_segments(is_usable_piece, each.architecture.segment_s) for each in networks]
    memories = [_Sequences(network, design.lstm_restart_segments) for network in networks]
    encodings = {network.architecture.encoding for network in networks}
    duration_s = is_usable_piece.size * PIECE_S
    for start_s in range(0, duration_s, _BLOCK_S):
        stop_s = min(start_s + _BLOCK_S, duration_s)
        if not is_usable_piece[start_s // PIECE_S : stop_s // PIECE_S].any():
            continue
        block = read(start_s, stop_s)
        encoded = {encoding: encode(block, encoding, design.cc_scaling) for encoding in encodings}
        for network, is_usable, memory in zip(networks, usable, memories, strict=True):
            segment_s = network.architecture.segment_s
            is_kept = is_usable[start_s // segment_s : stop_s // segment_s]
            if is_kept.any():
                segments = cut_segments(encoded[network.architecture.encoding], is_kept)
                numbers = start_s // segment_s + np.flatnonzero(is_kept)
                memory.extend(numbers, network.features(segments))
    return [memory.probabilities(each.size) for memory, each in zip(memories, usable, strict=True)]


def mean_and_variance(predictions: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray | None]:
    """Over the members, at the longest of their segments. One member has no variance."""
    n_segments = min(len(each) for each in predictions)
    members = np.stack([pool_segments(each, n_segments) for each in predictions])
    return members.mean(axis=0), members.var(axis=0) if len(members) > 1 else None


def pool_segments(probabilities: np.ndarray, n_rows: int) -> np.ndarray:
    """Average consecutive segments. A row is NaN if any of its segments is."""
    return probabilities.reshape(n_rows, -1, len(STAGES)).mean(axis=1)


class _Sequences:
    """Classifies features as soon as a sequence ends: at a gap, or when the memory restarts."""

    def __init__(self, network: Network, longest: int) -> None:
        self._network, self._longest = network, longest
        self._first = 0
        self._waiting: list[torch.Tensor] = []
        self._finished: list[tuple[int, np.ndarray]] = []

    def extend(self, numbers: np.ndarray, features: torch.Tensor) -> None:
        for number, row in zip(numbers.tolist(), features, strict=True):
            if number != self._first + len(self._waiting) or len(self._waiting) == self._longest:
                self._finish()
                self._first = number
            self._waiting.append(row)

    def probabilities(self, n_segments: int) -> np.ndarray:
        self._finish()
        result = np.full((n_segments, len(STAGES)), np.nan)
        for first, rows in self._finished:
            result[first : first + len(rows)] = rows
        return result

    def _finish(self) -> None:
        if self._waiting:
            logits = self._network.classify(torch.stack(self._waiting)[None])[0]
            self._finished.append((self._first, logits.cpu().double().softmax(dim=1).numpy()))
        self._waiting = []
