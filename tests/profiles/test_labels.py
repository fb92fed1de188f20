import tomllib
from importlib.resources import files

import pytest

from cohort.errors import CohortError
from cohort.profiles.labels import Target, Vocabulary, label_key, parse_target
from cohort.profiles.scoring_settings import ScoringSettings
from cohort.section import validate


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        (" sleep_STAGE  4 ", Target("N3")),
        ("Sleep stage ?", Target("unscored")),
        ("Movement|6", Target("unscored")),
        ("Arousal|Arousal ()", Target("arousal")),
        ("Spontaneous arousal|Arousal (ARO SPONT)", Target("arousal", "spontaneous")),
        ("Respiratory effort related arousal|RERA", Target("arousal", "rera")),
        ("Periodic leg movement - left|PLM (Left)", Target("leg_movement", "periodic", "left")),
        ("Not known|Limb Movement (Right)", Target("leg_movement", None, "right")),
        ("APNEE CENTRALE", Target("central_apnea")),
        ("Unsure|Unsure", None),
        ("Hypopnea rejected", None),
        ("Hypop", None),
        ("N2?", None),
        ("4", None),
    ],
)
def test_a_label_matches_whole_or_by_half_a_concept(label, expected):
    assert Vocabulary().find(label) == expected


def test_settings_come_before_the_profile_and_that_before_the_common_words():
    profile = {"Unsure": "mixed_apnea", "Hypopnea": "hypopnea:30_percent"}
    vocabulary = Vocabulary({"unsure": "ignore"}, profile)
    assert vocabulary.find("Unsure|Unsure") == Target("ignore")
    assert vocabulary.find("Hypopnea|Hypopnea") == Target("hypopnea", "30_percent")


def test_numbers_keep_their_sign_and_point():
    vocabulary = Vocabulary({"1": "N1", "-1": "unscored", "15": "W", "4": "REM"})
    found = [vocabulary.find(label) for label in ("1.0", "-1", "1.5", "Stage 4 sleep|4")]
    assert found == [Target("N1"), Target("unscored"), None, Target("N3")]


def test_no_common_spelling_has_two_meanings():
    text = (files("cohort.profiles") / "common" / "labels.toml").read_text(encoding="utf-8")
    for table in tomllib.loads(text).values():
        keys = [label_key(label) for spellings in table.values() for label in spellings]
        assert len(keys) == len(set(keys))


@pytest.mark.parametrize(
    ("target", "hint"),
    [
        ("hypopnoea", "'hypopnea'"),
        ("rem", "'REM'"),
        ("arousal:spontanous", "'spontaneous'"),
        ("leg_movement::lft", "'left'"),
        ("N2:deep", "takes no subtype"),
    ],
)
def test_a_wrong_target_is_refused_with_the_nearest(target, hint):
    with pytest.raises(ValueError, match=hint):
        parse_target(target)


def test_two_spellings_of_one_label_cannot_differ_in_a_job_file():
    with pytest.raises(CohortError, match="same label"):
        validate(ScoringSettings, {"labels": {"A+": "N1", "a-": "N2"}}, source="job.toml")
