import polars as pl
import pytest

from cohort.derive.attrition import attrition
from cohort.derive.filters import FilterSettings, evaluate, with_inclusion, with_named_filters
from cohort.errors import CohortError

DATASET = pl.DataFrame(
    {
        "night_id": ["a", "b", "c", "d"],
        "status": ["ok", "ok", "ok", "failed"],
        "overall": [4, 5, None, 7],
        "slewake": [1, 1, 0, 0],
        "site": ["a&b", "<1<", None, "3"],
    }
)


def test_a_night_must_pass_every_filter_and_unknown_is_no_pass():
    result = with_inclusion(DATASET, FilterSettings(include="overall >= 5"))
    assert result.select("included", "exclusion_reason").rows() == [
        (False, "fails: overall >= 5"),
        (True, None),
        (False, "unknown: overall >= 5"),
        (False, "night failed"),
    ]
    result = with_inclusion(DATASET, FilterSettings(include=["overall >= 5", "slewake = 0"]))
    assert result["exclusion_reason"][:2].to_list() == ["fails: overall >= 5", "fails: slewake = 0"]


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("OverAll >= 5 and SleWake = 0", [False, False, None, True]),
        ("overall >= 5 OR overall IS NULL", [False, True, True, True]),
        ("overall NOT IN (4, 7)", [False, True, None, False]),
        ("overall BETWEEN 5 AND 7 -- very good", [False, True, None, True]),
        ("(overall > 4) = (slewake <> 0)", [False, True, None, False]),
        ("site = 'a&b' OR site = '<1<'", [True, True, None, False]),
    ],
)
def test_conditions(condition, expected):
    assert evaluate(condition, DATASET).to_list() == expected


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("overal >= 5", "Did you mean 'overall'"),
        ("included", "cannot use the column"),
        ("overall", "not true or false"),
        ("overall >=", "not valid"),
        ("site = 3", "site = '3'"),
        ("overall >= 5 slewake", "not valid"),
        ("overall >= 5 & slewake = 0", "Write AND or OR"),
        ("overall >= 5 | slewake = 0", "Write AND or OR"),
        ("3 < overall < 5", "chains comparisons"),
        ("slewake = 0 AND (3 < abs(overall) <= 5)", "chains comparisons"),
    ],
)
def test_a_filter_that_would_not_mean_what_it_seems_to_is_refused(condition, message):
    with pytest.raises(CohortError, match=message):
        evaluate(condition, DATASET)


# Section IV of the MESA guide: for each filter, the codes that must be 0, or 3 and above.
GUIDE = {
    "full_night": "recbeaw losbeg losend losother",
    "reliable_staging": "wakslepr stg1stg2pr stg2stg3pr remnrempr",
    "reliable_arousals": "arunrel remarunrel",
    "reliable_respiratory_subtypes": "quair quxflow quabdo quchest respevpr apnhyppr",
    "reliable_oximetry": "quoxim",
    "reliable_position": "posn",
}
PASSING = {code: 3 * code.startswith("qu") for codes in GUIDE.values() for code in codes.split()}


def named_filters(**codes):
    form = pl.DataFrame([PASSING | codes], dict.fromkeys(PASSING, pl.Int32))
    return with_named_filters(form).select(*GUIDE).row(0, named=True)


@pytest.mark.parametrize(("name", "code"), [(n, c) for n in GUIDE for c in GUIDE[n].split()])
def test_each_code_decides_its_own_named_filter_and_no_other(name, code):
    others = dict.fromkeys(GUIDE, True)
    assert named_filters(**{code: 2 if PASSING[code] else 1}) == others | {name: False}
    assert named_filters(**{code: None}) == others | {name: None}


def test_one_failing_code_settles_a_named_filter_whatever_is_unknown():
    assert named_filters(recbeaw=None, losend=1)["full_night"] is False


def test_attrition_counts_each_night_at_the_first_step_that_loses_it():
    dataset = DATASET.with_columns(subject_id=pl.Series(["p", "p", "q", "r"]))
    table = attrition(dataset, FilterSettings(include=["overall >= 5", "slewake = 0"]))
    assert table.rows() == [
        (0, "all nights", 4, 0, 0, 0, 4, 3),
        (1, "night did not fail", 4, 1, 0, 1, 3, 2),
        (2, "overall >= 5", 3, 1, 1, 2, 1, 1),
        (3, "slewake = 0", 1, 1, 0, 1, 0, 0),
    ]
