import re

import pytest

from cohort.errors import CohortError
from cohort.pipeline.settings import Settings, load_settings, parse_overrides
from cohort.section import dotted_names


def settings(*assignments, job=None):
    return load_settings(job, parse_overrides(assignments))


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["spindles.ration=2"], "Did you mean 'spindles.ratio'"),
        (["spindle.ratio=2"], "Did you mean 'spindles.ratio'"),
        (["spindles.ration="], "Did you mean 'spindles.ratio'"),
        (["wake_share=0.2"], "Did you mean 'orp.wake_share'"),
        (["orp=false"], "orp.enabled"),
        (["orp.folds=2.5"], "orp.folds = '2.5' is refused"),
        (["orp.wake_share=1"], "less than 1"),
        (["spindles.ratio=nan"], "finite"),
        (["sleep.onset=first"], "'first_sleep'"),
        (["orp.enabled"], "write name=value"),
        (["orp.folds=2", "orp.folds=3"], "given twice"),
        (["band_power.delta_hz=[4, 1]"], "upper edge"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(assignments, message):
    with pytest.raises(CohortError, match=re.escape(message)):
        settings(*assignments)


NAMES = list(dotted_names(Settings))


@pytest.mark.parametrize(
    "upper", [name for name in NAMES if ".max_" in name and name.replace(".max_", ".min_") in NAMES]
)
def test_a_minimum_above_its_maximum_is_refused(upper):
    section, name = upper.split(".")
    lower = name.replace("max_", "min_")
    with pytest.raises(CohortError, match=f"{section}.*{lower}"):
        settings(f"{section}.{lower}=12", f"{upper}=11")
    assert getattr(getattr(settings(f"{section}.{lower}=9", f"{upper}=12"), section), lower) == 9


def test_values_take_their_types():
    given = settings(
        "orp.enabled=false",
        "spindles.ratio = 2.5",
        "scoring.primary=007",
        'eeg.invert=["C3", "C4"]',
        "filters.include=site = '3'",
        "channels.roles.EEG 1.a=eeg_central",
    )
    assert (given.orp.enabled, given.spindles.ratio, given.scoring.primary) == (False, 2.5, "007")
    assert (given.eeg.invert, given.filters.include) == (("C3", "C4"), ("site = '3'",))
    assert given.channels.roles == {"EEG 1.a": "eeg_central"}


def test_set_goes_over_the_job_file_key_by_key(tmp_path):
    job = tmp_path / "job.toml"
    job.write_text("[orp]\nfolds = 3\ncutoff = 1.0\nwake_share = 0.5\n[channels.units]\nA = 'mV'")
    given = settings("orp.folds=4", "orp.cutoff=", "channels.units.B=uV", job=job)
    assert (given.orp.folds, given.orp.cutoff, given.orp.wake_share) == (4, 1.5, 0.5)
    assert given.channels.units == {"A": "mV", "B": "uV"}


def test_a_fault_in_the_job_file_names_the_file(tmp_path):
    job = tmp_path / "job.toml"
    job.write_text("[orp]\nfold = 3")
    with pytest.raises(CohortError, match=r"job\.toml.*Did you mean 'orp\.folds'"):
        settings(job=job)
    with pytest.raises(CohortError, match=r"absent\.toml"):
        settings(job=tmp_path / "absent.toml")


def test_paths_are_relative_to_where_they_were_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = tmp_path / "jobs" / "job.toml"
    job.parent.mkdir()
    job.write_text("profile = 'ours.toml'\n[orp]\ntable = 'table.json'")
    job = job.relative_to(tmp_path)
    assert settings(job=job).orp.table == str(tmp_path / "jobs" / "table.json")
    given = settings("orp.table=other.json", job=job)
    assert given.orp.table == str(tmp_path / "other.json")
    assert given.profile == str(tmp_path / "jobs" / "ours.toml")
