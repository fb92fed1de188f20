import pickle
from pathlib import Path

import pytest

from cohort.errors import CohortError
from cohort.profiles.patterns import FileRules
from cohort.profiles.profile import COLUMN_NAMES, Profile, load_profile, shipped_profiles


@pytest.fixture
def written(tmp_path):
    def load(text, name="mine.toml", head="format_version = 1\n"):
        (tmp_path / name).write_text(head + text)
        return load_profile(str(tmp_path / name))

    return load


def test_only_mesa_is_inverted_among_the_nine_profiles():
    inverted = {profile.name: profile.invert_eeg for profile in shipped_profiles()}
    others = ["plain", "shhs", "mros", "cfs", "chat", "wsc", "stages", "sleep-edf"]
    assert inverted == dict.fromkeys(others, False) | {"mesa": True}
    assert pickle.loads(pickle.dumps(shipped_profiles())) == shipped_profiles()


@pytest.mark.parametrize(
    ("name", "first", "second", "same"),
    [
        ("mesa", "0001", " 1", True),
        ("mesa", "0001", "1.0", True),
        ("mesa", "0010", "1", False),
        ("mesa", "0000", "0", True),
        ("mros", "aa0001", "AA0001", True),
        ("mros", "aa0001", "aa1", False),
        ("plain", "01", "1", False),
        ("plain", "a", "A", False),
    ],
)
def test_ids_are_compared_by_the_cohorts_rule(name, first, second, same):
    profile = load_profile(name)
    assert (profile.id_key(first) == profile.id_key(second)) is same


def test_a_tables_visit_is_spelt_as_in_file_names():
    visits = map(load_profile("chat").visit_key, ["3", "10.0", "Baseline", "7", " "])
    assert list(visits) == ["baseline", "followup", "baseline", "7", None]


def test_the_same_code_means_different_things_in_different_cohorts():
    mesa, shhs, chat = map(load_profile, ["MESA", "shhs", "chat"])
    assert (mesa.position_codes[1], shhs.position_codes[1]) == ("supine", "left")
    assert mesa.labels["Unsure"] == "hypopnea:50_percent"
    assert chat.labels["Unsure"] == "mixed_apnea"


def test_mesa_names_every_column_and_shhs_no_count_of_epochs_as_a_clock_time():
    mesa = load_profile("mesa").columns
    assert set(mesa) == set(COLUMN_NAMES)
    assert (mesa["que1"], mesa["losother"]) == (["que15"], ["losoth5"])
    assert "stloutp" not in load_profile("shhs").columns.get("lights_off", [])


def test_extending_merges_tables_but_replaces_position_codes(written):
    profile = written(
        'extends = "mesa"\ninvert_eeg = false\n[labels]\nunsure = "ignore"\n'
        '[position_codes]\n5 = "supine"\n[files]\nrecordings = ["{night}.bdf"]\n'
    )
    assert (profile.name, profile.invert_eeg) == ("mine", False)
    assert profile.labels == {"unsure": "ignore", "Hypopnea": "hypopnea:30_percent"}
    assert profile.position_codes == {5: "supine"}
    assert profile.files.scorings == load_profile("mesa").files.scorings


def test_columns_may_be_written_as_the_table_heads_them(written):
    profile = written(
        'subject_columns = ["Study ID"]\nvisit_columns = ["Follow-up"]\n'
        '[columns]\nlights_off = ["Licht aus"]\n'
    )
    assert (profile.subject_columns, profile.visit_columns) == (["study_id"], ["follow_up"])
    assert profile.columns == {"lights_off": ["licht_aus"]}


def test_a_doubtful_label_does_not_replace_the_inherited_sure_one(written):
    profile = written('extends = "mesa"\n[labels]\n"Unsure?" = "ignore"\n')
    assert profile.labels == {"Unsure?": "ignore", **load_profile("mesa").labels}


def test_a_parent_is_found_from_its_childs_folder(written):
    written("invert_eeg = true", "base.toml")
    assert written('extends = "base.toml"').invert_eeg


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("invert_eg = true", "Did you mean 'invert_eeg'"),
        ("[files]\nnight = 'a'\nrecording = []", "Did you mean 'files.recordings'"),
        ('extends = "messa"', "Did you mean 'mesa'"),
        ('extends = "mine.toml"', "extends itself"),
        ('extends = "none.toml"', "does not exist"),
        ('[channels]\nX = "eeg_centrl"', "Did you mean 'eeg_central'"),
        ('[labels]\nX = "hypopnoa"', "hypopnea"),
        ('[columns]\noveral = ["x"]', "Did you mean 'overall'"),
        ('[position_codes]\n0 = "back"', "supine"),
        ("[files]\nnight = '('", "not a regular expression"),
        ("[files]\nnight = '(?P<subjet>a)'", "subject or visit"),
        ("[files]\nnight = '^a$'", "Leave out"),
        ("[files]\nnight = 'a'\nrecordings = ['x.edf']", "{night} once"),
        ("[files]\nnight = 'a'\nrecordings = ['../{night}.edf']", "lead down"),
    ],
)
def test_a_faulty_profile_is_refused_with_the_remedy(written, text, cause):
    with pytest.raises(CohortError, match=cause):
        written(text)


@pytest.mark.parametrize("head", ["", "format_version = 2\n"])
def test_a_profile_must_state_a_known_format(written, head):
    with pytest.raises(CohortError, match="format_version"):
        written('extends = "mesa"', head=head)


def test_every_key_is_documented_and_the_example_loads(written):
    page = (Path(__file__).parents[2] / "docs" / "profiles.md").read_text()
    keys = [*Profile.model_fields, *(f"files.{key}" for key in FileRules.model_fields)]
    assert [key for key in keys if f"`{key}`" not in page] == []
    assert written(page.split("```toml\n")[1].split("```")[0], head="").files
