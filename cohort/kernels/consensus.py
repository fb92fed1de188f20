"""One hypnogram from several (Stephansen, Olesen and others 2018).

`stages` is scorer by epoch, coded as in `hypnogram`, and all that follows is within one night.
"""

import numpy as np

from cohort.kernels.hypnogram import STAGE_NAMES, UNSCORED

# With two people every disagreement is a tie.
FEWEST_PEOPLE = 3
_TIE = 1e-9


def votes(stages: np.ndarray) -> np.ndarray:
    """Scorer by epoch by stage: 1 for the stage given, and all 0 where unscored."""
    return (stages[..., None] == np.arange(len(STAGE_NAMES))).astype(np.float64)


def shared_among_leaders(tally: np.ndarray) -> np.ndarray:
    """Epoch by stage: each epoch shared equally among its leading stages. All 0 with no vote."""
    leads = (tally >= tally.max(axis=1, keepdims=True) - _TIE) & (tally > 0)
    return leads / np.maximum(leads.sum(axis=1, keepdims=True), 1)


def kappa_weights(stages: np.ndarray) -> np.ndarray:
    """Each scorer's Cohen's kappa against the majority of the others, with its ties shared.

    The paper does not say whether the group includes the scorer. A vote is never weighted below a
    trifle, so that an undefined or negative kappa cannot turn it against its own stage.
    """
    cast = votes(stages)
    tally, weights = cast.sum(axis=0), np.zeros(len(stages))
    for scorer, own in enumerate(cast):
        confusion = own.T @ shared_among_leaders(tally - own)
        confusion /= max(confusion.sum(), 1)
        chance = confusion.sum(axis=0) @ confusion.sum(axis=1)
        if chance < 1 - _TIE:
            weights[scorer] = (np.trace(confusion) - chance) / (1 - chance)
    return np.maximum(weights, 1e-3)


def consensus(stages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By majority, and weighted by kappa. An epoch needs a stage from over half of the scorers.

    A tied majority goes to the tied stage with more weight, and a tie in that to the first scorer.
    """
    cast = votes(stages)
    tally, weighted = cast.sum(axis=0), np.tensordot(kappa_weights(stages), cast, 1)
    has_quorum = tally.sum(axis=1) > len(stages) / 2
    majority = _first_among_leaders(stages, weighted * (shared_among_leaders(tally) > 0))
    return (
        np.where(has_quorum, majority, UNSCORED).astype(np.int8),
        np.where(has_quorum, _first_among_leaders(stages, weighted), UNSCORED).astype(np.int8),
    )


def _first_among_leaders(stages: np.ndarray, tally: np.ndarray) -> np.ndarray:
    epochs = np.arange(stages.shape[1])
    backs_leader = (shared_among_leaders(tally)[epochs, stages] > 0) & (stages != UNSCORED)
    return stages[backs_leader.argmax(axis=0), epochs]
