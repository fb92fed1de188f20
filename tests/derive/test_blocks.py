"""A large cohort's statistics are made in pieces, which must not show in them."""

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from cohort.derive import ratings, staging_summary
from cohort.derive.reliability import between_scorers, modification_effects
from cohort.derive.staging_analyses import staging_analyses
from tests.derive.random_nights import NIGHTS, RandomNights

NAMES = ["slptime", "waso", "ahi4p"]


def assert_same(found, expected):
    assert found.height
    assert_frame_equal(found, expected, check_row_order=False, rel_tol=1e-12, abs_tol=1e-12)


def test_variables_one_at_a_time_give_the_same_reliability(monkeypatch):
    case = RandomNights(0)
    keys = [
        (f"{night:02}", scorer, scoring)
        for night in range(20)
        for scorer in ("ann", "bob", "cy")[: 2 + night % 2]
        for scoring in ("original", "modified")
    ]
    values = pl.DataFrame(keys, ["night_id", "scorer", "scoring"], orient="row").with_columns(
        pl.Series(name, case.numbers(len(keys), 0, 99), nan_to_null=True) for name in NAMES
    )
    together = (*between_scorers(values, NAMES), modification_effects(values, NAMES))
    monkeypatch.setattr(ratings, "_VALUES_IN_BLOCK", 1)
    apart = (*between_scorers(values, NAMES), modification_effects(values, NAMES))
    for found, expected in zip(apart, together, strict=True):
        assert_same(found, expected)


def test_analyses_a_few_rows_at_a_time_give_the_same_summary():
    stages = RandomNights(0).hypnograms().filter(scoring="original")
    stages = stages.with_columns(stage_modified="stage", modified_by=pl.lit(None, pl.String))
    epochs = stages["night_id", "epoch"].unique()
    epochs = epochs.with_columns(artifact=False, n_spindles=1.0, n_kcomplexes=np.nan)
    analyses = staging_analyses(stages, epochs)
    dataset = pl.DataFrame({"night_id": NIGHTS, "ai_all": [3.0, 9, 4]})
    together = staging_summary.staging_summary([analyses], dataset)
    assert_same(staging_summary.staging_summary(analyses.iter_slices(50), dataset), together)
