import json

import pytest

from cohort.simulate import simulate
from tests.edf_bytes import ramp
from tests.running import cli, eeg, run, snapshot, write_cohort, write_night, write_stages


def checked(*arguments):
    result = cli("check", *arguments, "--json")
    return result.status, json.loads(result.stdout)


def codes(report):
    return {(finding["night_id"], finding["code"]) for finding in report["findings"]}


@pytest.fixture
def mixed(tmp_path):
    """Three nights of one montage, and one with a derivation and an unknown signal."""
    source = write_cohort(tmp_path / "source")
    write_night(source, "d", [eeg("C4"), eeg("M1", seed=1), ramp("Gizmo", 1, 360)])
    return source


def test_each_distinct_montage_has_its_roles_and_its_nights(mixed):
    status, report = checked(mixed)
    usual, rare = report["montages"]
    assert (status, report["layout"], report["n_nights"]) == (0, "plain", 4)
    assert (usual["night_ids"], rare["night_ids"]) == (["a", "b", "c"], ["d"])
    assert [(use["label"], use["role"], use["derivation"]) for use in rare["channels"]] == [
        ("C4", "eeg_central", "C4-M1"),
        ("M1", "reference", None),
        ("Gizmo", None, None),
    ]
    assert report["unmatched_labels"] == {"Gizmo": 1}
    assert report["recorded_hours"] == pytest.approx(4 * 6 / 60)


def test_settings_apply_as_in_a_run(mixed):
    assert checked(mixed, "--set", "channels.roles.Gizmo=snore")[1]["unmatched_labels"] == {}
    assert cli("check", mixed, "--set", "filters.include=overal > 3").status == 2


def test_the_text_names_what_the_json_does(mixed):
    text = cli("check", mixed).stdout
    for part in ("plain", "Montage 1: 3 of", "eeg_central, as C4-M1", "'Gizmo' (1)", "manual (4)"):
        assert part in text


def test_orphans_and_duplicates_on_each_side(mixed):
    write_stages(mixed / "e.csv")
    (mixed / "b.csv").unlink()
    (mixed / "covariates.csv").write_text("night_id,age\na,50\na,51\nb,60\nc,70\ne,40\nz,80\n")
    assert codes(checked(mixed)[1]) >= {
        (None, "scoring_without_recording"),
        (None, "recording_without_scoring"),
        ("a", "covariates_duplicate"),
        ("d", "night_without_covariates"),
        (None, "covariates_without_night"),
    }


def test_faults_in_headers_and_the_exit_status(mixed):
    write_night(mixed, "blank", [eeg(unit="")])
    (mixed / "a.edf").write_bytes((mixed / "a.edf").read_bytes()[:-1000])
    status, report = checked(mixed)
    assert status == 0
    assert codes(report) >= {("a", "truncated_file"), ("blank", "eeg_uncalibrated")}
    (mixed / "b.edf").write_text("not a recording")
    status, report = checked(mixed)
    assert status == 1
    assert [each["night_id"] for each in report["findings"] if each["severity"] == "error"] == ["b"]


def test_nothing_is_written(mixed, tmp_path):
    before = snapshot(tmp_path)
    cli("check", mixed)
    assert snapshot(tmp_path) == before


def test_no_input_says_what_was_skipped(tmp_path):
    (tmp_path / "notes.docx").write_text("x")
    result = cli("check", tmp_path)
    assert result.status == 2
    assert "notes.docx" in result.stderr


def test_a_label_cannot_steer_the_terminal(tmp_path):
    write_night(tmp_path, "a\x1b[2J", [eeg()])
    assert "\x1b" not in cli("check", tmp_path).stdout


def test_expected_disk_use_holds_what_a_run_takes(tmp_path):
    simulate(tmp_path / "source", nights=2, hours=1)
    expected = checked(tmp_path / "source")[1]["expected"]
    run(tmp_path / "source", tmp_path / "out")
    paths = list((tmp_path / "out").rglob("*"))
    files = [path for path in paths if path.is_file()]
    # Headers do not tell which of a part's 11 tables will have rows.
    assert 0 <= expected["files"] - len(files) <= 22
    assert 0 <= expected["folders"] - (len(paths) - len(files) + 1) <= 11
    n_bytes = sum(path.stat().st_size for path in files)
    assert expected["least_bytes"] <= n_bytes <= expected["most_bytes"]
