"""Epochs of one night, counted as Younes and Hanly (2016) count them.

A hypnogram is an array of stage codes, and several are scorings x epochs.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from cohort.kernels.hypnogram import STAGE_NAMES, UNSCORED

Stages = NDArray[np.int8]
Mask = NDArray[np.bool_]

_W, _N1, _N2, _N3, _REM = range(len(STAGE_NAMES))
_NREM = (_N1, _N2, _N3)
_N_STAGES = len(STAGE_NAMES)

# The paper's three kinds, then the two that complete them.
_DISAGREEMENTS = {
    "W/NREM": ((_W,), _NREM),
    "N1/N2": ((_N1,), (_N2,)),
    "N2/N3": ((_N2,), (_N3,)),
    "N1/N3": ((_N1,), (_N3,)),
    "REM/other": ((_REM,), (_W, *_NREM)),
}
_ERRORS = {
    "error_W_to_NREM": ((_W,), _NREM),
    "error_NREM_to_W": (_NREM, (_W,)),
    "error_N1_to_N2": ((_N1,), (_N2,)),
    "error_N2_to_N1": ((_N2,), (_N1,)),
    "error_N2_to_N3": ((_N2,), (_N3,)),
    "error_N3_to_N2": ((_N3,), (_N2,)),
}
FATES = ("unchanged", "other_scorer", "other_scoring", "error", *_ERRORS)


def _cells(kinds: Mapping[str, tuple[tuple[int, ...], tuple[int, ...]]]) -> NDArray[np.int64]:
    """Kinds x stage x stage: 1 in the cells of a table of counts that each kind adds up."""
    cells = np.zeros((len(kinds), _N_STAGES, _N_STAGES), np.int64)
    for own, (rows, columns) in zip(cells, kinds.values(), strict=True):
        own[np.ix_(rows, columns)] = 1
    return cells


_DISAGREEMENT_CELLS = np.add(_cells(_DISAGREEMENTS), _cells(_DISAGREEMENTS).transpose(0, 2, 1))
_ERROR_CELLS = _cells(_ERRORS)


def _add_up(cells: NDArray[np.int64], first: Stages, second: Stages) -> list[int]:
    table = np.bincount(first * _N_STAGES + second, minlength=_N_STAGES**2)
    return cells.reshape(len(cells), -1).dot(table).tolist()


def disagreements(first: Stages, second: Stages) -> tuple[dict[str, int], int]:
    """By kind and in `all`, with the number of epochs that both scored."""
    both = (first != UNSCORED) & (second != UNSCORED)
    counts = _add_up(_DISAGREEMENT_CELLS, first[both], second[both])
    by_kind = dict(zip(_DISAGREEMENTS, counts, strict=True))
    return by_kind | {"all": sum(counts)}, int(np.count_nonzero(both))


def fates(
    original: Stages, modified: Stages, other_scorers: Stages, other_scorings: Stages
) -> tuple[dict[str, int], int]:
    """What became of each epoch, with the number that someone else scored too and can judge."""
    others = np.concatenate([other_scorers, other_scorings])
    judged = (original != UNSCORED) & (modified != UNSCORED) & (others != UNSCORED).any(axis=0)
    changed = judged & (original != modified)
    to_scorer = changed & (other_scorers == modified).any(axis=0)
    to_scoring = changed & ~to_scorer & (other_scorings == modified).any(axis=0)
    wrong = changed & ~to_scorer & ~to_scoring
    counts = [
        int(np.count_nonzero(each)) for each in (judged & ~changed, to_scorer, to_scoring, wrong)
    ]
    steps = _wrong_steps(original[wrong], modified[wrong], (others[:, wrong] == _N2).any(axis=0))
    by_fate = dict(zip(FATES, counts + _add_up(_ERROR_CELLS, *steps), strict=True))
    return by_fate, int(np.count_nonzero(judged))


def _wrong_steps(original: Stages, modified: Stages, n2_seen: Mask) -> tuple[Stages, Stages]:
    """A move between N1 and N3 goes by way of N2. Its error is the first step that nobody took."""
    by_n2 = (original == _N1) & (modified == _N3) | (original == _N3) & (modified == _N1)
    return np.where(by_n2 & n2_seen, _N2, original), np.where(by_n2 & ~n2_seen, _N2, modified)


def votes(scorings: Stages) -> NDArray[np.int64]:
    """Stages x epochs: how many scorings gave that stage, and 0 unless all scored the epoch."""
    given = (scorings[None] == np.arange(_N_STAGES)[:, None, None]).sum(axis=1)
    return given * (scorings != UNSCORED).all(axis=0)
