"""Whose labels reach whose ORP."""

import shutil

import pytest

from cohort.errors import CohortError
from tests.running import STAGES, run, write_cohort, write_night, write_stages


@pytest.fixture
def source(tmp_path):
    folder = write_cohort(tmp_path / "source", "abcd")
    (folder / "covariates.csv").write_text("night_id,subject_id\na,p\nb,p\nc,q\nd,r\n")
    return folder


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def orp(ran):
    series = ran["orp_series"]
    assert series["orp"].null_count() == 0
    return {night_id: rows["orp"].to_list() for (night_id,), rows in series.group_by("night_id")}


def test_a_subjects_labels_move_the_orp_of_others_and_of_none_of_their_own_nights(source, out):
    before = orp(run(source, out))
    write_stages(source / "a.csv", STAGES[::-1])
    ran = run(source, out)
    assert {name for name, values in orp(ran).items() if values != before[name]} == {"c", "d"}
    assert "orp_table_refitted" in ran.codes()


def test_a_refit_is_reported_when_values_move_and_only_then(source, out):
    before = orp(run(source, out))
    ran = run(source, out, {"orp.min_wake_epochs": 16})
    assert orp(ran) == before
    assert ran.codes() == {"orp_table_good"}
    ran = run(source, out, {"orp.folds": 2})
    assert orp(ran) != before
    assert ran.codes() == {"orp_table_poor", "orp_table_refitted"}


def test_a_frozen_table_gives_the_same_values_after_nights_are_added(source, out, tmp_path):
    before = orp(run(source, out))
    table = shutil.copy(out / "models" / "orp_table.json", tmp_path)
    write_night(source, "0", seed=9)
    ran = run(source, out, {"orp.table": table})
    after = orp(ran)
    assert after.pop("0") and after == before
    assert "orp_table_refitted" not in ran.codes()
    assert orp(run(source, out))["a"] != before["a"]


def test_a_lone_subject_has_no_orp(tmp_path, out):
    ran = run(write_cohort(tmp_path / "source", "a"), out)
    assert ran["epochs"]["orp"].is_null().all()
    assert "orp_no_table" in ran.codes("a")


def test_orp_can_be_turned_off(source, out):
    ran = run(source, out, {"orp.enabled": False})
    assert ran["orp_series"].is_empty() and not (out / "models").exists()
    assert ran["epochs"]["orp"].is_null().all()
    assert not any(code.startswith("orp") for code in ran.codes())
    assert ran.row("a")["spindle_density_n2"] > 0


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 1}'])
def test_a_file_that_is_no_table_stops_the_job_before_it_starts(source, out, tmp_path, text):
    (tmp_path / "table.json").write_text(text)
    with pytest.raises(CohortError, match="not an ORP table"):
        run(source, out, {"orp.table": tmp_path / "table.json"})
    assert not out.exists()
