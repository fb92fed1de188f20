import pytest

from cohort.errors import CohortError
from cohort.formats.tables import TableSettings
from cohort.pipeline.covariates import join_covariates
from cohort.pipeline.discover import CovariateFile, NightFiles
from cohort.pipeline.night_codes import read_codes
from cohort.profiles.profile import load_profile
from tests.running import run, write_stages

NIGHTS = [NightFiles("a", "a"), NightFiles("b", "b")]


@pytest.fixture
def join(tmp_path):
    def join(*texts, nights=NIGHTS, profile="plain"):
        files = [CovariateFile(tmp_path / f"{index}.csv") for index in range(len(texts))]
        for file, text in zip(files, texts, strict=True):
            file.path.write_text(text)
        return join_covariates(nights, files, load_profile(profile), TableSettings())

    return join


def codes(result):
    return [(finding.night_id, finding.code) for finding in result.findings]


def test_mesa_ids_are_unpadded_in_its_table(join):
    nights = [NightFiles(f"mesa-sleep-{id}", id) for id in ("0001", "0010")]
    joined = join("mesaid,overall5,stloutp5\n10,7,00:30:00\n1,4,\n", nights=nights, profile="mesa")
    read = read_codes(joined.by_night, load_profile("mesa"))
    assert read.form["overall"].to_list() == [4, 7]
    assert read.clocks["lights_off"].to_list() == [None, 1800]


def test_plain_ids_are_exact_and_orphans_on_both_sides_are_listed(join):
    joined = join("subject_id,age\n7,50\n", nights=[NightFiles("007", "007")])
    assert joined.by_night["age"].to_list() == [None]
    assert codes(joined) == [
        ("007", "night_without_covariates"),
        (None, "covariates_without_night"),
    ]
    assert "It has '7'" in joined.findings[0].message


def test_each_visit_gets_its_own_row(join):
    nights = [NightFiles(f"shhs{visit}-5", "5", visit) for visit in "12"]
    joined = join("nsrrid,visitnumber,age\n5,2,65\n5,1,60\n", nights=nights, profile="shhs")
    assert joined.by_night["age"].to_list() == [60, 65]


@pytest.mark.parametrize("order", [1, -1])
def test_a_table_of_nights_gives_them_their_subject_and_visit(join, order):
    texts = ["night_id,subject_id,visit\na,p,1\nb,p,2\n", "subject_id,visit,age\np,2,65\np,1,60\n"]
    joined = join(*texts[::order])
    assert [(night.subject_id, night.visit) for night in joined.nights] == [("p", "1"), ("p", "2")]
    assert joined.by_night["age"].to_list() == [60, 65]


def test_a_night_given_to_two_subjects_is_refused(join):
    with pytest.raises(CohortError, match="both 'p' and 'q'"):
        join("night_id,subject_id\na,p\na,q\n")


def test_repeated_rows_are_used_only_if_alike(join):
    joined = join("night_id,age\na,50\na,50\nb,60\nb,61\n")
    assert joined.by_night["age"].to_list() == [50, None]
    assert [(each.night_id, each.severity) for each in joined.findings] == [
        ("a", "info"),
        ("b", "warning"),
    ]


def test_a_later_file_wins_where_it_has_a_value(join):
    joined = join("night_id,age,bmi\na,50,20\nb,60,30\n", "night_id,age\na,50.5\nb,\n")
    assert joined.by_night.rows() == [("a", 50.5, 20), ("b", 60, 30)]
    assert codes(joined) == [(None, "covariates_overruled")]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("overall", "7", 7),
        ("overall", "8", None),
        ("overall", "0", None),
        ("overall", "4.5", None),
        ("overall", "good", None),
        ("quoxim", "6", None),
        ("oximdur", "4.6", 4),
        ("slewake", "yes", 1),
        ("slewake", "0", 0),
        ("slewake", "2", None),
    ],
)
def test_a_code_out_of_range_is_null_with_a_finding(join, name, text, expected):
    joined = join(f"night_id,{name}\na,{text}\nb,\n")
    read = read_codes(joined.by_night, load_profile("plain"))
    assert read.form[name].to_list() == [expected, None]
    assert codes(read) == [("a", "quality_code_invalid")] * (expected is None)


def test_names_that_clash_with_ours_or_look_like_patterns_reach_the_dataset(tmp_path):
    source = tmp_path / "source"
    source.mkdir()
    write_stages(source / "a.csv", ["W", "N2"])
    (source / "covariates.csv").write_text(
        "night_id,slptime,covariate_slptime,included,scorer,^s.*$,*,Größe (m),visit\n"
        "a,11,12,13,14,15,16,17,2\n",
        encoding="utf-8",
    )
    row = run(source, tmp_path / "out", {"filters.include": '"größe_(m)" = 17'}).row("a")
    assert (row["slptime"], row["included"], row["visit"]) == (0.5, True, "2")
    assert list(row.items())[-7:] == [
        ("covariate_covariate_slptime", 11),
        ("covariate_slptime", 12),
        ("covariate_included", 13),
        ("scorer", 14),
        ("^s.*$", 15),
        ("*", 16),
        ("größe_(m)", 17),
    ]
