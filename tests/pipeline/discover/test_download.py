"""The paths here are copied from each cohort's documentation, not from its profile."""

import pytest

from cohort.errors import CohortError
from tests.pipeline.discover.summaries import codes, files, message

EDFS = "polysomnography/edfs"
NSRR = "polysomnography/annotations-events-nsrr"
PROFUSION = "polysomnography/annotations-events-profusion"
FIRST, SECOND = "mesa-sleep-0001", "mesa-sleep-0002"


def _nsrr(folder, night):
    return [f"{EDFS}/{folder}{night}.edf", f"{NSRR}/{folder}{night}-nsrr.xml"]


def _wsc(*endings):
    return [f"polysomnography/wsc-visit2-12345-nsrr.{ending}" for ending in ("edf", *endings)]


NONRANDOMIZED = "chat-baseline-nonrandomized-300002"
STAGES = "original/STAGES PSGs/STNF/STNF00001_1"
SLEEP_EDF = ["sleep-cassette/SC4012E0-PSG.edf", "sleep-cassette/SC4012EC-Hypnogram.edf"]
COHORTS = [
    ("mesa", _nsrr("", FIRST), (FIRST, "0001", None, None)),
    ("shhs", _nsrr("shhs2/", "shhs2-200001"), ("shhs2-200001", "200001", "2", None)),
    ("mros", _nsrr("visit1/", "mros-visit1-aa0001"), ("mros-visit1-aa0001", "aa0001", "1", None)),
    ("cfs", _nsrr("", "cfs-visit5-800002"), ("cfs-visit5-800002", "800002", "5", None)),
    (
        "chat",
        _nsrr("followup/", "chat-followup-300001"),
        ("chat-followup-300001", "300001", "followup", None),
    ),
    ("chat", _nsrr("nonrandomized/", NONRANDOMIZED), (NONRANDOMIZED, "300002", "baseline", None)),
    ("wsc", _wsc("allscore.txt"), ("wsc-visit2-12345-nsrr", "12345", "2", "wsc")),
    ("wsc", _wsc("stg.txt", "sco.txt", "log.txt"), ("wsc-visit2-12345-nsrr", "12345", "2", "wsc")),
    ("stages", [f"{STAGES}.edf", f"{STAGES}.csv"], ("STNF00001_1", "STNF00001", None, "stages")),
    ("sleep-edf", SLEEP_EDF, ("SC4012", "SC401", "2", "edf")),
]


@pytest.mark.parametrize("source", ["parent", "root", "folder", "file", "scoring only"])
@pytest.mark.parametrize(("profile", "paths", "identity"), COHORTS)
def test_a_download_is_recognised_from_any_part(
    make, find, tmp_path, profile, paths, identity, source
):
    root = tmp_path / "download"
    recording, *scorings = (root / path for path in paths)
    make(*scorings, "download/SYNTHETIC.txt")
    if source == "scoring only":
        layout, recording = find(root), None
    else:
        make(recording)
        places = {"parent": tmp_path, "root": root, "folder": recording.parent, "file": recording}
        layout = find(places[source])
    (night,) = layout.nights
    assert (layout.profile.name, layout.root, layout.synthetic) == (profile, root, True)
    assert (night.night_id, night.subject_id, night.visit, night.scoring_format) == identity
    assert (night.recording, night.scorings) == (recording, {"manual": tuple(scorings)})
    assert layout.findings == []


def test_profusion_xml_serves_only_nights_without_nsrr_xml(make, find):
    make(*_nsrr("", FIRST), *(f"{PROFUSION}/{night}-profusion.xml" for night in (FIRST, SECOND)))
    layout = find()
    assert [scorings for _, scorings in files(layout).values()] == [
        {"manual": [f"{FIRST}-nsrr.xml"]},
        {"manual": [f"{SECOND}-profusion.xml"]},
    ]
    assert f"{FIRST}-profusion.xml" in message(layout, "second_scoring_form")


def test_the_newest_release_of_each_table_is_read(make, find):
    releases = ("0.9.0", "0.10.0", "0.10.0.beta1")
    make(*_nsrr("shhs1/", "shhs1-200001"), *(f"datasets/shhs1-dataset-{r}.csv" for r in releases))
    make("datasets/shhs-harmonized-dataset-0.9.0.csv", "covariates.csv")
    for source in ("", EDFS):
        assert {table.path.name: table.visit for table in find(source).covariates} == {
            "shhs1-dataset-0.10.0.csv": "1",
            "shhs-harmonized-dataset-0.9.0.csv": None,
            "covariates.csv": None,
        }
    assert codes(find()) == ["older_release"]


def test_unused_files_are_counted_in_one_finding(make, find):
    make(*_nsrr("", FIRST), *(f"actigraphy/mesa-sleep-{n:04}.csv" for n in range(1, 31)))
    layout = find()
    assert files(layout) == {FIRST: (f"{FIRST}.edf", {"manual": [f"{FIRST}-nsrr.xml"]})}
    assert codes(layout) == ["unused_files"]
    assert "30 in actigraphy" in message(layout, "unused_files")


