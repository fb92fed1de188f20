from datetime import date

import polars as pl
import pytest

from cohort.derive.covariate_kinds import covariate_kind


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("sex", [0, 1, None], "categorical"),
        ("sex", ["F", "M"], "categorical"),
        ("smoking", [1, 2, 99] * 5, "categorical"),
        ("age", [54, 61, 61, 70], "continuous"),
        ("naps", list(range(11)) * 9, "continuous"),
        ("dose", [0.5, 1.0] * 20, "continuous"),
        ("thyroid", [0, 1, 1], "categorical"),
        ("lipid", [1.5, 2.25, 3.0], "continuous"),
        ("family_id", [1, 1, 2], "identifier"),
        ("pptid", [17, 4, 260], "identifier"),
        ("row", list(range(100, 130)), "identifier"),
        ("notes", ["slept badly", "dog barked", "fine"], "free_text"),
        ("town", [f"town {n}" for n in range(21)] * 2, "free_text"),
        ("bedtime", ["22:30:00", "22:30:00"], "time"),
        ("seen", [date(2020, 1, 1)], "time"),
    ],
)
def test_a_covariates_kind_follows_the_documented_rule(name, values, kind):
    assert covariate_kind(name, pl.Series(values)) == kind
