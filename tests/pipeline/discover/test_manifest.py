import openpyxl
import pytest

from cohort.errors import CohortError
from tests.pipeline.discover.summaries import files

EXPECTED = {"007": ("a.edf", {"manual": ["a.csv"], "ann": ["b.csv"]}), "008": ("b.edf", {})}
ROWS = [
    ["night_id", "subject_id", "visit", "recording", "scoring", "scoring.ann", "age"],
    ["007", "01", "2", "psg/a.edf", "psg/a.csv", "psg/b.csv", "50"],
    ["008", "", "", "psg/b.edf", "", "", "60"],
]


@pytest.fixture
def manifest(make, find):
    make("psg/a.edf", "psg/b.edf", "psg/a.csv", "psg/b.csv")

    def run(text, encoding="utf-8", **options):
        make("list.csv", content=text.encode(encoding))
        return find("list.csv", **options)

    return run


def test_a_row_is_a_night_and_its_other_columns_are_covariates(manifest, tmp_path):
    layout = manifest("\n".join(map(",".join, ROWS)))
    assert files(layout) == EXPECTED
    assert [(n.subject_id, n.visit) for n in layout.nights] == [("01", "2"), ("008", None)]
    (table,) = layout.covariates
    assert table.path == tmp_path / "list.csv"
    assert table.file_columns == ("recording", "scoring", "scoring.ann")


def test_a_manifest_saved_on_windows_reads_the_same(manifest):
    text = "My study\r\nNight ID;EDF;Scoring;Scoring: Ann\r\n"
    text += "007;psg\\a.edf ;psg\\a.csv;psg\\b.csv\r\n;;;\r\n008;psg\\b.edf;NA;\r\n"
    assert files(manifest(text, "utf-16")) == EXPECTED


def test_accents_match_whether_or_not_they_are_composed(manifest, make):
    make("psg/\u00fc.edf")
    layout = manifest("night_id,recording\nu\u0308,psg/u\u0308.edf\n")
    assert [(night.night_id, night.problem) for night in layout.nights] == [("\u00fc", None)]


def test_a_workbook_reads_the_same(manifest, find, tmp_path):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.save(tmp_path / "list.xlsx")
    assert files(find("list.xlsx")) == EXPECTED


@pytest.mark.parametrize(
    ("rows", "failed", "cause"),
    [
        ("a,psg/none.edf", ["a"], "line 3: there is no file"),
        ("a,", ["a"], "line 3 names no file"),
        ("ok,psg/a.edf", ["ok"], "on lines 2 and 3"),
        ("a,psg/../psg/b.edf", ["a", "ok"], "to both"),
    ],
)
def test_a_faulty_row_fails_only_the_nights_it_touches(manifest, rows, failed, cause):
    layout = manifest(f"night_id,recording,scoring\nok,psg/b.edf,\n{rows},\nz,,psg/a.csv\n")
    problems = {night.night_id: night.problem for night in layout.nights if night.problem}
    assert list(problems) == failed
    assert all(cause in problem for problem in problems.values())


def test_a_stored_night_needs_its_recording_no_more(manifest):
    layout = manifest("night_id,recording,scoring\na,gone.edf,psg/a.csv\n", stored_nights={"a"})
    assert (files(layout), layout.nights[0].problem) == ({"a": (None, {"manual": ["a.csv"]})}, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("night_id,age\na,50\n", "names no files"),
        ("name,recording\na,psg/a.edf\n", "'night_id'"),
        ("night_id,recording\n,psg/a.edf\n", "line 2: night_id is empty"),
        ("night_id,scoring.auto\na,psg/a.csv\n", "another name"),
        ("night_id,recording,edf\na,psg/a.edf,psg/b.edf\n", "'recording' and 'edf'"),
    ],
)
def test_a_table_that_is_no_usable_manifest_is_refused(manifest, text, cause):
    with pytest.raises(CohortError, match=cause):
        manifest(text)


def test_a_cohorts_files_keep_their_profile_and_subject(manifest, make):
    make("psg/shhs2-200001.edf")
    layout = manifest("night_id,recording\nx,psg/shhs2-200001.edf\n")
    (night,) = layout.nights
    assert (layout.profile.name, night.subject_id, night.visit) == ("shhs", "200001", "2")


def test_further_scorings_and_covariates_lie_beside_the_manifest(manifest, make):
    make("scorings/a.ann.csv", "covariates.csv")
    layout = manifest("night_id,recording\na,psg/a.edf\n")
    assert files(layout) == {"a": ("a.edf", {"ann": ["a.ann.csv"]})}
    assert [table.path.name for table in layout.covariates] == ["list.csv", "covariates.csv"]


def test_accents_in_ids_are_composed(manifest):
    (night,) = manifest("night_id,subject_id,edf\nu\u03081,u\u0308,psg/a.edf\n").nights
    assert (night.night_id, night.subject_id) == ("\u00fc1", "\u00fc")


@pytest.mark.parametrize(
    ("cells", "fails"),
    [
        ("gone.edf,gone.csv,", False),
        ("gone.edf,gone.csv,psg/b.csv", False),
        ("gone.edf,,gone.csv", False),
        ("psg/a.edf,gone.csv,", True),
        ("gone.edf,psg/a.csv,gone.csv", True),
    ],
)
def test_a_stored_nights_scoring_may_be_gone_only_with_its_recording(manifest, cells, fails):
    layout = manifest(f"night_id,recording,scoring,scoring.ann\na,{cells}\n", stored_nights={"a"})
    assert bool(layout.nights[0].problem) == fails


def test_an_archived_recording_still_names_its_subject(manifest):
    layout = manifest("night_id,recording\nx,psg/shhs2-200001.edf\n", stored_nights={"x"})
    assert layout.nights[0].subject_id == "200001"