def test_further_scorings_join_their_nights_but_cannot_replace_the_cohorts_own(make, find):
    make(*_nsrr("", FIRST), f"scorings/{FIRST}.ann@2.csv", f"scorings/{FIRST}.manual.csv")
    make("scorings/mesa-0001.ann.csv")
    make(f"scorings/{FIRST}.bob.edf", content="annotations")
    layout = find()
    assert files(layout)[FIRST][1] == {
        "ann@2": [f"{FIRST}.ann@2.csv"],
        "bob": [f"{FIRST}.bob.edf"],
        "manual": [f"{FIRST}-nsrr.xml"],
    }
    assert codes(layout) == ["misnamed_files", "reserved_scorer"]


def test_a_further_scoring_may_have_the_recordings_name(make, find):
    make(*SLEEP_EDF, "scorings/SC4012E0-PSG.ann.csv")
    assert list(find().nights[0].scorings) == ["ann", "manual"]


def test_plain_scorings_beside_a_cohorts_recordings_are_read_by_their_extension(make, find):
    make("wsc-visit1-12345-nsrr.edf", "wsc-visit1-12345-nsrr.csv")
    (night,) = find().nights
    assert (list(night.scorings), night.scoring_format) == (["manual"], None)


def test_a_folder_of_recordings_brings_in_other_nights_only_if_they_are_stored(make, find):
    make(*_nsrr("", FIRST), f"{NSRR}/{SECOND}-nsrr.xml")
    assert list(files(find(EDFS))) == [FIRST]
    assert list(files(find(EDFS, stored_nights={SECOND}))) == [FIRST, SECOND]


def test_an_emptied_folder_of_recordings_still_leads_to_its_visits_scorings(make, find, tmp_path):
    make(f"{NSRR}/shhs1/shhs1-200001-nsrr.xml", f"{NSRR}/shhs2/shhs2-200001-nsrr.xml")
    (tmp_path / EDFS / "shhs1").mkdir(parents=True)
    assert list(files(find(f"{EDFS}/shhs1"))) == ["shhs1-200001"]
    assert list(files(find(EDFS))) == ["shhs1-200001", "shhs2-200001"]


def test_tables_alone_identify_a_cohort(make, find):
    make("datasets/mesa-sleep-dataset-0.7.0.csv", content=b"mesaid\n1\n")
    layout = find()
    assert (layout.profile.name, layout.nights, len(layout.covariates)) == ("mesa", [], 1)


def test_two_cohorts_are_refused_until_one_is_named(make, find):
    make(*(f"mesa/{path}" for path in _nsrr("", FIRST)), f"cfs/{EDFS}/cfs-visit5-800002.edf")
    with pytest.raises(CohortError, match=r"more than one cohort: cfs .* and mesa"):
        find()
    layout = find(profile="mesa")
    assert (list(files(layout)), codes(layout)) == ([FIRST], ["misnamed_files"])


def test_two_copies_of_a_night_fail_it(make, find):
    make(f"a/{EDFS}/{FIRST}.edf", f"b/{EDFS}/{FIRST}.edf", SLEEP_EDF[0])
    make(SLEEP_EDF[1], "sleep-cassette/SC4012EH-Hypnogram.edf")
    assert "2 recordings" in find(profile="mesa").nights[0].problem
    assert "SC4012EH" in find("sleep-cassette").nights[0].problem


def test_a_cohorts_file_among_as_many_others_is_read_as_plain_with_a_warning(make, find):
    make(f"{FIRST}.edf", "n1.edf")
    layout = find()
    assert (layout.profile.name, codes(layout)) == ("plain", ["mixed_layouts"])


def test_names_that_any_study_could_have_do_not_identify_a_cohort(make, find):
    make("SUBJ00001.edf", "SUBJ00001.csv")
    assert (find().profile.name, find().findings) == ("plain", [])


def test_a_named_profile_reads_renamed_files_as_plain_ones(make, find):
    make("n1.edf", "n1.csv")
    layout = find(profile="mesa")
    assert files(layout) == {"n1": ("n1.edf", {"manual": ["n1.csv"]})}
    assert (layout.profile.invert_eeg, codes(layout)) == (True, ["plain_names"])


def test_a_users_profile_describes_a_new_layout(make, find, tmp_path):
    make("in/psg/lab_007_v02.EDF", "in/scored/LAB_007_v02_stages.txt")
    profile = tmp_path / "lab.toml"
    profile.write_text(
        "format_version = 1\n[files]\nnight = 'lab_(?P<subject>\\d+)_v(?P<visit>\\d+)'\n"
        'recordings = ["psg/{night}.edf"]\nscorings = [["scored/{night}_stages.txt"]]\n'
    )
    (night,) = find("in", str(profile)).nights
    assert (night.night_id, night.subject_id, night.visit) == ("lab_007_v02", "007", "2")
    assert list(night.scorings) == ["manual"]
