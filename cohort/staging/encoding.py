"""A block of a night as a network's input: one array of segments for each branch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from cohort.staging.architectures import Encoding, Input, branch_inputs
from cohort.staging.card import CcScaling
from cohort.staging.cross_correlation import HOP_SAMPLES, WINDOW_SAMPLES, cross_correlate
from cohort.staging.octaves import CUTOFFS_HZ, encode_octaves
from cohort.staging.preprocessing import PIECE_S, RATE_HZ

# The longest CC frame reaches this far past its start, and the octave filters have settled by it.
CONTEXT_S = 6
_CONTEXT_SAMPLES = CONTEXT_S * RATE_HZ

# By branch. Time runs along the last axis: planes x lags x frames for CC, else planes x samples.
Encoded = dict[str, np.ndarray]


@dataclass(frozen=True)
class Block:
    """Preprocessed inputs, with CONTEXT_S more at each end."""

    samples_uv: Mapping[Input, np.ndarray]
    # Of the whole night, for each input. Only the octave encoding needs them.
    octave_scales_uv: Mapping[Input, np.ndarray]

    @property
    def n_samples(self) -> int:
        return next(iter(self.samples_uv.values())).size - 2 * _CONTEXT_SAMPLES


# From one second of a night up to another.
ReadBlock = Callable[[int, int], Block]


def encode(block: Block, encoding: Encoding, cc_scaling: CcScaling) -> Encoded:
    return {
        branch: _cc(block, branch, inputs, cc_scaling)
        if encoding == "cc"
        else _octaves(block, inputs)
        for branch, inputs in branch_inputs(tuple(block.samples_uv)).items()
    }


def n_planes(encoding: Encoding, branch: str, inputs: tuple[Input, ...]) -> int:
    return len(_pairs(branch, inputs)) if encoding == "cc" else len(CUTOFFS_HZ) * len(inputs)


def usable_segments(is_usable_piece: np.ndarray, segment_s: int) -> np.ndarray:
    return np.logical_and.reduce(is_usable_piece.reshape(-1, segment_s // PIECE_S), axis=1)


def cut_segments(encoded: Encoded, is_kept: np.ndarray) -> Encoded:
    """Cut time into as many segments as `is_kept` has, and stack the kept ones along axis 0."""
    return {
        branch: np.moveaxis(planes.reshape(*planes.shape[:-1], is_kept.size, -1), -2, 0)[is_kept]
        for branch, planes in encoded.items()
    }


def _pairs(branch: str, inputs: tuple[Input, ...]) -> list[tuple[Input, Input]]:
    """Each input with itself, and the left eye with the right."""
    across = [(inputs[0], inputs[1])] if branch == "eog" and len(inputs) == 2 else []
    return [(name, name) for name in inputs] + across


def _cc(block: Block, branch: str, inputs: tuple[Input, ...], scaling: CcScaling) -> np.ndarray:
    window, n_frames = WINDOW_SAMPLES[branch], block.n_samples // HOP_SAMPLES
    signals = {name: block.samples_uv[name][_CONTEXT_SAMPLES - window // 2 :] for name in inputs}
    planes = [
        cross_correlate(signals[first], signals[second], window, n_frames, scaling)
        for first, second in _pairs(branch, inputs)
    ]
    return np.stack(planes).transpose(0, 2, 1)


def _octaves(block: Block, inputs: tuple[Input, ...]) -> np.ndarray:
    planes = [
        encode_octaves(block.samples_uv[name], block.octave_scales_uv[name]) for name in inputs
    ]
    return np.concatenate(planes)[:, _CONTEXT_SAMPLES:-_CONTEXT_SAMPLES]
