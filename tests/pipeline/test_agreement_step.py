"""The agreement tables of whole jobs, against other libraries and plain loops."""

import csv
from collections import Counter
from itertools import combinations

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.optimize import linear_sum_assignment
from sklearn import metrics
from statsmodels.stats.inter_rater import aggregate_raters, fleiss_kappa

from tests.running import run, write_night, write_stages

STAGES = ["W", "N1", "N2", "N3", "REM"]
PEOPLE = [f"scorer{number}" for number in range(1, 6)]
POOLED = pl.col("night_id").is_null()


@pytest.fixture(scope="module")
def dreem(real_data, tmp_path_factory):
    return run(real_data / "scorers", tmp_path_factory.mktemp("dreem"))


@pytest.fixture(scope="module")
def codes(dreem):
    """Person by epoch, with -1 for unscored: for each night, and under None for all of them."""
    code = pl.col("stage").replace_strict(STAGES, range(5), default=-1)
    wide = (
        dreem["stages"]
        .with_columns(code)
        .pivot("scorer", index=["night_id", "epoch"], values="stage")
    )
    nights = {key: rows for (key,), rows in wide.group_by("night_id")} | {None: wide}
    return {key: rows[PEOPLE].fill_null(-1).to_numpy().T for key, rows in nights.items()}


def values(table, night_id, **keys):
    rows = table.filter(pl.col("night_id").eq_missing(night_id), **keys).fill_null(np.nan)
    return {
        (measure, stage): value
        for measure, stage, value in rows["measure", "stage", "value"].rows()
    }


def by_scikit_learn(reference, other, weights=None):
    def kappa(first, second):
        return metrics.cohen_kappa_score(first, second, sample_weight=weights)

    state = np.array([0, 1, 1, 1, 2])
    expected = {
        ("percent_agreement", None): 100
        * metrics.accuracy_score(reference, other, sample_weight=weights),
        ("cohen_kappa", None): kappa(reference, other),
        ("three_stage_kappa", None): kappa(state[reference], state[other]),
    }
    by_stage = metrics.precision_recall_fscore_support(
        reference, other, labels=range(5), zero_division=np.nan, sample_weight=weights
    )
    for code, stage in enumerate(STAGES):
        for name, found in zip(("precision", "recall", "f1"), by_stage, strict=False):
            expected[f"stage_{name}", stage] = found[code]
        is_given = code in reference or code in other
        expected["stage_kappa", stage] = (
            kappa(reference == code, other == code) if is_given else np.nan
        )
    return approx(expected, abs=1e-6, nan_ok=True)


def test_every_pair_matches_scikit_learn(dreem, codes):
    agreement, confusion = dreem["agreement"], dreem["confusion"]
    assert len(codes) == 26
    for night_id, stages in codes.items():
        for first, second in combinations(range(5), 2):
            both = stages[[first, second]]
            both = both[:, (both >= 0).all(axis=0)]
            pair = {"scorer_a": PEOPLE[first], "scorer_b": PEOPLE[second]}
            assert values(agreement, night_id, **pair) == by_scikit_learn(*both)
            cells = confusion.filter(pl.col("night_id").eq_missing(night_id), **pair)
            matrix = metrics.confusion_matrix(*both, labels=range(5))
            assert [n for *_, n in cells["stage_a", "stage_b", "n"].rows()] == [
                matrix[STAGES.index(a), STAGES.index(b)]
                for a in sorted(STAGES)
                for b in sorted(STAGES)
            ]


def test_fleiss_kappa_matches_statsmodels(dreem, codes):
    agreement = dreem["agreement"].filter(pl.col("scorer_a").is_null())
    for night_id, stages in codes.items():
        complete, found = stages.T[(stages >= 0).all(axis=0)], values(agreement, night_id)
        expected = fleiss_kappa(aggregate_raters(complete)[0])
        assert found["fleiss_kappa", None] == approx(expected, abs=1e-6)
        for code in np.unique(complete):
            expected = fleiss_kappa(aggregate_raters((complete == code).astype(int), 2)[0])
            assert found["stage_fleiss_kappa", STAGES[code]] == approx(expected, abs=1e-6)


