import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from cohort.derive.scorers import panel
from cohort.kernels.consensus import consensus, kappa_weights


def coded(*scorers):
    return np.array(
        [[-1 if stage == "?" else int(stage) for stage in each] for each in scorers], np.int8
    )


def test_the_majority_wins():
    majority, _ = consensus(coded("0122", "0123", "1123"))
    assert majority.tolist() == [0, 1, 2, 3]


def test_an_epoch_needs_a_stage_from_over_half():
    for result in consensus(coded("222?", "22??", "2???")):
        assert result.tolist() == [2, 2, -1, -1]


def test_a_tie_goes_to_the_scorer_who_agrees_most_with_the_others():
    # The last epoch is a three-way tie. Before it, the first two scorers err once each.
    majority, weighted = consensus(coded("1123401231", "0223401232", "0123401233"))
    assert (majority[-1], weighted[-1]) == (3, 3)


def test_scorers_of_equal_weight_leave_a_tie_to_the_first():
    assert consensus(coded("0123401", "0123402", "0123403"))[0][-1] == 1
    assert consensus(coded("223", "222", "221"))[0][-1] == 3


def test_two_reliable_scorers_outweigh_three_careless_ones():
    random = np.random.default_rng(0)
    truth = random.integers(0, 5, 400)
    stages = np.array([truth, truth, *random.integers(0, 5, (3, 400))], np.int8)
    stages[:, 0] = [2, 2, 0, 0, 0]
    majority, weighted = consensus(stages)
    assert (majority[0], weighted[0]) == (0, 2)


def test_a_weight_is_kappa_against_the_others():
    random = np.random.default_rng(1)
    others = random.integers(0, 5, 300)
    own = np.where(random.random(300) < 0.7, others, 2)
    weights = kappa_weights(np.array([own, others, others]))
    assert weights[0] == pytest.approx(cohen_kappa_score(own, others))


def test_each_person_votes_once():
    assert panel(["bo@2", "ann@2", "ann", "consensus", "auto", "bo@10"]) == ["ann", "bo@2"]
