import polars as pl
import pytest

from cohort.derive.filters import FilterSettings, evaluate, with_inclusion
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
