import os
import pickle

import pytest

from cohort.errors import CohortError
from tests.pipeline.discover.summaries import codes, files, message

TABLE = b"night_id,age\nn1,50\n"


def test_name_ext_is_manual_and_name_scorer_ext_is_that_scorer(make, find):
    make("n1.edf", "n1.csv", "n1.ann.eannot", "n1.ann.tsv", "n1.ann@2.xml")
    layout = find()
    scorings = {"manual": ["n1.csv"], "ann": ["n1.ann.eannot", "n1.ann.tsv"]}
    assert files(layout) == {"n1": ("n1.edf", scorings | {"ann@2": ["n1.ann@2.xml"]})}
    assert (layout.profile.name, layout.findings, layout.synthetic) == ("plain", [], False)
    assert pickle.loads(pickle.dumps(layout.nights)) == layout.nights


@pytest.mark.parametrize(
    ("recording", "scoring", "night_id", "scorer"),
    [
        ("J. Doe 2020.01.05.edf", "J. Doe 2020.01.05.csv", "J. Doe 2020.01.05", "manual"),
        ("a.b.edf", "a.b.c.csv", "a.b", "c"),
        ("N1.EDF", "n1.Manual.CSV", "N1", "manual"),
        ("n1.edf.gz", "n1.2.eannot", "n1", "2"),
        ("n1.BDF", "n1.xlsx", "n1", "manual"),
        ("n1.edf", "n1.edf.XML", "n1", "manual"),
        ("sub-1_eeg.edf", "sub-1_events.tsv", "sub-1_eeg", "manual"),
        ("mu\u0308ller.edf", "m\u00fcller.csv", "m\u00fcller", "manual"),
    ],
)
def test_a_recording_says_where_the_name_ends(make, find, recording, scoring, night_id, scorer):
    make(recording, scoring)
    assert files(find()) == {night_id: (recording, {scorer: [scoring]})}


def test_an_annotation_only_edf_is_a_scoring_and_an_unreadable_one_a_recording(make, find):
    make("n1.edf")
    make("n1.ann.edf", "lone.edf", content="annotations")
    make("broken.edf", "broken2.edf.gz", content=b"0 ")
    assert files(find()) == {
        "broken": ("broken.edf", {}),
        "broken2": ("broken2.edf.gz", {}),
        "lone": (None, {"manual": ["lone.edf"]}),
        "n1": ("n1.edf", {"ann": ["n1.ann.edf"]}),
    }


def test_without_a_recording_the_last_dot_starts_the_scorer_unless_a_number_follows(make, find):
    make("a.ann.eannot", "a.bob.eannot", "b.x.ann.csv", "b.x.csv", "day.01.csv", "day.02.csv")
    layout = find()
    assert {night.night_id: list(night.scorings) for night in layout.nights} == {
        "a": ["ann", "bob"],
        "b.x": ["ann", "manual"],
        "day.01": ["manual"],
        "day.02": ["manual"],
    }
    assert codes(layout) == ["ambiguous_name"]


def test_a_stored_night_keeps_its_scoring_when_its_recording_is_deleted(make, find):
    make("a.b.csv", "sub-1_events.tsv")
    layout = find(stored_nights={"a.b", "sub-1_eeg"})
    assert files(layout) == {
        "a.b": (None, {"manual": ["a.b.csv"]}),
        "sub-1_eeg": (None, {"manual": ["sub-1_events.tsv"]}),
    }


def test_a_table_that_is_no_scoring_is_passed_on_only_beside_its_recording(make, find):
    make("n1.edf")
    make("n1.csv", "diary.csv", "diaries/n1.csv", "Covariates.CSV", content=TABLE)
    layout = find()
    assert layout.nights[0].scorings == {"manual": (layout.root / "n1.csv",)}
    assert [table.path.name for table in layout.covariates] == ["Covariates.CSV"]
    assert "diaries/n1.csv, diary.csv" in message(layout, "not_a_scoring")


def test_scorings_are_paired_across_folders(make, find):
    make("edfs/n1.edf", "hypnograms/n1.csv", "scorings/n1.ann.csv")
    layout = find()
    assert files(layout) == {"n1": ("n1.edf", {"manual": ["n1.csv"], "ann": ["n1.ann.csv"]})}
    assert layout.findings == []


def test_a_scoring_among_another_sites_recordings_is_reported(make, find):
    make("york/n1.edf", "leeds/n1.csv", "leeds/n2.edf", "leeds/n2.csv")
    assert [(f.code, f.night_id) for f in find().findings] == [("scoring_in_other_folder", "n1")]


@pytest.mark.parametrize(
    "rivals", [("a/n1.edf", "b/n1.edf"), ("n1.bdf", "n1.edf"), ("a/n1.csv", "b/n1.csv")]
)
def test_rival_files_fail_their_night_alone(make, find, rivals):
    make(*rivals, "n2.edf")
    first, second = find().nights
    assert all(name in first.problem for name in rivals)
    assert (first.recording, second.problem) == (None, None)


