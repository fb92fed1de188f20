import numpy as np
import polars as pl
from polars.testing import assert_frame_equal
from pytest import approx
from sklearn.metrics import cohen_kappa_score

from cohort.derive.agreement import AgreementSettings
from cohort.derive.stage_agreement import StageAgreement, coded_hypnograms
from cohort.schema.agreement import AGREEMENT

NAMES = {"W": "W", "1": "N1", "2": "N2", "3": "N3", "R": "REM", "?": None}


def staged(night_id, scorers, scoring="original"):
    """A letter an epoch: `?` is unscored, and a space has no row."""
    rows = [
        (night_id, scorer, scoring, epoch, NAMES[letter])
        for scorer, letters in scorers.items()
        for epoch, letter in enumerate(letters)
        if letter != " "
    ]
    return pl.DataFrame(rows, ["night_id", "scorer", "scoring", "epoch", "stage"], orient="row")


def counted(*batches, sleep_wake_only=(), **settings):
    step = StageAgreement(AgreementSettings(**{"resamples": 100, **settings}))
    for batch in batches:
        step.add(coded_hypnograms(batch), sleep_wake_only)
    return step


def agreement(*batches, subjects=None, **options):
    subjects = subjects or {name: name for batch in batches for name in batch["night_id"]}
    step = counted(*batches, **options)
    frames = [*step.night_rows(), *step.pooled_rows(subjects)]
    return AGREEMENT.conform(pl.concat([AGREEMENT.empty(), *frames], how="diagonal_relaxed"))


def one(table, measure, night_id=None, **keys):
    rows = table.filter(pl.col("night_id").eq_missing(night_id), measure=measure, **keys)
    assert rows.height == 1
    return rows.row(0, named=True)


def random_nights(n_nights, scorers):
    def letters(night, scorer):
        truth = np.random.default_rng(night).choice(list("W123R"), 40)
        random = np.random.default_rng([night, ord(scorer)])
        return np.where(random.random(40) < 0.7, truth, random.choice(list("W123R"), 40))

    return [
        staged(f"n{night:02}", {scorer: letters(night, scorer) for scorer in scorers})
        for night in range(n_nights)
    ]


def test_a_pair_uses_the_epochs_that_both_scored_and_fleiss_those_that_all_did():
    table = agreement(staged("n", {"c": "WW22?", "b": " W23R", "a": "W122RR"}))
    row = one(table, "percent_agreement", "n", scorer_a="a", scorer_b="b")
    assert (row["value"], row["n"]) == (50, 4)
    assert one(table, "fleiss_kappa", "n")["n"] == 3
    assert one(table, "krippendorff_alpha", "n")["n"] == 5


def test_second_passes_and_computed_scorers_are_paired_but_are_not_among_all_scorers():
    people = {"bob": "W22R", "ann": "W12R"}
    table = agreement(staged("n", people | {"ann@2": "RRRW", "consensus": "3333"}))
    pairs = table.filter(measure="cohen_kappa", night_id="n")["scorer_a", "scorer_b", "reference"]
    assert pairs.rows() == [
        ("ann", "ann@2", "ann"),
        ("ann", "bob", "ann"),
        ("ann", "consensus", "consensus"),
        ("ann@2", "bob", "ann@2"),
        ("ann@2", "consensus", "consensus"),
        ("bob", "consensus", "consensus"),
    ]
    of_all = pl.col("scorer_a").is_null()
    assert_frame_equal(table.filter(of_all), agreement(staged("n", people)).filter(of_all))


def test_confusion_follows_the_names_and_recall_follows_the_reference():
    night = staged("n", {"ann": "W222", "consensus": "WW22"})
    cells = pl.concat(counted(night).confusion(pooled=False), how="diagonal").filter(night_id="n")
    assert cells.height == 25
    assert cells.filter(stage_a="N2", stage_b="W")["n", "percent"].row(0) == (1, 25)
    assert one(agreement(night), "stage_recall", stage="W")["value"] == 0.5
    assert one(agreement(night), "stage_precision", stage="W")["value"] == 1


