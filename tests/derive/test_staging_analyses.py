"""Short hypnograms worked out on paper. A letter is an epoch: W, 1, 2, 3, R, or . for unscored."""

import polars as pl
import pytest
from scipy import stats

from cohort import schema
from cohort.derive.staging_analyses import staging_analyses
from cohort.derive.staging_summary import staging_summary
from cohort.schema.reliability import STAGING_ANALYSES

STAGES = {"W": "W", "1": "N1", "2": "N2", "3": "N3", "R": "REM", ".": None}
NO_ERRORS = dict.fromkeys(
    (
        f"error_{kind}"
        for kind in ("W_to_NREM", "NREM_to_W", "N1_to_N2", "N2_to_N1", "N2_to_N3", "N3_to_N2")
    ),
    0,
)


def stages(scorings, night_id="a", steps=None):
    """Each scoring is `original` or `original>modified`."""
    rows = []
    for scorer, letters in scorings.items():
        original, _, modified = letters.partition(">")
        for epoch, letter in enumerate(original):
            after = STAGES[modified[epoch]] if modified else None
            rows.append((night_id, scorer, epoch, STAGES[letter], after, (steps or {}).get(epoch)))
    columns = ("night_id", "scorer", "epoch", "stage", "stage_modified", "modified_by")
    types = dict.fromkeys(columns, pl.String) | {"epoch": pl.Int32}
    return pl.DataFrame(rows, types, orient="row")


def analyse(scorings, epochs=None, **options):
    epochs = schema.EPOCHS.empty() if epochs is None else schema.EPOCHS.conform(epochs)
    return STAGING_ANALYSES.conform(staging_analyses(stages(scorings, **options), epochs))


def by_measure(frame, column="count", **keys):
    rows = frame.filter(**keys)
    assert rows["measure"].is_unique().all()
    return dict(rows.select("measure", column).iter_rows())


def test_disagreements_are_counted_by_kind_in_either_direction():
    found = analyse({"bob": "W1W3122332RW2.", "ann": "WW1W1213122R22"})
    # bob: W 1 W 3 1 2 2 3 3 2 R W 2 .
    # ann: W W 1 W 1 2 1 3 1 2 2 R 2 2
    assert by_measure(found, analysis="disagreement", scorer_a="ann", scorer_b="bob") == {
        "W/NREM": 3,
        "N1/N2": 1,
        "N2/N3": 0,
        "N1/N3": 1,
        "REM/other": 2,
        "all": 7,
    }
    assert set(found.filter(analysis="disagreement")["n_epochs"]) == {13}


def test_figure_s2_has_the_papers_n2_n3_disagreements():
    matrix = [
        [11561, 81, 61, 1, 26],
        [1979, 2022, 787, 26, 253],
        [385, 1493, 12077, 145, 397],
        [8, 28, 2703, 2660, 2],
        [46, 19, 56, 1, 3443],
    ]
    cells = [(a, b, matrix[i][j]) for i, a in enumerate("W123R") for j, b in enumerate("W123R")]
    found = analyse(
        {"s1": "".join(a * n for a, _, n in cells), "s2": "".join(b * n for _, b, n in cells)}
    )
    counts = by_measure(found, analysis="disagreement")
    assert counts["N2/N3"] == 2703 + 145
    assert counts["W/NREM"] == 81 + 61 + 1 + 1979 + 385 + 8
    assert 100 * (1 - counts["all"] / 40260) == pytest.approx(78.9, abs=0.05)


def test_scorers_are_joined_on_the_epoch_and_not_on_the_row():
    rows = stages({"ann": "WW1122", "bob": "WW1123"})
    late = rows.filter((pl.col("scorer") == "ann") | (pl.col("epoch") >= 3)).reverse()
    found = staging_analyses(late, schema.EPOCHS.empty()).filter(analysis="disagreement")
    assert found.filter(measure="all").select("count", "n_epochs").row(0) == (1, 3)


def test_a_pair_with_no_epoch_in_common_has_no_value():
    found = analyse({"ann": "WW..", "bob": "..22"}).filter(analysis="disagreement")
    assert set(found.select("value", "reason").rows()) == {(None, "no epoch to count")}