@pytest.mark.parametrize("includes_scorer", [True, False])
def test_the_cumulative_assessment_matches_a_count_of_votes(dreem, codes, includes_scorer):
    cells = Counter()
    for epoch, times in Counter(map(tuple, codes[None].T.tolist())).items():
        for person, own in enumerate(epoch):
            voters = epoch if includes_scorer else epoch[:person] + epoch[person + 1 :]
            cast = Counter(stage for stage in voters if stage >= 0)
            if own >= 0 and cast.total() > len(voters) / 2:
                leaders = [stage for stage in cast if cast[stage] == max(cast.values())]
                cells.update({(leader, own): times / len(leaders) for leader in leaders})
    keys = {"consensus": "majority", "includes_scorer": includes_scorer}
    together = pl.col("scorer").is_null()
    found = dreem["consensus_confusion"].filter(together, **keys)
    for consensus, own, n in found["consensus_stage", "stage", "n"].rows():
        assert n == approx(cells[STAGES.index(consensus), STAGES.index(own)])
    assert found["percent"].sum() == approx(100)
    assert values(dreem["consensus_agreement"].filter(together), None, **keys) == by_scikit_learn(
        *np.array(list(cells)).T, list(cells.values())
    )


def test_spindles_of_two_experts_match_an_assignment_solver(real_data, tmp_path):
    def marks(night_id, expert):
        with (real_data / "eeg" / f"{night_id}.{expert}.csv").open() as file:
            rows = np.array([row[:2] for row in list(csv.reader(file))[1:]], float)
        return rows[:, 0], rows.sum(axis=1)

    agreement = run(real_data / "eeg", tmp_path)["agreement"].filter(event_type="spindle")
    experts = agreement.filter(scorer_a="expert1", scorer_b="expert2")
    assert set(experts["night_id"]) == {"dreams1", "dreams2", "dreams3", None}
    for night_id in ("dreams1", "dreams2", "dreams3"):
        (start, end), (other_start, other_end) = (marks(night_id, f"expert{n}") for n in (1, 2))
        overlaps = (start[:, None] < other_end) & (other_start < end[:, None])
        matches = overlaps[linear_sum_assignment(overlaps, maximize=True)].sum()
        found = values(experts, night_id)
        assert found["event_recall", None] == approx(matches / len(start))
        assert found["event_precision", None] == approx(matches / len(other_start))
    detector = agreement.filter(POOLED, scorer_a="auto", measure="event_f1")
    assert detector["reference", "n_nights"].rows() == [("expert1", 4), ("expert2", 3)]


def test_events_are_compared_with_no_signal_and_no_hypnogram(tmp_path):
    source = tmp_path / "in"
    source.mkdir()
    write_stages(source / "n.ann.csv", (), [(0, 20, "obstructive apnea"), (90, 10, "hypopnea")])
    write_stages(source / "n.bob.csv", (), [(10, 10, "obstructive apnea")])
    rows = run(source, tmp_path / "out")["agreement"].filter(night_id="n")
    found = rows.filter(measure="respiratory_weighted_kappa")["value", "n"].row(0)
    assert found == (approx((0.85 - 0.70) / 0.30), 100)


def test_a_person_who_marks_the_planted_spindles_agrees_with_the_detector(tmp_path):
    source = write_night(tmp_path / "in", "n", stages=("N2",) * 6)
    marks = [(30 * epoch + 9.4, 1.2, "spindle") for epoch in range(6)]
    write_stages(source / "n.ann.csv", (), marks)
    rows = run(source, tmp_path / "out")["agreement"].filter(POOLED, measure="event_recall")
    assert rows["scorer_a", "scorer_b", "event_type", "value", "n"].rows() == [
        ("ann", "auto", "spindle", 1, 6),
        ("ann", "auto", "spindle_n2_n3", 1, 6),
    ]
