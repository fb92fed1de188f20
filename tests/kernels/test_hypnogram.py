import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cohort.kernels.hypnogram import to_epochs


def epochs(*intervals):
    return to_epochs(*np.array(intervals, float).reshape(-1, 3).T)


@pytest.mark.parametrize(
    ("intervals", "expected"),
    [
        pytest.param([(0, 14.9, 0), (14.9, 30, 2)], [2], id="most"),
        pytest.param([(0, 15, 3), (15, 30, 1)], [3], id="tie goes to the earlier"),
        pytest.param([(0, 0.1 + 0.2, 4), (0.3, 15, 4), (15, 30, 0)], [4], id="ties are exact"),
        pytest.param([(15, 30, 2)], [2], id="a stage wins a tie with unscored"),
        pytest.param([(15.1, 30, 2)], [-1], id="unscored time competes"),
        pytest.param([(0, 8, 1), (8, 22, 2), (22, 30, 1)], [1], id="pieces add up"),
        pytest.param([(0, 10, 1), (0, 10, 1), (10, 30, 2)], [2], id="duplicates count once"),
        pytest.param([(0, 30, 2), (0, 30, -1)], [2], id="unscored marks do not erase"),
        pytest.param([(0, 20, 0), (20, 40, 1), (40, 60, 2)], [0, 2], id="20 s epochs"),
        pytest.param([(-45, 30, 0), (60, 90, 4)], [0, -1, 4], id="early start and a gap"),
        pytest.param([], [], id="nothing"),
    ],
)
def test_an_epoch_has_the_stage_that_covers_most_of_it(intervals, expected):
    assert epochs(*intervals).stages.tolist() == expected


def test_only_different_stages_at_one_time_conflict():
    result = epochs((0, 30, 1), (0, 30, 1), (30, 90, 2), (80, 90, 0))
    assert result.conflicting.tolist() == [False, False, True]


@given(st.lists(st.tuples(st.integers(0, 100), st.integers(1, 50), st.integers(0, 4)), max_size=8))
def test_the_result_equals_a_count_second_by_second(marks):
    intervals = [(onset, onset + length, code) for onset, length, code in marks]
    for epoch, stage in enumerate(epochs(*intervals).stages):
        seconds = [
            {code for onset, end, code in intervals if onset <= second < end} or {-1}
            for second in range(epoch * 30, epoch * 30 + 30)
        ]
        held = {
            code: [i for i in range(30) if code in seconds[i]] for code in set().union(*seconds)
        }
        ranked = [(-len(at), code == -1, at[0], code) for code, at in held.items()]
        assert stage == min(ranked)[-1]
