"""Each person against the consensus, with and without their vote (Stephansen and others 2018)."""

from collections.abc import Iterator

import numpy as np

from cohort.kernels.consensus import kappa_weights, shared_among_leaders, votes


def consensus_confusions(stages: np.ndarray) -> Iterator[tuple[str, bool, np.ndarray]]:
    """The kind of consensus, whether it includes the person, and person by its stage by theirs."""
    # Stored with epochs adjacent, sums and maxima over the five stages are several times faster.
    cast = np.ascontiguousarray(votes(stages).transpose(0, 2, 1))
    people = np.arange(len(stages))
    included = _verdicts(stages, cast)
    left_out = [_verdicts(stages[people != each], cast[people != each]) for each in people]
    own = cast.transpose(0, 2, 1)
    for kind, verdict in included.items():
        yield kind, True, verdict @ own
        yield kind, False, np.array([verdicts[kind] for verdicts in left_out]) @ own


def _verdicts(stages: np.ndarray, cast: np.ndarray) -> dict[str, np.ndarray]:
    """Stage by epoch, with ties shared. Weights come from these voters alone."""
    tally = cast.sum(axis=0)
    has_quorum = tally.sum(axis=0) > len(stages) / 2
    majority = shared_among_leaders(tally.T).T * has_quorum
    if len(stages) == 2:
        # Each one's weight is their kappa with the other, which is the same.
        return {"majority": majority, "weighted": majority}
    weighted = np.tensordot(kappa_weights(stages), cast, 1)
    return {"majority": majority, "weighted": shared_among_leaders(weighted.T).T * has_quorum}
