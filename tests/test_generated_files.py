import pytest

from cohort.pipeline.settings import Settings, load_settings
from cohort.section import dotted_names
from cohort.staging.training_settings import TrainingSettings
from tools.generate import ROOT, generated_files

GENERATED = generated_files()


@pytest.mark.parametrize("path", GENERATED, ids=lambda path: path.name)
def test_published_file_has_not_drifted_from_the_code(path):
    assert path.read_text(encoding="utf-8") == GENERATED[path], "run `make docs`"


def test_no_schema_outlives_its_table():
    assert set((ROOT / "schemas").glob("*.json")) <= set(GENERATED)


def test_every_setting_is_explained():
    rows = [line.split("|") for line in GENERATED[ROOT / "docs/settings.md"].splitlines()]
    explained = {row[1].strip(" `") for row in rows if len(row) > 4 and row[3].strip()}
    assert {*dotted_names(Settings), *dotted_names(TrainingSettings)} <= explained


@pytest.mark.parametrize("job", sorted((ROOT / "jobs").glob("*.toml")), ids=lambda path: path.name)
def test_job_file_loads_and_changes_something(job):
    assert load_settings(job, {}) != Settings()