def test_the_reduction_is_before_less_after():
    found = analyse({"ann": "W122>1122", "bob": "1132>1222"})
    reduction = by_measure(found, "value", analysis="disagreement_reduction")
    assert [reduction[kind] for kind in ("W/NREM", "N1/N2", "N2/N3", "all")] == [1, -1, 1, 1]


def test_pairs_are_marked_by_who_is_in_them():
    found = analyse(dict.fromkeys(("consensus", "bob", "ann@2", "ann"), "W2"))
    pairs = found.filter(analysis="disagreement", measure="all")
    assert pairs.select("scorer_a", "scorer_b", "comparison").rows() == [
        ("ann", "ann@2", "within"),
        ("ann", "bob", "between"),
        ("ann", "consensus", "computed"),
        ("ann@2", "bob", "between"),
        ("ann@2", "consensus", "computed"),
        ("bob", "consensus", "computed"),
    ]


def test_each_epoch_has_one_fate():
    found = analyse(
        {
            "ann": "R2W1W21223>R2122W2132",
            "bob": "R211W21223",
            "ann@2": "R212W21223",
        }
    )
    assert by_measure(found, "value", analysis="fate", scorer_a="ann") == {
        "unchanged": 20,
        "other_scorer": 10,
        "other_scoring": 10,
        "error": 60,
        **dict.fromkeys(NO_ERRORS, 10),
    }


@pytest.mark.parametrize(
    ("scorings", "kind"),
    [
        ({"ann": "W>3", "bob": "W"}, "W_to_NREM"),
        ({"ann": "3>W", "bob": "2"}, "NREM_to_W"),
        ({"ann": "1>2", "bob": "W"}, "N1_to_N2"),
        ({"ann": "2>1", "bob": "R"}, "N2_to_N1"),
        ({"ann": "2>3", "bob": "2"}, "N2_to_N3"),
        ({"ann": "3>2", "bob": "3"}, "N3_to_N2"),
        ({"ann": "1>3", "bob": "1"}, "N1_to_N2"),
        ({"ann": "1>3", "bob": "2"}, "N2_to_N3"),
    ],
)
def test_an_error_is_of_the_first_step_that_nobody_took(scorings, kind):
    found = by_measure(analyse(scorings), analysis="fate")
    assert {name: found[name] for name in NO_ERRORS} == NO_ERRORS | {f"error_{kind}": 1}


def test_the_other_scorer_is_any_other_person_but_never_a_consensus():
    scorings = {
        "ann": "1111>2222",
        "bob": "2111",
        "cy": "1211",
        "cy@2": "1121",
        "consensus": "2222",
    }
    found = by_measure(analyse(scorings), analysis="fate")
    assert (found["other_scorer"], found["other_scoring"], found["error"]) == (2, 1, 1)


def test_an_epoch_that_nobody_else_scored_is_not_an_error():
    found = analyse({"ann": "1111>2222", "bob": "21.."})
    assert by_measure(found, "value", analysis="fate")["error"] == 50


def test_with_one_scorer_only_unchanged_is_known():
    found = analyse({"ann": "1111.>1112."}).filter(analysis="fate")
    assert by_measure(found.drop_nulls("value"), "value", analysis="fate") == {"unchanged": 75}
    assert set(found.filter(pl.col("value").is_null())["reason"]) == {
        "nobody else staged the night"
    }
    assert found.filter(measure="unchanged")["reason"].item() is None


def test_with_one_person_twice_there_is_no_other_scorer():
    found = by_measure(analyse({"ann": "11>22", "ann@2": "21"}), analysis="fate")
    assert (found["other_scorer"], found["other_scoring"], found["error"]) == (None, 1, 1)


def test_an_epoch_counts_for_every_step_that_changed_it():
    steps = {0: "orp", 1: "orp+spindle_k", 2: "spindle_k+delta", 3: "orp"}
    found = analyse({"ann": "WW12R.>123WR.", "consensus": "WW12R.>123WR."}, steps=steps)
    assert by_measure(found, "value", analysis="step") == {
        "orp": 60,
        "spindle_k": 40,
        "delta": 20,
        "any": 80,
    }


