import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from cohort.stats.event_matching import match_counts, merge_overlapping
from cohort.stats.respiratory_kappa import seconds_within

SPANS = st.lists(st.tuples(st.integers(0, 60), st.integers(1, 20)), max_size=8).map(
    lambda marks: [(start, start + length) for start, length in marks]
)


def spans(marks):
    return np.array(marks, np.int64).reshape(-1, 2)


@pytest.mark.parametrize(
    ("first", "second", "min_overlap", "matches"),
    [
        pytest.param([(0, 10)], [(10, 20)], 0, 0, id="touching is not overlap"),
        pytest.param([(0, 10)], [(9, 20)], 0, 1, id="any overlap will do"),
        pytest.param([(0, 30)], [(0, 10), (15, 25)], 0, 1, id="one to one"),
        pytest.param([(0, 10), (11, 30)], [(9, 29), (29, 40)], 0, 2, id="most, not closest"),
        pytest.param([(0, 6)], [(3, 10)], 0.3, 1, id="at the least overlap"),
        pytest.param([(0, 6)], [(3, 10)], 0.31, 0, id="below it"),
        pytest.param([], [], 0, 0, id="nothing"),
    ],
)
def test_matching(first, second, min_overlap, matches):
    counts = match_counts([(spans(first), spans(second))], min_overlap)
    assert counts.tolist() == [[matches, len(first), len(second)]]


@given(st.lists(st.tuples(SPANS, SPANS), min_size=1, max_size=3), st.sampled_from([0, 0.2, 0.5]))
def test_each_comparison_gets_as_many_matches_as_an_assignment_solver_finds(pairs, least):
    def can_match(one, other):
        one, other = set(range(*one)), set(range(*other))
        return bool(one & other) and len(one & other) / len(one | other) >= least

    expected = []
    for first, second in pairs:
        allowed = np.reshape(
            [can_match(one, other) for one in first for other in second], (len(first), len(second))
        )
        expected.append(allowed[linear_sum_assignment(allowed, maximize=True)].sum())
    counts = match_counts([(spans(first), spans(second)) for first, second in pairs], least)
    assert counts[:, 0].tolist() == expected


def test_overlapping_marks_merge_and_touching_ones_do_not():
    merged = merge_overlapping(spans([(9, 12), (0, 10), (2, 3), (12, 15)]))
    assert merged.tolist() == [[0, 12], [12, 15]]


def test_a_second_belongs_to_the_event_that_holds_its_middle():
    found = seconds_within(spans([(500, 2500), (4501, 6501), (9000, 20_000)]), 10)
    assert found.tolist() == [0, 1, 5, 6, 9]
