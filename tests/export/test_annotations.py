from datetime import datetime
from xml.etree import ElementTree

import edfio
import numpy as np
import polars as pl
import pyedflib
import pytest

from cohort.export.annotations import write_edf_plus
from cohort.export.marks import Mark, Marked
from cohort.simulate import simulate
from tests.awkward import LABEL, NIGHTS, write_awkward
from tests.running import cli, run, write_night, write_stages

NIGHT = "mesa-sleep-0002"
BOTH = ("--format", "edf", "--format", "xml")


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    simulate(folder / "in", nights=2, hours=1, scorers=1)
    ran = run(folder / "in", folder / "out")
    assert cli("export", folder / "out", *BOTH).status == 0
    return ran, folder


def path_of(folder, kind, night=NIGHT):
    return folder / "out" / "export" / "annotations" / f"{night}.cohort.{kind}"


def detected(ran):
    on_eeg = pl.col("type").is_in(["spindle", "k_complex"])
    events = ran["events"].filter(
        ~on_eeg | (pl.col("channel") == "EEG3"), night_id=NIGHT, source="auto"
    )
    assert {"spindle", "k_complex", "hypopnea", "desaturation"} <= set(events["type"])
    return events


def test_pyedflib_and_edfio_read_the_stages_and_events(exported):
    ran, folder = exported
    with pyedflib.EdfReader(str(path_of(folder, "edf"))) as reader:
        onsets_s, durations_s, texts = reader.readAnnotations()
        start = reader.getStartdatetime()
    with pyedflib.EdfReader(str(next(folder.rglob(f"edfs/{NIGHT}.edf")))) as recording:
        assert start == recording.getStartdatetime()
    is_stage = np.char.startswith(texts, "Sleep stage ")
    stages = np.repeat(texts[is_stage], (durations_s[is_stage] / 30).astype(int))
    ours = ran["stages"].filter(night_id=NIGHT, scorer="manual")
    assert not ours["stage"].equals(ours["stage_modified"])
    expected = ours["stage_modified"].replace("REM", "R").fill_null("?")
    assert stages.tolist() == ("Sleep stage " + expected).to_list()
    times_s = np.column_stack([onsets_s, durations_s])[~is_stage]
    np.testing.assert_allclose(times_s, detected(ran)["onset_s", "duration_s"], atol=5.1e-5)
    assert "Spindle@@EEG3" in texts
    assert len(edfio.read_edf(path_of(folder, "edf")).annotations) == len(texts)


def test_the_xml_is_shaped_like_the_nsrrs(exported):
    ran, folder = exported
    root = ElementTree.parse(path_of(folder, "xml")).getroot()
    assert (root.tag, root.findtext("EpochLength")) == ("PSGAnnotation", "30")
    assert "synthetic modified stages" in root.findtext("SoftwareVersion")
    first, *_, last = root.find("ScoredEvents")
    assert first.findtext("EventConcept") == "Recording Start Time"
    assert last.findtext("EventType") == "Stages|Stages"
    assert {each.text for each in root.iter("SignalLocation")} <= set(ran["channels"]["label"])
    nadirs = [float(each.text) for each in root.iter("SpO2Nadir")]
    assert nadirs == pytest.approx(detected(ran)["nadir_percent"].drop_nulls().to_list(), abs=1e-4)


@pytest.mark.parametrize("kind", ["edf", "xml"])
def test_a_run_reads_them_back_as_a_scoring(exported, tmp_path, kind):
    ran, folder = exported
    again = run(path_of(folder, kind), tmp_path / "out")
    ours = ran["stages"].filter(night_id=NIGHT, scorer="manual")["stage_modified"]
    assert again["stages"]["stage"].to_list() == ours.to_list()
    read, written = (each.sort("type", "onset_s") for each in (again["events"], detected(ran)))
    assert read["type"].to_list() == written["type"].to_list()
    assert (read["subtype"] == "periodic").sum() == written["periodic"].sum()
    np.testing.assert_allclose(read["onset_s"], written["onset_s"], atol=5.1e-5)


def test_stages_that_start_late_keep_their_place(tmp_path):
    write_night(tmp_path / "in", "a")
    write_stages(tmp_path / "in" / "a.ann.csv", (None, None, "W", "N2", None, "REM"))
    run(tmp_path / "in", tmp_path / "out")
    options = ("--format", "edf", "--scorer", "ann", "--scoring", "original")
    assert cli("export", tmp_path / "out", *options).status == 0
    marks = edfio.read_edf(path_of(tmp_path, "edf", "a")).annotations
    stages = [(each.onset, each.text[12:]) for each in marks if "stage" in each.text]
    assert stages[:5] == [(0, "?"), (60, "W"), (90, "N2"), (120, "?"), (150, "R")]


def test_original_stages_never_pass_for_modified_ones(tmp_path):
    write_stages(tmp_path / "a.csv")
    run(tmp_path / "a.csv", tmp_path / "out")
    assert cli("export", tmp_path / "out", *BOTH, "--scoring", "original").status == 0
    assert path_of(tmp_path, "xml", "a").exists()
    done = cli("export", tmp_path / "out", *BOTH)
    assert "no modified stages: a" in done.stdout and not path_of(tmp_path, "xml", "a").exists()


def test_users_text_stays_text(tmp_path):
    run(tmp_path / "in", tmp_path / "out", write_awkward(tmp_path / "in"))
    assert cli("export", tmp_path / "out", *BOTH, "-o", tmp_path / "é").status == 0
    assert len(list((tmp_path / "é" / "annotations").glob("*.edf"))) == len(NIGHTS)
    for path in (tmp_path / "é" / "annotations").glob("*.xml"):
        assert {each.text for each in ElementTree.parse(path).iter("SignalLocation")} == {LABEL}


def test_thousands_of_marks_after_a_start_between_seconds(tmp_path):
    events = [
        Mark(3.0 * each, 1.25, "Periodic leg movement - right", "", "") for each in range(9000)
    ]
    start = datetime(2020, 1, 2, 22, 0, 5, 250_000)
    write_edf_plus(Marked(start, 27_000, "test", events, []), tmp_path / "a.edf")
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as reader:
        onsets_s, _, texts = reader.readAnnotations()
        assert reader.getStartdatetime() == datetime(2020, 1, 2, 22, 0, 5)
    np.testing.assert_array_equal(onsets_s, 3 * np.arange(9000) + 0.25)
    assert set(texts) == {"Periodic leg movement - right"}
