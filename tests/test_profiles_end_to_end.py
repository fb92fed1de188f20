"""A cohort in its own layout gives what the same nights give in the plain one."""

from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cohort.profiles
from tests.profile_layouts.cohorts import LAYOUTS
from tests.profile_layouts.nights import HYPNOGRAMS, events
from tests.running import run

# These tell where a value came from, or hold a detail that only some formats have.
PARTICULAR = ("channel", "label", "subtype", "side", "lights_source", "visit")


@pytest.fixture(scope="module", params=LAYOUTS)
def runs(request, tmp_path_factory):
    layout, folder = LAYOUTS[request.param], tmp_path_factory.mktemp(request.param)
    layout.write(folder / "own")
    layout.write_plain(folder / "plain")
    # The plain nights have the cohort's IDs, by which its profile would be recognised.
    plain = run(folder / "plain", folder / "plain-out", {"profile": "plain"})
    return layout, run(folder / "own", folder / "own-out"), plain


def assert_same(own, plain):
    """In every column that the plain layout has. A cohort's tables bring more covariates."""
    columns = [name for name in plain.columns if name not in PARTICULAR]
    own, plain = (frame.select(columns).sort(columns) for frame in (own, plain))
    assert_frame_equal(own, plain, rel_tol=1e-4, abs_tol=1e-4)


def test_every_shipped_profile_has_a_layout_here():
    shipped = {path.stem for path in Path(cohort.profiles.__file__).parent.glob("*.toml")}
    assert shipped == {"plain", *LAYOUTS}


def test_nights_subjects_and_visits_are_found(runs):
    layout, own, _ = runs
    assert own["nights"].select("night_id", "subject_id", "visit").rows() == list(layout.nights)
    assert set(own["nights"]["status"]) == {"ok"}
    assert not {"unknown_label", "unused_files", "misnamed_files"} & set(own["findings"]["code"])
    assert own["channels"].filter(pl.col("role").is_null())["label"].is_in(["EEG3_Off"]).all()


@pytest.mark.parametrize("table", ["variables", "stages", "epochs", "events"])
def test_a_table_is_that_of_the_plain_layout(runs, table):
    _, own, plain = runs
    assert_same(own[table], plain[table])


def test_the_dataset_is_that_of_the_plain_layout(runs):
    _, own, plain = runs
    assert_same(own["dataset"], plain["dataset"].drop("lights_off", "lights_on", strict=False))


def test_what_is_compared_is_not_empty(runs):
    layout, own, _ = runs
    first = layout.nights[0][0]
    assert own.row(first)["slptime"] == sum(code != "0" for code in HYPNOGRAMS[0]) / 2
    scored = own["events"].filter(night_id=first, source="manual")
    assert scored.height == len(events(0)) * layout.has_events
    assert own["events"].filter(night_id=first, type="spindle").height > 0
