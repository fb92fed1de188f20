"""Each clause of Younes and Hanly (2016), on a short sequence worked out on paper."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cohort.kernels.modification import Features, ModificationSettings, modify

# A stage is one character: W, 1, 2, 3, R, or ? for unscored.
CODES = {"W": 0, "1": 1, "2": 2, "3": 3, "R": 4, "?": -1}
NAN = np.nan


def modified(stages, markers=None, *, orp=NAN, delta=NAN, arousals=(), **settings):
    """A marker is `a` (at 5 s), `b` (at 20 s), `x` for both, `.` for none, or `-` if unmeasured."""
    markers = np.array(list(markers or "-" * len(stages)))
    onset_s = 30.0 * np.arange(len(stages))
    features = Features(
        orp=np.broadcast_to(orp, len(stages)),
        delta_s=np.broadcast_to(delta, len(stages)),
        markers_measured=markers != "-",
        first_half_s=np.where(np.isin(markers, ["a", "x"]), onset_s + 5, NAN),
        second_half_s=np.where(np.isin(markers, ["b", "x"]), onset_s + 20, NAN),
    )
    codes = np.array([CODES[stage] for stage in stages], np.int8)
    arousals_s = np.array(arousals, float).reshape(-1, 2)
    result = modify(codes, features, arousals_s, 1.5, ModificationSettings(**settings))
    return "".join("W123R?"[code] for code in result[-1])


def test_nrem_becomes_wake_from_an_orp_of_one_and_a_half():
    assert modified("123123", orp=[1.5] * 3 + [1.499] * 3) == "WWW123"


def test_wake_becomes_n1_below_it():
    assert modified("WW", orp=[1.499, 1.5]) == "1W"


def test_n2_becomes_n3_over_six_seconds_of_delta_and_back():
    assert modified("2233", delta=[6.01, 6, 6.01, 6]) == "3232"


def test_delta_leaves_other_stages():
    assert modified("W1R", delta=30) == "W1R"


@pytest.mark.parametrize(
    ("stages", "markers", "expected"),
    [
        pytest.param("W1", ".a", "W2", id="in its first half"),
        pytest.param("W1", ".b", "W1", id="not in its own second half"),
        pytest.param("11", "b.", "12", id="in the second half before"),
        pytest.param("21", "a.", "21", id="not in the first half before"),
        pytest.param("W1", "b.", "W1", id="not in an epoch of wake"),
        pytest.param("R1", "b.", "R2", id="but in one of REM"),
    ],
)
def test_n1_becomes_n2_by_a_marker(stages, markers, expected):
    assert modified(stages, markers) == expected


@pytest.mark.parametrize(
    ("stages", "markers", "expected"),
    [
        pytest.param("111111", "a.....", "222221", id="through four epochs without a marker"),
        pytest.param("111111", "b.....", "122221", id="counted from the marker's epoch"),
        pytest.param("111111111", "a..b.....", "222222221", id="a marker starts the count again"),
        pytest.param("1111111", "a....b.", "2222212", id="a late marker does not save the fifth"),
        pytest.param("11W11", "a....", "22W11", id="until the stage is no longer N1"),
        pytest.param("11?11", "a....", "22?11", id="or is unscored"),
        pytest.param("1111", "a.-.", "2211", id="or cannot be measured"),
    ],
)
def test_the_change_to_n2_is_carried(stages, markers, expected):
    assert modified(stages, markers) == expected


@pytest.mark.parametrize(
    ("stages", "markers", "expected"),
    [
        pytest.param("12", "..", "11", id="with no marker"),
        pytest.param("12", ".a", "12", id="not with one in its first half"),
        pytest.param("12", "b.", "12", id="nor with one in the half before"),
        pytest.param("122", ".b.", "112", id="a late one serves the next epoch"),
        pytest.param("W22R2", ".....", "W22R2", id="only after N1"),
        pytest.param("12222222", "........", "11111111", id="carried with no limit"),
        pytest.param("12222", "...a.", "11122", id="until a marker"),
        pytest.param("12232", ".....", "11132", id="or another stage"),
        pytest.param("122", "-..", "122", id="not when the half before is unmeasured"),
        pytest.param("1222", "..-.", "1122", id="nor through an unmeasured epoch"),
    ],
)
def test_a_shift_from_n1_to_n2_is_overruled(stages, markers, expected):
    assert modified(stages, markers) == expected


def test_the_paper_overrules_n2_after_a_changed_n1_and_our_alternative_does_not():
    assert modified("122", "a..") == "211"
    assert modified("122", "a..", keep_carried_n2=True) == "222"


@pytest.mark.parametrize(
    ("arousal", "expected"),
    [
        pytest.param((31, 35), "22", id="the marker follows it"),
        pytest.param((31, 35.1), "21", id="the marker is within it"),
        pytest.param((44.9, 50), "21", id="it follows the marker in the first half"),
        pytest.param((45, 50), "22", id="it begins in the second half"),
    ],
)
def test_n1_after_an_arousal_needs_a_marker_after_the_arousal(arousal, expected):
    assert modified("21", ".a", arousals=[arousal]) == expected


def test_an_arousal_after_a_marker_in_the_epoch_before_keeps_n1():
    assert modified("21", "b.", arousals=[(22, 28)]) == "21"
    assert modified("21", "b.", arousals=[(10, 18)]) == "22"


def test_an_arousal_does_not_stop_the_carry():
    assert modified("111", "a..", arousals=[(32, 40)]) == "222"


def test_each_step_works_on_the_result_of_the_one_before():
    assert modified("W", "a", orp=1, delta=7) == "3"
    # The first epoch is wake by its ORP, so its spindle no longer counts.
    assert modified("21", "b.", orp=[2, 1]) == "W1"
    assert modified("12", "..", delta=7) == "11"


def test_null_features_change_nothing():
    assert modified("W12312R?") == "W12312R?"


def in_the_papers_words(stages, markers):
    """Step 2 as a walk through the file."""
    result, carrying, quiet = list(stages), None, 0
    for epoch, (stage, marker) in enumerate(zip(stages, markers, strict=True)):
        before = stages[epoch - 1] if epoch else "W"
        located = marker in "ax" or (before != "W" and markers[epoch - 1] in "bx")
        if stage == "1" and (located or (carrying == "2" and quiet < 4)):
            result[epoch] = carrying = "2"
        elif stage == "2" and not located and (before == "1" or carrying == "1"):
            result[epoch] = carrying = "1"
        else:
            carrying = None
        quiet = quiet + 1 if marker == "." else 0
    return "".join(result)


@given(
    st.lists(
        st.tuples(st.sampled_from("W1111122223R?"), st.sampled_from("......abx")),
        min_size=30,
        max_size=80,
    )
)
def test_step_two_is_that_walk_and_rem_never_changes(epochs):
    stages, markers = map("".join, zip(*epochs, strict=True))
    assert modified(stages, markers) == in_the_papers_words(stages, markers)
    everything = modified(stages, markers, orp=np.resize([0, 2.5], len(stages)), delta=7)
    assert [stage in "R?" and stage for stage in everything] == [
        stage in "R?" and stage for stage in stages
    ]