def test_an_undefined_statistic_is_null_with_its_reason():
    table = agreement(
        staged("flat", {"a": "22", "b": "22"}), staged("apart", {"a": "W", "b": "?2"})
    )
    assert one(table, "percent_agreement", "flat")["value"] == 100
    assert "same stage" in one(table, "cohen_kappa", "flat")["reason"]
    assert "No epoch" in one(table, "cohen_kappa", "apart")["reason"]
    assert one(table, "cohen_kappa")["n_nights"] == 1
    assert (table["value"].is_null() == table["reason"].is_not_null()).all()


def test_a_night_scored_as_sleep_and_wake_only_stays_out():
    nights = [staged(name, {"a": "W22", "b": "W22", "c": "W22"}) for name in ("coded", "full")]
    table = agreement(*nights, sleep_wake_only={"coded"})
    assert table.filter(night_id="coded")["reason"].str.contains("slewake").all()
    assert one(table, "fleiss_kappa")["n"] == 3


def test_fewer_nights_after_the_modification_show():
    scorers = {"a": "W22", "b": "W12"}
    table = agreement(
        pl.concat([staged("x", scorers), staged("y", scorers), staged("y", scorers, "modified")])
    )
    rows = table.filter(pl.col("night_id").is_null(), measure="cohen_kappa")
    assert rows["scoring", "n", "n_nights"].rows() == [("modified", 3, 1), ("original", 6, 2)]


def test_intervals_resample_subjects_and_not_nights():
    nights = [staged(f"good{index}", {"a": "W2", "b": "W2"}) for index in range(9)]
    nights += [staged(f"poor{index}", {"a": "W2", "b": "2W"}) for index in range(9)]
    names = [night["night_id"][0] for night in nights]
    row = one(agreement(*nights, subjects={name: name[:4] for name in names}), "percent_agreement")
    assert (row["ci_low"], row["value"], row["ci_high"], row["n_subjects"]) == (0, 50, 100, 2)
    alone = one(agreement(*nights, subjects=dict.fromkeys(names, "one")), "percent_agreement")
    assert (alone["ci_low"], alone["ci_high"]) == (None, None)


def test_an_interval_is_near_that_of_a_plain_bootstrap():
    nights = random_nights(20, "ab")
    pairs = np.array([night["stage"].to_numpy().reshape(2, -1) for night in nights], str)
    drawn = np.random.default_rng(5).integers(20, size=(300, 20))
    kappas = [cohen_kappa_score(*np.hstack(pairs[each])) for each in drawn]
    row = one(agreement(*nights, resamples=2000), "cohen_kappa")
    assert (row["ci_low"], row["ci_high"]) == approx(np.percentile(kappas, (2.5, 97.5)), abs=0.01)


def test_intervals_depend_on_the_seed_and_not_on_batches_or_other_scorers():
    nights = random_nights(6, "bc")
    table = agreement(pl.concat(nights))
    assert_frame_equal(table, agreement(*reversed(nights)), check_exact=True)
    with_others = agreement(*random_nights(6, "abc")).filter(scorer_a="b")
    assert_frame_equal(table.filter(scorer_a="b"), with_others, check_exact=True)
    reseeded = agreement(*nights, seed=1)
    assert one(table, "cohen_kappa")["ci_low"] != one(reseeded, "cohen_kappa")["ci_low"]


def test_the_order_of_rows_does_not_matter():
    nights = pl.concat([staged("x", {"a": "W12?", "b": " W23R"}), *random_nights(2, "ab")])
    assert_frame_equal(
        agreement(nights), agreement(nights.sample(fraction=1, shuffle=True, seed=0))
    )


def test_one_scorer_gives_no_rows():
    assert agreement(staged("n", {"a": "W22", "b": "???"})).is_empty()
