"""Distributions over more nights than a test could write, so drawn without their signals."""

import numpy as np
import pytest

from cohort.simulate.chance import Streams
from cohort.simulate.events import RESPIRATORY, of_type
from cohort.simulate.hypnogram import N3, REM, WAKE
from cohort.simulate.night import draw_night
from cohort.simulate.position import SUPINE
from cohort.simulate.scorers import SCORERS, score
from cohort.simulate.variables import derived_values

# Younes and Hanly 2016, Figure S2 A: rows are S1, columns S2, both W, N1, N2, N3, REM.
FIGURE_S2_A = np.array(
    [
        [11561, 81, 61, 1, 26],
        [1979, 2022, 787, 26, 253],
        [385, 1493, 12077, 145, 397],
        [8, 28, 2703, 2660, 2],
        [46, 19, 56, 1, 3443],
    ]
)
MESA_QUARTILES = {
    "slpprdp5": (312, 416),
    "slp_eff5": (68.67, 85.34),
    "timest1p5": (8.33, 17.8),
    "timest2p5": (48, 64.3),  # 51.4 in the guide; `manual` leans to N1 and N3.
    "times34p5": (2.04, 15.5),
    "timeremp5": (13.8, 22.4),
    "ai_all5": (13.81, 28.02),
    "ahi_a0h4": (3.22, 19.48),
    "ahi_a0h3a": (9.26, 32.79),
}


def scored_night(seed, mesaid, hours):
    streams = Streams(seed, mesaid)
    night = draw_night(streams, hours)
    return night, [score(night, scorer, streams) for scorer in SCORERS]


@pytest.fixture(scope="module")
def drawn():
    nights = (scored_night(0, mesaid, 8) for mesaid in range(1, 21))
    return [(night, scorings) for night, scorings in nights if not night.sleep_wake_only]


@pytest.fixture(scope="module")
def stages(drawn):
    """Rows: the truth, then each scorer."""
    return np.hstack([[night.hypnogram.stages, *(s.stages for s in by)] for night, by in drawn])


def test_two_scorers_disagree_as_in_figure_s2_a(stages):
    confusion = np.zeros((5, 5))
    np.add.at(confusion, (stages[1], stages[2]), 100 / stages.shape[1])
    assert np.trace(confusion) == pytest.approx(78.9, abs=2)
    differences = confusion - 100 * FIGURE_S2_A / FIGURE_S2_A.sum()
    assert np.abs(differences[~np.eye(5, dtype=bool)]).max() < 1.2


def test_the_third_scorer_lies_between(stages):
    _, first, second, third = stages
    assert min((third == first).mean(), (third == second).mean()) > (first == second).mean()
    for stage in (WAKE, N3):
        assert np.median([(each == stage).sum() for each in stages[1:]]) == (third == stage).sum()


def test_scorers_disagree_most_at_transitions(stages):
    changing = np.diff(stages[0], prepend=WAKE) != 0
    differ = stages[1] != stages[2]
    assert differ[changing].mean() > 2 * differ[~changing].mean()


def test_medians_lie_within_the_guides_quartiles(drawn):
    values = [derived_values(night, scorings[0]) for night, scorings in drawn]
    for name, (lower, upper) in MESA_QUARTILES.items():
        assert lower < np.median([row[name] for row in values]) < upper, name
    apnea_indices = [row["ahi_a0h4"] for row in values]
    assert min(apnea_indices) < 5 and max(apnea_indices) > 25


def test_n3_comes_early_and_rem_late(drawn):
    for night, _ in drawn:
        n3, rem = (np.flatnonzero(night.hypnogram.stages == stage) for stage in (N3, REM))
        assert np.median(n3) + 120 < np.median(rem)


def test_respiratory_events_are_commoner_supine_and_in_rem(drawn, stages):
    counts = np.hstack(
        [
            np.bincount(
                [int(e.onset_s // 30) for e in of_type(night.events, *RESPIRATORY)], None, 960
            )
            for night, _ in drawn
        ]
    )
    asleep, rem = stages[0] != WAKE, stages[0] == REM
    supine = np.hstack([night.positions == SUPINE for night, _ in drawn])
    assert not counts[~asleep].any()
    assert counts[rem].mean() > 1.3 * counts[asleep & ~rem].mean()
    assert counts[asleep & supine].mean() > 1.3 * counts[asleep & ~supine].mean()


def test_periodic_movements_come_in_series_and_others_alone(drawn):
    subtypes = set()
    for night, _ in drawn:
        movements = of_type(night.events, "leg_movement")
        intervals_s = np.diff([event.onset_s for event in movements], prepend=-999)
        runs = np.cumsum(intervals_s > 90)
        assert intervals_s.min() >= 5
        for event, length in zip(movements, np.bincount(runs)[runs], strict=True):
            assert event.subtype == ("periodic" if length >= 4 else "isolated")
            subtypes.add(event.subtype)
    assert len(subtypes) == 2


@pytest.mark.parametrize("kinds", [RESPIRATORY, ("arousal",), ("leg_movement",), ("desaturation",)])
def test_scorers_mark_most_true_events_and_few_others(drawn, kinds):
    true = marked = found = 0
    for night, scorings in drawn:
        truth, marks = (
            np.array([event.onset_s for event in of_type(events, *kinds)])
            for events in (night.events, scorings[0].events)
        )
        true, marked = true + len(truth), marked + len(marks)
        found += (np.abs(truth[:, None] - marks) < 2).any(axis=1).sum()
    assert 0.85 < found / true < 1
    assert found / marked > 0.88


@pytest.mark.parametrize("hours", [0.5, 0.51, 0.75, 1.3])
def test_short_nights_hold_every_stage_and_much_wake(hours):
    for seed in range(12):
        night, scorings = scored_night(seed, 1 + seed % 4, hours)
        assert len(night.hypnogram.stages) == round(hours * 120)
        assert set(night.hypnogram.stages) == set(scorings[0].stages) == set(range(5))
        assert 0.25 < (scorings[0].stages == WAKE).mean() < 0.6


def test_the_longest_night_keeps_its_events_inside_the_recording():
    night, scorings = scored_night(0, 2, 12)
    for event in night.events + scorings[1].events:
        assert 0 <= event.onset_s < event.end_s <= 12 * 3600
