import pytest

from cohort.derive.questionnaires import QuestionnaireSettings
from cohort.errors import CohortError
from cohort.formats.tables import TableSettings
from cohort.pipeline.covariates import join_covariates
from cohort.pipeline.discover import CovariateFile, NightFiles
from cohort.pipeline.people import questionnaires, read_people
from cohort.profiles.profile import load_profile

ESS = ",".join(f"ess{number}" for number in range(1, 9))
MESA_INSOMNIA = "trbleslpng5,wakeup5,wakeearly5,bcksleep5,typicalslp5"
MESA_EPWORTH = "readng5,tv5,sittng5,riding5,lyngdwn5,talkng5,quietly5,car5"


@pytest.fixture
def read(tmp_path):
    """The table `questionnaires` and the findings. Subject 1 has the night `a`."""

    def read(*texts, profile="plain", nights=(("a", "1"),), **settings):
        files = [CovariateFile(tmp_path / f"{index}.csv") for index in range(len(texts))]
        for file, text in zip(files, texts, strict=True):
            file.path.write_text(text)
        loaded, listed = load_profile(profile), [NightFiles(*night) for night in nights]
        covariates = join_covariates(listed, files, loaded, TableSettings())
        people = read_people(covariates, loaded, QuestionnaireSettings(**settings))
        table, findings = questionnaires(people)
        return table, [(each.night_id, each.code) for each in people.findings + findings]

    return read


def sheet(header, *rows):
    """With subjects from 1."""
    return f"subject_id,{header}\n" + "".join(f"{n},{row}\n" for n, row in enumerate(rows, 1))


def test_mesa_stores_four_insomnia_items_from_1_and_the_fifth_from_0(read):
    rows = ("1,1,1,1,0", "5,5,5,5,4", "3,3,3,2,1", "3,3,3,2,2", "1,1,1,1,5", "0,1,1,1,0")
    table, _ = read(sheet(MESA_INSOMNIA, *rows), profile="mesa")
    assert table["whiirs"].to_list() == [0, 20, 8, 9, None, None]
    assert table["whiirs_insomnia"].to_list() == [False, True, False, True, None, None]


def test_mesa_epworth_has_eight_items_stored_from_1_and_a_cut_off_that_can_be_set(read):
    rows = ("1,1,1,1,1,1,1,1,4", "4,4,4,4,4,4,4,4,4", "4,4,4,1,1,1,1,1,4", "4,4,4,2,1,1,1,1,4")
    text = sheet(f"{MESA_EPWORTH},dinner5", *rows)
    table, findings = read(text, profile="mesa")
    assert (table["epslpscl"].to_list(), findings) == ([0, 24, 9, 10], [])
    assert table["epslpscl_sleepy"].to_list() == [False, True, False, True]
    assert read(text, profile="mesa", epworth_cutoff=9)[0]["epslpscl_sleepy"][2]


def test_mesa_morningness_reverses_the_times_and_gives_neither_type_3_points(read):
    header = "feelngbstr5,tired5,mosttired4,feelngbstpk5,types5"
    rows = ("1,4,1,1,1", "5,1,5,5,4", "5,1,5,5,5", "2,3,3,4,2")
    assert read(sheet(header, *rows), profile="mesa")[0]["hoostmeq"].to_list() == [25, 4, 7, 16]


@pytest.mark.parametrize(
    ("name", "totals"),
    [
        ("hoostmeq", (4, 8, 9, 12, 13, 15, 16, 19, 20, 25)),
        ("meq", (16, 30, 31, 41, 42, 58, 59, 69, 70, 86)),
    ],
)
def test_both_ends_of_each_chronotype_are_the_guides(read, name, totals):
    table = read(sheet(name, *totals))[0].sort(name)
    classes = "definite_evening moderate_evening intermediate moderate_morning definite_morning"
    assert table[f"{name}_class"].to_list() == [each for each in classes.split() for _ in "ab"]
    if name == "meq":
        assert (
            table["meq_type"].to_list() == ["evening"] * 4 + ["intermediate"] * 2 + ["morning"] * 4
        )


def test_the_19_items_run_from_16_to_86(read):
    header = ",".join(f"meq{number}" for number in range(1, 20))
    lowest, highest = (
        "1,1,1,1,1,1,1,1,1,1,0,0,1,1,1,1,1,1,0",
        "5,5,4,4,4,4,4,4,4,5,6,5,4,4,4,4,5,5,6",
    )
    assert read(sheet(header, lowest, highest))[0]["meq"].to_list() == [16, 86]