@pytest.mark.parametrize("scorer", ["auto", "Consensus", "consensus_weighted", "auto@2"])
def test_a_file_cannot_claim_one_of_our_scorers(make, find, scorer):
    make("n1.edf", f"n1.{scorer}.csv")
    layout = find()
    assert layout.nights[0].scorings == {}
    assert f"n1.{scorer}.csv" in message(layout, "reserved_scorer")


def test_nights_that_lack_one_side_are_listed(make, find):
    make("n1.edf", "n1.csv", "n02.edf", "n2.csv")
    layout = find()
    assert message(layout, "recording_without_scoring").endswith(": n02.")
    assert message(layout, "scoring_without_recording").endswith(": n2.")


def test_hidden_files_and_output_are_not_input(make, find, tmp_path):
    make("n1.edf", "._n1.edf", ".git/n2.edf", "~$covariates.xlsx", "out/n3.edf")
    make("old/run.json", "old/tables/x.parquet", "old/n4.edf")
    layout = find(exclude=tmp_path / "out")
    assert list(files(layout)) == ["n1"]
    assert codes(layout) == ["earlier_output", "hidden_files"]


def test_links_are_followed_once_and_never_upward(make, find, tmp_path):
    make("in/real/n1.edf", "elsewhere/n2.edf", "neighbour/n3.edf")
    links = {"again": "in/real", "far": "elsewhere", "real/loop": "in", "up": "", "gone.edf": "x"}
    for name, target in links.items():
        (tmp_path / "in" / name).symlink_to(tmp_path / target)
    (tmp_path / "in/self").symlink_to(tmp_path / "in/self")
    layout = find("in")
    paths = [str(night.recording.relative_to(layout.root)) for night in layout.nights]
    assert paths == ["gone.edf", "real/n1.edf", "far/n2.edf"]


def test_a_pipe_is_never_opened(make, find, tmp_path):
    make("n1.edf")
    os.mkfifo(tmp_path / "n2.edf")
    assert list(files(find())) == ["n1"]


def test_a_name_that_is_not_utf8_gives_an_id_that_is(make, find):
    try:
        make(os.fsdecode(b"m\xfcller.edf"))
    except OSError:
        pytest.skip("this disk takes only UTF-8 names")
    assert list(files(find())) == ["m\u00fcller"]


@pytest.mark.parametrize("source", ["n1.edf", "n1.csv"])
def test_one_file_brings_its_companions_and_no_other_night(make, find, source):
    make("n1.edf", "n1.csv", "scorings/n1.ann.csv", "n10.edf", "n10.csv", "notes.txt")
    make("covariates.csv", content=TABLE)
    layout = find(source)
    assert files(layout) == {"n1": ("n1.edf", {"manual": ["n1.csv"], "ann": ["n1.ann.csv"]})}
    assert (len(layout.covariates), layout.findings) == (1, [])


def test_naming_one_of_two_rival_recordings_chooses_it(make, find):
    make("n1.edf", "n1.bdf")
    assert files(find("n1.bdf")) == {"n1": ("n1.bdf", {})}


def test_a_source_that_is_missing_or_no_study_is_refused(make, find):
    make("studies/notes.txt")
    with pytest.raises(CohortError, match=r"does not exist\. Did you mean 'studies'"):
        find("studys")
    with pytest.raises(CohortError, match="not a recording"):
        find("studies/notes.txt")


def test_the_fallback_profile_serves_only_when_nothing_is_found(make, find):
    empty = find(fallback_profile="mesa")
    assert (empty.nights, empty.profile.name, find().profile.name) == ([], "mesa", "plain")
    make("n1.edf")
    assert find(fallback_profile="mesa").profile.name == "plain"


@pytest.mark.parametrize(
    ("folder", "n_nights", "n_recordings", "scorers"),
    [
        ("eeg", 5, 5, {"manual", "expert1", "expert2"}),
        ("scorers", 25, 0, {f"scorer{number}" for number in range(1, 6)}),
        ("profusion", 2, 0, {"manual"}),
        ("edf", 12, 10, {"manual"}),
        ("actiware", 0, 0, set()),
    ],
)
def test_the_real_folders_are_plain(find, real_data, folder, n_nights, n_recordings, scorers):
    layout = find(real_data / folder)
    assert (layout.profile.name, len(layout.nights)) == ("plain", n_nights)
    assert sum(night.recording is not None for night in layout.nights) == n_recordings
    assert {scorer for night in layout.nights for scorer in night.scorings} == scorers


@pytest.mark.parametrize(
    "name", ["n1.ann.txt", "n1.ann.csv.gz", "n2.rec", "n2.edf.zip", "covariates.xls"]
)
def test_input_under_an_extension_that_is_not_read_is_a_warning_with_a_remedy(make, find, name):
    make("n1.edf", "n1.csv", name)
    make("notes.txt", content=b"The second night was noisy.\n")
    layout = find()
    assert codes(layout) == ["misnamed_files", "unused_files"]
    assert f"Skipped {name}:" in message(layout, "misnamed_files")
