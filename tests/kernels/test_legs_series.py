"""Periodic series at each boundary of the AASM's rules and the WASM's."""

import numpy as np
import pytest

from cohort.kernels import legs_series

THREE = [(0, 1), (20, 1), (40, 1)]


def to_spans(marks):
    rows = [(onset_s, onset_s + duration_s) for onset_s, duration_s in marks]
    return np.rint(1000 * np.reshape(rows, (-1, 2))).astype(np.int64)


def count(rules, movements, respiratory=(), breaks_s=()):
    spans = to_spans(sorted(movements))
    related = legs_series.respiratory_related(spans, to_spans(respiratory), rules)
    return legs_series.periodic(spans, related, 1000 * np.array(breaks_s), rules).sum()


@pytest.mark.parametrize(
    ("more", "aasm", "wasm"),
    [
        pytest.param([], 0, 0, id="three are no series"),
        pytest.param([(60, 1)], 4, 4, id="four are"),
        pytest.param([(60, 0.499)], 0, 0, id="under 0.5 s"),
        pytest.param([(60, 0.5)], 4, 4, id="0.5 s"),
        pytest.param([(60, 10)], 4, 4, id="10 s"),
        pytest.param([(60, 10.001)], 0, 0, id="over 10 s"),
        pytest.param([(44.999, 1)], 0, 0, id="under 5 s apart"),
        pytest.param([(45, 1)], 4, 0, id="5 s apart"),
        pytest.param([(49.999, 1)], 4, 0, id="under 10 s apart"),
        pytest.param([(50, 1)], 4, 4, id="10 s apart"),
        pytest.param([(130, 1)], 4, 4, id="90 s apart"),
        pytest.param([(130.001, 1)], 0, 0, id="over 90 s apart"),
        pytest.param([(23, 1), (60, 1)], 4, 0, id="a short interval ends a WASM series"),
        pytest.param([(55, 11), (80, 1)], 4, 0, id="so does a long movement"),
        pytest.param([(23, 1), (60, 1), (80, 1)], 5, 4, id="and the next starts after it"),
    ],
)
def test_lengths_and_intervals(more, aasm, wasm):
    assert (count("aasm", THREE + more), count("wasm", THREE + more)) == (aasm, wasm)


@pytest.mark.parametrize(
    ("last", "aasm", "wasm"),
    [
        pytest.param([(60, 2), (60, 2)], 4, 4, id="both legs at once"),
        pytest.param([(60, 1), (64.999, 1)], 4, 4, id="onsets under 5 s apart"),
        pytest.param([(60, 1), (65, 1)], 5, 4, id="onsets 5 s apart"),
        pytest.param([(60, 10), (70.499, 1)], 5, 4, id="a gap under 0.5 s"),
        pytest.param([(60, 10), (70.5, 1)], 5, 5, id="a gap of 0.5 s"),
        pytest.param([(60, 8), (67, 8)], 5, 4, id="15 s together"),
        pytest.param([(60, 8), (67, 8.001)], 5, 0, id="over 15 s together"),
        pytest.param([(60, 1), (60.5, 10.001)], 4, 0, id="a part of over 10 s"),
        pytest.param([(60 + part, 1) for part in range(4)], 4, 4, id="four parts"),
        pytest.param([(60 + part, 1) for part in range(5)], 4, 0, id="five parts"),
    ],
)
def test_two_legs(last, aasm, wasm):
    assert (count("aasm", THREE + last), count("wasm", THREE + last)) == (aasm, wasm)


@pytest.mark.parametrize(
    ("onset_s", "aasm", "wasm"),
    [
        (98.499, False, False),
        (98.5, True, False),
        (116.999, True, False),
        (117, True, True),
        (120.5, True, True),
        (120.501, False, True),
        (130.25, False, True),
        (130.251, False, False),
    ],
)
def test_the_respiratory_window_of_an_event_from_100_to_120_s(onset_s, aasm, wasm):
    movement, event = to_spans([(onset_s, 1)]), to_spans([(100, 20)])
    assert legs_series.respiratory_related(movement, event, "aasm").tolist() == [aasm]
    assert legs_series.respiratory_related(movement, event, "wasm").tolist() == [wasm]


@pytest.mark.parametrize("rules", ["aasm", "wasm"])
def test_a_respiratory_related_movement_neither_counts_nor_ends_a_series(rules):
    apnea = [(48, 12)]
    assert count(rules, [*THREE, (60, 1)], apnea) == 0
    assert count(rules, [*THREE, (60, 1), (80, 1)], apnea) == 4
    assert count(rules, [*THREE, (60, 1), (61, 1), (80, 1)], apnea) == 4


@pytest.mark.parametrize("rules", ["aasm", "wasm"])
def test_no_series_reaches_across_a_gap(rules):
    assert count(rules, [*THREE, (100, 1)], breaks_s=[70]) == 0
    assert count(rules, [*THREE, (60, 1), (100, 1)], breaks_s=[70]) == 4


@pytest.mark.parametrize("rules", ["aasm", "wasm"])
def test_nothing_to_count(rules):
    assert count(rules, []) == count(rules, [(10, 1)], [(0, 10)]) == 0