def test_a_night_that_was_not_modified_has_no_fates_or_steps():
    assert set(analyse({"ann": "W2", "bob": "W2"})["analysis"]) == {
        "disagreement",
        "unanimity",
        "votes",
    }


def test_unanimity_is_of_the_epochs_that_anyone_gave_the_stage():
    # N2 has 4, 3, 2, 1 and 0 votes. The last epoch is not scored by all.
    found = analyse(
        {"ann": "2222W2", "ann@2": "2221W2", "bob": "2211W2", "cy": "2111W.", "consensus": "222222"}
    )
    assert by_measure(found, "value", analysis="unanimity", stage="N2") == {
        "unanimous": 25,
        "plurality": 50,
        "alone": 25,
    }
    assert by_measure(found, analysis="votes", stage="N1") == {
        "1/4": 1,
        "2/4": 1,
        "3/4": 1,
        "4/4": 0,
    }
    never = found.filter(analysis="unanimity", stage="N3")
    assert set(never.select("value", "reason", "n_scorings").rows()) == {
        (None, "no epoch to count", 4)
    }


def test_markers_are_counted_in_clean_unanimous_epochs():
    epochs = pl.DataFrame(
        {
            "night_id": "a",
            "epoch": range(7),
            "n_spindles": [1.0, 2.5, 9, 9, None, 0, 9],
            "n_kcomplexes": [0, 1, 9, 9, 2, 0, 9],
            "artifact": [False, False, False, True, False, False, False],
        }
    )
    found = analyse({"ann": "22222W", "bob": "22122W"}, epochs).filter(analysis="unanimous_markers")
    assert by_measure(found, "value", stage="N2") == {"spindles": 1.75, "k_complexes": 1}
    assert by_measure(found, "value", stage="W") == {"spindles": 0, "k_complexes": 0}
    assert by_measure(found, "value", stage="N1") == {"spindles": None, "k_complexes": None}


def summarise(counts, arousal_index):
    """Of nights with that many N1/N2 disagreements, which the modification removes."""
    nights = [
        analyse(
            {"ann": f"{'1' * n}22>{'2' * n}22", "bob": f"{'2' * n}22>{'2' * n}22"}, night_id=name
        )
        for name, n in zip("abcde", counts, strict=False)
    ]
    dataset = pl.DataFrame(
        {"night_id": list("abcde"[: len(counts)]), "ai_all": arousal_index},
        {"night_id": pl.String, "ai_all": pl.Float64},
    )
    return staging_summary(nights, dataset)


@pytest.mark.parametrize(
    "keys",
    [{"analysis": "disagreement", "scoring": "original"}, {"analysis": "disagreement_reduction"}],
)
def test_nights_are_summarised_and_correlated_with_the_arousal_index(keys):
    summary = summarise([0, 1, 2, 3, 9], [5, 20, 10, 40, None])
    row = summary.filter(measure="N1/N2", **keys).row(0, named=True)
    expected = stats.pearsonr([0, 1, 2, 3], [5, 20, 10, 40])
    names = ("n_nights", "mean", "sd", "p10", "p90", "count", "n_epochs", "arousal_n_nights")
    assert [row[name] for name in names] == pytest.approx([5, 3, 12.5**0.5, 0.4, 6.6, 15, 25, 4])
    assert (row["arousal_r"], row["arousal_p_value"]) == pytest.approx(tuple(expected))
    assert row["reason"] is None


@pytest.mark.parametrize(
    ("counts", "arousal_index", "reason"),
    [
        ([1], [5], "fewer than two nights"),
        ([1, 2, 3], [5, 6, None], "fewer than three nights have an arousal index"),
        ([1, 1, 1], [5, 6, 7], "the disagreements or the arousal index do not vary"),
    ],
)
def test_an_undefined_correlation_has_its_reason(counts, arousal_index, reason):
    rows = summarise(counts, arousal_index).filter(measure="N1/N2", scoring="original")
    assert rows.select("arousal_r", "reason").rows() == [(None, reason)]


def test_a_stage_that_nobody_gave_is_summarised_as_null():
    rows = summarise([1, 2], [5, 6]).filter(measure="unanimous", stage="REM", scoring="original")
    assert rows.select("n_nights", "mean", "reason").rows() == [(0, None, "no epoch to count")]