def test_dont_know_is_not_no_but_one_no_settles_the_screen(read):
    rows = ("1,1,1,1", "1,1,9,1", "0,,,", "1,9,0,1", "1,1,1,", ",,,")
    header = "legsdscmfrt5,rubbnglgs5,wrserest5,wrseltr5"
    table, findings = read(sheet(header, *rows), profile="mesa")
    assert table["rls_screen"].to_list() == [True, None, False, False, None, None]
    assert (table["rls_screen_n_answered"].to_list(), findings) == ([4, 3, 1, 3, 3, 0], [])
    table, findings = read(
        sheet("rls1,rls2,rls3,rls4", "Yes,y,1,TRUE", "yes,Don't know,1,1", "No,,,")
    )
    assert (table["rls_screen"].to_list(), findings) == ([True, None, False], [])


@pytest.mark.parametrize("answer", ["4", "-9", "1.5", "often"])
def test_an_impossible_answer_leaves_no_total_and_a_finding_for_the_night(read, answer):
    table, findings = read(sheet(ESS, f"1,1,1,1,1,1,1,{answer}", "1,1,1,1,1,1,1,2.0"))
    assert table.select("epslpscl", "epslpscl_n_answered").rows() == [(None, 7), (9, 8)]
    assert findings == [("a", "questionnaire_answer_invalid")]


def test_a_total_serves_only_those_who_have_no_items(read):
    rows = ("1,1,1,1,1,1,1,,7", "1,1,1,1,1,1,1,1,20", ",,,,,,,,12", ",,,,,,,,25")
    table, findings = read(sheet(f"{ESS},ess", *rows))
    assert table.select("epslpscl", "epslpscl_source").rows() == [
        (None, None), (8, "items"), (12, "total"), (None, None),
    ]  # fmt: skip
    assert findings == [(None, "questionnaire_incomplete"), (None, "questionnaire_answer_invalid")]


def test_a_lacking_column_leaves_no_partial_sum(read):
    table, findings = read(sheet("ess1,ess2", "3,3"))
    assert (table["epslpscl"][0], findings) == (None, [(None, "questionnaire_items_absent")])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("epslpscl", sheet(ESS, "1,2,1,2,3,1,1,1", "4,2,1,2,4,1,1,1")),
        ("whiirs", sheet("whiirs1,whiirs2,whiirs3,whiirs4,whiirs5", "1,2,1,2,0", "5,5,1,2,3")),
        ("meq", sheet("meq", 12, 19)),
    ],
)
def test_a_coding_that_is_not_the_documented_one_gives_nobody_a_score(read, name, text):
    table, findings = read(text)
    assert (table[name].count(), findings) == (0, [(None, "questionnaire_coding_doubtful")])


def test_a_profile_gives_points_to_wordings_and_names_a_total(read, tmp_path):
    path = tmp_path / "lab.toml"
    items = "".join(f"ess{n} = {{ points = {{ Nie = 0, oft = 3 }} }}\n" for n in range(1, 9))
    path.write_text(f'format_version = 1\n[columns]\nwhiirs = ["Schlaf"]\n[items]\n{items}')
    table, _ = read(sheet(f"{ESS},schlaf", "nie,Oft,oft,nie,nie,nie,nie,nie,11"), profile=str(path))
    assert table.select("epslpscl", "whiirs").row(0) == (6, 11)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("ess9 = {}", "no item 'ess9'"),
        ("ess1 = { points = { 4 = 4 } }", "cannot earn 4 points"),
        ("ess1 = { points = { 1 = 0 }, unknown = [1] }", "two meanings"),
    ],
)
def test_a_profile_with_an_impossible_coding_is_refused(tmp_path, entry, message):
    (tmp_path / "lab.toml").write_text(f"format_version = 1\n[items]\n{entry}\n")
    with pytest.raises(CohortError, match=message):
        load_profile(str(tmp_path / "lab.toml"))


def test_each_person_and_visit_has_one_row_from_all_tables(read):
    table, _ = read(
        "mesaid,whiirs\n1,3\n2,4\n3,5\n",
        "mesaid,visit,ess\n1,1,6\n1,2,7\n002,1,8\n",
        profile="mesa",
        nights=[("a", "0001", "1")],
    )
    assert table.select("subject_id", "visit", "has_night", "whiirs", "epslpscl").rows() == [
        ("0001", "1", True, 3, 6),
        ("002", "1", False, 4, 8),
        ("1", "2", False, 3, 7),
        ("3", None, False, 5, None),
    ]


def test_a_table_of_nights_gives_each_person_their_first_score(read):
    text = "night_id,subject_id,ess\na,1,\nb,1,5\nc,1,6\nlost,2,7\n,3,8\n"
    table, findings = read(text, nights=[(name, name) for name in "abc"])
    assert table.select("subject_id", "has_night", "epslpscl").rows() == [
        ("1", True, 5), ("2", False, 7), ("3", False, 8),
    ]  # fmt: skip
    assert findings == [(None, "questionnaire_repeated")]


def test_rows_that_differ_give_a_non_participant_no_score(read):
    assert read("subject_id,ess\n1,1\n2,5\n2,6\n")[0]["epslpscl"].to_list() == [1, None]
